"""Cases with an exact solution: of radiative transfer on the mesh, and of the steel."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy.special import expn

from plantmodels.check import Check, near
from plantmodels.model import Array
from plantmodels.numerics.constants import HOUR_S, ZERO_C_K
from plantmodels.ring_furnace import PLANT
from plantmodels.ring_furnace.cell import directions_for, edge_middles
from plantmodels.ring_furnace.exchange import view_factors
from plantmodels.ring_furnace.mesh import Geometry, box_mesh
from plantmodels.ring_furnace.parameters import Shape
from plantmodels.ring_furnace.solids import conduct, new_steel, read_steel
from plantmodels.ring_furnace.steel import enthalpy_j_kg, grown_scale_m
from plantmodels.ring_furnace.transfer import Transfer
from plantmodels.ring_furnace.trial import trial

THICKNESSES = (0.1, 1.0, 10.0)
TOLERANCE, VIEW_TOLERANCE = 0.01, 0.006
_SQUARE_STEPS, SLAB_STEPS = 40, 80
_VIEW_RINGS = 12

# For each thickness, over sigma T^4. By quadrature of 1 - (2 / pi) integral of Ki3(k s) cos(phi).
_SQUARE = {
    "flux at x = 0.1": (0.08439, 0.51249, 0.94242),
    "flux at x = 0.25": (0.09662, 0.59581, 0.99354),
    "flux at x = 0.5": (0.10304, 0.63594, 0.99946),
    "mean flux": (0.09324, 0.57071, 0.95755),
    "mean intensity at the centre": (0.08101, 0.52988, 0.99805),
}


def exact_checks() -> Iterator[Check]:
    for column, thickness in enumerate(THICKNESSES):
        for row, (figure, values) in enumerate(_SQUARE.items()):
            case = f"hot gas in a cold square of thickness {thickness:g}: {figure}"
            compute = partial(_square_figure, thickness, row)
            yield near(case, values[column], TOLERANCE, compute, "quadrature")
        yield from _emitting_slab_checks(thickness)
    for pitch in (1.1, 1.5, 2.0):
        yield from _crossed_string_checks(pitch)
    yield from _steel_checks()


@cache
def _square_figures(thickness: float) -> list[float]:
    mesh = box_mesh(_SQUARE_STEPS, _SQUARE_STEPS, mirrors=False)
    transfer, gas = Transfer(mesh, directions_for(0.0), thickness), np.ones(len(mesh.points_m))
    bottom = (transfer.from_gas @ gas)[:_SQUARE_STEPS]
    (loss,) = transfer.gas_loss_w_m3(np.array([len(gas) // 2]), np.zeros(len(mesh.edges)), gas)
    points = np.interp([0.1, 0.25, 0.5], edge_middles(_SQUARE_STEPS), bottom)
    return [*points.tolist(), float(bottom.mean()), float(1 - loss / (4 * thickness))]


def _square_figure(thickness: float, row: int) -> float:
    return _square_figures(thickness)[row]


def _emitting_slab_checks(thickness: float) -> Iterator[Check]:
    def flux(side: int, linear: bool) -> float:
        mesh = box_mesh(1, SLAB_STEPS, mirrors=True)
        gas = mesh.points_m[:, 1] if linear else np.ones(len(mesh.points_m))
        return float(Transfer(mesh, directions_for(0.0), thickness).from_gas[side] @ gas)

    uniform = 1 - 2 * float(expn(3, thickness))
    cold = 2 * float((1 / 3 - expn(4, thickness)) / thickness - expn(3, thickness))
    for figure, exact, compute in (
        ("uniform gas", uniform, partial(flux, 0, False)),
        ("linear emission, cold side", cold, partial(flux, 0, True)),
        ("linear emission, hot side", uniform - cold, partial(flux, 1, True)),
    ):
        case = f"slab of thickness {thickness:g}: flux from {figure}"
        yield near(case, exact, TOLERANCE, compute, "exponential integrals")


def _crossed_string_checks(pitch: float) -> Iterator[Check]:
    rim, hearth, roof = range(3)

    def view(shape: Shape, seeing: int, seen: int) -> float:
        geometry = Geometry(shape, 0.3, 0.3 * pitch, 1.0)
        surface = np.repeat(range(3), geometry.edge_counts(_VIEW_RINGS))
        (factors,) = view_factors(geometry, _VIEW_RINGS, (0.0,), 0.0)
        return float(factors[surface == seeing][:, surface == seen].sum(axis=1).mean())

    tangent, depth = math.sqrt(pitch**2 - 1), 1 / (pitch - 1)
    to_row = 1 - (tangent - math.atan(tangent)) / pitch
    to_neighbours = 2 / math.pi * (tangent + math.asin(1 / pitch) - pitch)
    for figure, exact, compute in (
        ("roof to cylinders", to_row, partial(view, "round", roof, rim)),
        ("cylinder to its neighbours", to_neighbours, partial(view, "round", rim, rim)),
        (
            "hearth between squares to roof",
            math.hypot(1, depth) - depth,
            partial(view, "square", hearth, roof),
        ),
    ):
        case = f"view factor at a pitch of {pitch:g} sizes: {figure}"
        yield Check(case, exact, VIEW_TOLERANCE, compute, "crossed strings")


@cache
def _under_imposed_flux_k(shape: str) -> Array:
    """Return the nodes' temperatures after 3 h from 900 C, at a mean flux of 10 kW/m2."""
    model = trial(0.0, billet_shape=shape).model
    nodes, rim_edges, _, _ = model.layout
    lopsided = np.cos(math.pi * edge_middles(rim_edges)) * (shape == "round")
    columns, steel = np.full((nodes, 1), enthalpy_j_kg(900.0)), new_steel(nodes, 1)
    read_steel(columns, steel)
    conduct(model.furnace.billet, columns, steel, 1e4 * (1 + lopsided).reshape(-1, 1), 3 * HOUR_S)
    return steel.temp_k[:, 0]


def _steel_checks() -> Iterator[Check]:
    p = PLANT.parameters

    def top_less_k(node: int) -> float:
        return float(_under_imposed_flux_k("round")[0] - _under_imposed_flux_k("round")[node])

    def square_spread_k() -> float:
        return float(np.ptp(_under_imposed_flux_k("square")))

    def scale_mm() -> float:
        law = p.scale_rate_m2_s, p.scale_activation_j_mol
        return 1e3 * grown_scale_m(0.0, *law, 1200.0 + ZERO_C_K, HOUR_S)

    case = "steel from 20 to 1200 C, kJ/kg"
    yield Check(case, 827.06, 0.02, lambda: enthalpy_j_kg(1200.0) / 1e3, "EN 1993-1-2")
    yield Check("scale after 1 h at 1200 C, mm", 1.468, 0.001, scale_mm, "parabolic law")
    for case, exact_k, compute in (
        ("round: top less bottom", 109.9, partial(top_less_k, 3 * p.billet_rings)),
        ("round: top less centre", 82.4, partial(top_less_k, -1)),
        ("square: spread", 82.4, square_spread_k),
    ):
        yield near(f"imposed flux, {case}, K", exact_k, TOLERANCE, compute, "closed form")
