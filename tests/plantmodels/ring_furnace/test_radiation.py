import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expn

from plantmodels.numerics.constants import STEFAN_BOLTZMANN_W_M2K4
from plantmodels.ring_furnace import state
from plantmodels.ring_furnace.exchange import view_factors
from plantmodels.ring_furnace.gas import gas_of
from plantmodels.ring_furnace.mesh import MIRROR, Geometry, box_mesh, cell_mesh
from plantmodels.ring_furnace.ordinates import harmonics, ordinates
from plantmodels.ring_furnace.profiles import exposure
from plantmodels.ring_furnace.rays import segment_weights
from plantmodels.ring_furnace.section import section_of
from plantmodels.ring_furnace.transfer import Transfer
from tests.plantmodels.ring_furnace.runs import started


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["round", "square"]),
    st.floats(0.04, 1.5),
    st.floats(1.01, 3.0),
    st.floats(1.25, 3.0),
    st.integers(4, 9),
)
def test_any_cell_is_closed_by_upright_mirrors_and_shares_its_rim_with_the_billet(
    shape, size_m, pitch, height, rings
):
    geometry = Geometry(shape, size_m, pitch * size_m, height * size_m)
    mesh, rim = cell_mesh(geometry, rings), slice(3 * rings + 1)
    assert len(mesh.edges) == sum(geometry.edge_counts(rings))
    assert np.abs(mesh.normals[mesh.beyond == MIRROR][:, 1]).max() < 1e-12
    assert (mesh.points_m[rim] == section_of(shape, size_m, rings).points_m[rim]).all()


@pytest.mark.parametrize("depth", [1e-7, 1e-4, 0.3, 20.0])
def test_a_segment_integrates_a_linear_source_exactly(depth):
    through, near, far = segment_weights(depth)
    exact = quad(lambda z: (2.0 + 3.0 * z / depth) * np.exp(-z), 0, depth)[0]
    assert (through, 2.0 * near + 5.0 * far) == pytest.approx((np.exp(-depth), exact), rel=1e-6)


def test_a_curved_gas_profile_converges_at_second_order():
    exact = quad(lambda y: 2 * y**2 * expn(2, y), 0, 1)[0]
    errors = []
    for rows in (4, 8, 16):
        mesh = box_mesh(1, rows, mirrors=True)
        flux = Transfer(mesh, ordinates(256, 12), 1.0).from_gas[0] @ mesh.points_m[:, 1] ** 2
        errors.append(flux - exact)
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.1)


def test_more_polar_angles_remove_the_error_at_the_centre_of_a_thin_square():
    mesh = box_mesh(4, 4, mirrors=False)
    gas, dark = np.ones(len(mesh.points_m)), np.zeros(len(mesh.edges))
    (loss,) = Transfer(mesh, ordinates(128, 12), 0.1).gas_loss_w_m3(np.array([12]), dark, gas)
    assert 1 - loss / 0.4 == pytest.approx(0.08101, rel=1e-3)


def test_the_harmonics_are_orthonormal():
    directions = ordinates(16, 12)
    values, degrees = harmonics(directions, 3)
    products = np.einsum("apt,bpt,t->ab", values, values, directions.share)
    assert products == pytest.approx(np.eye(len(degrees)), abs=1e-9)


def test_a_gas_that_scatters_unevenly_loses_what_the_walls_gain():
    mesh = box_mesh(1, 40, mirrors=True)
    transfer = Transfer(mesh, ordinates(64, 6), 0.7, 1.5, legendre=(1.0, 0.4, 0.15))
    gas, radiosity = 1.0 + mesh.points_m[:, 1] ** 2, np.array([0.3, 0.0])
    gained = transfer.between @ radiosity + transfer.from_gas @ gas - radiosity
    loss = transfer.gas_loss_w_m3(np.arange(0, len(gas), 2), radiosity, gas)
    assert np.trapezoid(loss, dx=1 / 40) == pytest.approx(gained.sum(), rel=0.005)


@pytest.mark.parametrize(("cold", "hot", "share"), [(0.65, 0.8, 3e-4), (0.1, 0.95, 5e-3)])
def test_the_stepping_flux_is_that_of_a_direct_solution_for_reflection(cold, hot, share):
    model, x = started("full", billet_rings=4)
    model = model.with_parameters(steel_emissivity_cold=cold, steel_emissivity_hot=hot)
    x, (nodes, rim_edges, _, places) = x.copy(), model.layout
    state.columns(x, places)[nodes : nodes + 2 * rim_edges] = 0.0  # no scale
    p, surfaces = model.parameters, exposure(model.furnace, x)[1]
    gas, geometry = gas_of(p), Geometry.of(p)
    roof_edges = geometry.edge_counts(4)[2]
    views = view_factors(geometry, 4, gas.absorption_per_m, 0.0)
    for place in (5, 50, 75):
        *_, roof_k, gas_k = temps_k = surfaces.temp_k[:, place]
        wall_k = np.append(temps_k[:-2], [roof_k] * roof_edges)
        absorbed = np.full(len(wall_k), p.lining_emissivity)
        absorbed[:rim_edges] = np.interp(wall_k[:rim_edges], [873.15, 1273.15], [cold, hot])
        falling = sum(
            np.linalg.solve(
                np.eye(len(view)) - view * (1 - absorbed),
                view @ (absorbed * black) + (1 - view.sum(axis=1)) * glow,
            )
            for view, black, glow in zip(
                views, gas.emission_w_m2(wall_k), gas.emission_w_m2(gas_k), strict=True
            )
        )
        flux = absorbed * (falling - STEFAN_BOLTZMANN_W_M2K4 * wall_k**4) + 20 * (gas_k - wall_k)
        expected = np.append(flux[:-roof_edges], flux[-roof_edges:].mean())
        assert surfaces.flux_w_m2[:, place] == pytest.approx(expected, abs=share * falling.max())
