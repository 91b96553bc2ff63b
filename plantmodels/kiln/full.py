"""The full solver, which stands in for the real kiln."""

from typing import NamedTuple

import numpy as np

from plantmodels.kiln import blocks, start
from plantmodels.kiln.casing import LUMPS
from plantmodels.kiln.cells import Cells, new_cells
from plantmodels.kiln.full_rates import (
    CRUST,
    FIELDS,
    HEAT,
    SHELL,
    full_figures,
    full_rates,
)
from plantmodels.kiln.kernel_parameters import Packed, pack, unpack
from plantmodels.kiln.linearise import factorised, jacobian_blocks, measure
from plantmodels.kiln.parameters import KilnParameters
from plantmodels.kiln.rosenbrock import FullState, advance
from plantmodels.kiln.signals import ZONES
from plantmodels.kiln.solver import KilnSolver
from plantmodels.kiln.species import BED_CP, BED_KG_MOL, BED_SPECIES, REFERENCE_K, WATER
from plantmodels.model import Array

_ROUGHLY = 10.0
"""Slack on the error of a run that only has to lead towards the steady state."""
_PROBE = 1e-6
_KRYLOV_TOLERANCE, _KRYLOV_STEPS = 1e-4, 60


class FullKiln(KilnSolver[FullState]):
    """Nine species, bed, shell and crust in each cell, the gas, and ten lumps outside."""

    def _initial_state(self, u: Array) -> FullState:
        if self.parameters.cold_start:
            return FullState(_uniform(self.parameters, start.cold_drum(self.parameters, u)))
        return steady_state(self.parameters, self.plant.nominal_inputs())

    def _step(self, x: FullState, u: Array, dt_s: float) -> FullState:
        self._require_fit(x)
        return advance(self._constants, x, u, dt_s, self.parameters.max_step_s)

    def _survey(self, x: FullState, u: Array) -> tuple[Array, Cells]:
        self._require_fit(x)
        values, cells = x.values, new_cells(len(x.values) - 1)
        ends = full_rates(self._constants, values, u, cells, np.empty_like(values), False)
        return full_figures(self._constants, values, u, cells, *ends), cells

    def _amounts(self, x: FullState) -> Array:
        return x.values[:-1, : WATER + 1]

    def _require_fit(self, x: FullState) -> None:
        # The kernels do not check their indices.
        rows = ZONES * self.parameters.cells_per_zone + 1
        if not isinstance(x, FullState) or x.values.shape != (rows, FIELDS):
            raise ValueError("x must be a state of the full kiln with the same cells_per_zone")


def steady_state(parameters: KilnParameters, u: Array) -> FullState:
    """Return the steady state under `u` with the crust held, or raise `ParameterError`."""
    guess = _uniform(parameters, start.warm_drum(parameters))
    return FullState(start.find_steady(_Search(pack(parameters, hold_crust=True), u), guess))


def _uniform(parameters: KilnParameters, drum: start.Uniform) -> Array:
    x = np.zeros((ZONES * parameters.cells_per_zone + 1, FIELDS))
    capacity_j_mk = drum.amounts_mol_m @ BED_CP + unpack(pack(parameters)).film_j_mk
    x[:-1, :BED_SPECIES] = drum.amounts_mol_m
    x[:-1, HEAT] = capacity_j_mk * (drum.temp_k - REFERENCE_K)
    x[:-1, SHELL] = x[-1, :LUMPS] = drum.temp_k
    x[:-1, CRUST] = parameters.crust_initial_mm
    return x


class _Search(NamedTuple):
    constants: Packed
    u: Array

    def run(self, x: Array, dt_s: float) -> Array:
        return advance(self.constants, FullState(x), self.u, dt_s, dt_s, _ROUGHLY).values

    def extremes(self, x: Array) -> tuple[float, float]:
        masses = x[:-1, :BED_SPECIES] @ BED_KG_MOL
        return masses.max() / unpack(self.constants).full_drum_kg_m, x[-1].max()

    def linearise(self, x: Array) -> start.Move:
        """The block Jacobian lacks the gas and the casing, so it only preconditions GMRES."""
        from scipy.sparse.linalg import LinearOperator, gmres

        constants, u = self
        cells = new_cells(len(x) - 1)
        jacobian = jacobian_blocks(constants, x, u, cells)
        base, moved, solved, scales = np.empty((4, *x.shape))
        full_rates(constants, x, u, cells, base, False)
        measure(cells, 0.0, scales)

        def move(step_s: float) -> tuple[Array, Array]:
            factors = factorised(jacobian, step_s)

            def precondition(right: Array) -> Array:
                blocks.solve(factors, right, solved)
                return np.ravel(solved / scales)

            def apply(scaled: Array) -> Array:
                change = scaled.reshape(x.shape) * scales
                probe = _PROBE / (np.abs(scaled).max() or 1.0)
                full_rates(constants, x + probe * change, u, cells, moved, False)
                return precondition(change - step_s * (moved - base) / probe)

            system = LinearOperator((x.size, x.size), apply, dtype=np.float64)
            right = precondition(step_s * base)
            if not np.isfinite(right).all():
                return x, right
            scaled = gmres(system, right, rtol=_KRYLOV_TOLERANCE, restart=_KRYLOV_STEPS, maxiter=1)[
                0
            ]
            new = x + scaled.reshape(x.shape) * scales
            new[:-1, :BED_SPECIES] = np.maximum(new[:-1, :BED_SPECIES], 0.0)
            new[:-1, CRUST] = x[:-1, CRUST]
            return new, scaled

        return move
