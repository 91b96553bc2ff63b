import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from plantmodels.kiln import PLANT, bed, blocks, heat, species
from plantmodels.kiln.cells import columns, lone_cell, new_cells
from plantmodels.kiln.full_rates import FIELDS
from plantmodels.kiln.kernel_parameters import pack, unpack
from plantmodels.kiln.linearise import factorised

P = unpack(pack(PLANT.parameters))


@given(st.floats(0.04, 5.0))
def test_segment_inverts_the_area_of_a_circular_segment(angle):
    found = bed.segment((angle - math.sin(angle)) / (2 * math.pi))
    assert found == pytest.approx((angle, math.sin(angle / 2), math.cos(angle / 2)), abs=1e-6)


def test_depth_keeps_rising_in_an_overfull_cell():
    cell, depths = lone_cell(), []
    for fill in np.linspace(0.01, 3, 300):
        bed.settle(P, cell, fill * P.full_drum_kg_m)
        depths.append(cell.depth_m)
    assert np.diff(depths).min() > 0
    assert np.diff(depths).max() < 0.03


def test_an_empty_cell_gives_nothing():
    assert bed.face_flow(P, 0.025, 0.0, 0.001, 0.1)[0] == 0
    assert bed.face_flow(P, 0.025, 0.3, 0.0, 0.1)[0] > 0
    assert bed.dam_flow(P, 0.025, P.dam_height_m / 2, 0.1)[0] == 0


def test_every_step_conserves_mass():
    made_kg = species.BED_YIELD @ species.BED_KG_MOL + species.GAS_YIELD @ species.GAS_KG_MOL
    assert made_kg == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("count", [1, 7])
def test_gas_over_a_uniform_bed_is_exact_on_any_grid(count):
    cells = new_cells(count)
    uniform = {"bed_k": 430.0, "shell_k": 560.0, "chord_m": 0.7, "arc_m": 0.8, "gas_made_w_k": 7.0}
    for name, value in uniform.items():
        columns(cells)[name][:] = value
    to_bed, to_wall = 8 * 0.7, 3 * (math.pi - 0.8)

    def slope(x, gas):
        return ((7 + to_bed) * (430 - gas) + to_wall * (560 - gas)) / (29.1 * 0.05 + 7 * x)

    exact = solve_ivp(slope, (0, 9), [293.0], rtol=1e-11, atol=1e-11).y[0, -1]
    assert heat.march_gas(P, cells, 293.0) == pytest.approx(exact, abs=1e-6)


def test_block_solver_agrees_with_lapack():
    rng, rows, shift = np.random.default_rng(1), 5, 0.7
    jacobian = rng.normal(size=(rows, 3, FIELDS, FIELDS))
    jacobian[0, blocks.OWN, 0, 0] = 1 / shift  # a zero pivot, unless rows are swapped
    dense = np.zeros((rows, FIELDS, rows + 2, FIELDS))
    for row in range(rows):
        dense[row, :, row : row + 3] = jacobian[row].transpose(2, 0, 1)
    matrix = np.eye(rows * FIELDS) - shift * dense[:, :, 1:-1].reshape(rows * FIELDS, -1)
    right, solution = rng.normal(size=(2, rows, FIELDS))
    blocks.solve(factorised(jacobian, shift), right, solution)
    assert solution.ravel() == pytest.approx(np.linalg.solve(matrix, right.ravel()), abs=1e-9)
