"""Stored results of a separately written solver of the same equations."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from plantmodels.check import INDEPENDENT, Check, near
from plantmodels.model import Array
from plantmodels.numerics.constants import HOUR_S, ZERO_C_K
from plantmodels.ring_furnace import state
from plantmodels.ring_furnace.cell import directions_for
from plantmodels.ring_furnace.checks_exact import SLAB_STEPS, THICKNESSES, TOLERANCE, VIEW_TOLERANCE
from plantmodels.ring_furnace.mesh import box_mesh
from plantmodels.ring_furnace.parameters import ZONES
from plantmodels.ring_furnace.solver import FurnaceSolver
from plantmodels.ring_furnace.transfer import Transfer
from plantmodels.ring_furnace.trial import FurnaceTrial, trial

_BILLET_K, _ZONE_K, _ZONE_FUEL_M3_H = 3.0, 6.0, 15.0
_DIFFERENCE, _SCALE, _FUEL, _CLOSURE_PCT = 0.1, 0.04, 0.015, 0.2
_NOMINAL_RUN_S, _DELAYED_RUN_S = 1200.0, 21660.0
_SCATTERING_SQUARE_STEPS = 16
_TRANSMITTED = (0.9157, 0.5534, 0.1167)
"""Through a scattering slab of each thickness."""

# A figure's round and square references, and its absolute and relative tolerances.
_NOMINAL = {
    "discharge_core_temp_c": (1206.9, 1115.8, _BILLET_K, 0.0),
    "discharge_mean_temp_c": (1215.1, 1140.1, _BILLET_K, 0.0),
    "surface_core_diff_k": (15.2, 75.1, 0.0, _DIFFERENCE),
    "section_spread_k": (17.1, 120.3, 0.0, _DIFFERENCE),
    "scale_loss_pct": (1.183, 0.676, 0.0, _SCALE),
    "pyrometer_c": (1221.8, 1197.6, _BILLET_K, 0.0),
    "fuel_rate_m3_h": (1579.0, 1983.0, 0.0, _FUEL),
    "heat1 fuel, m3/h": (839.0, 815.0, _ZONE_FUEL_M3_H, 0.0),
    "heat2 fuel, m3/h": (623.0, 869.0, _ZONE_FUEL_M3_H, 0.0),
    "soak fuel, m3/h": (117.0, 299.0, _ZONE_FUEL_M3_H, 0.0),
    "preheat gas, C": (865.0, 922.0, _ZONE_K, 0.0),
    "heat1 gas, C": (1246.0, 1267.0, _ZONE_K, 0.0),
    "heat2 gas, C": (1319.0, 1364.0, _ZONE_K, 0.0),
    "soak gas, C": (1257.0, 1304.0, _ZONE_K, 0.0),
}
_ROOFS_C = (683.0, 985.0, 1161.0, 1208.0)
_HEATS_MW = {
    "fuel": 15.708,
    "air": 2.333,
    "oxidation": 0.788,
    "steel": 11.609,
    "flue": 6.406,
    "walls and door": 0.813,
}
_DELAYED = {
    "max_core_temp_c": (1233.5, _BILLET_K),
    "min_core_temp_c": (1201.2, _BILLET_K),
    "max_scale_loss_pct": (1.623, _SCALE * 1.623),
    "fuel_used_m3": (8247.0, _FUEL * 8247.0),
    "steel_discharged_t": (263.0, 0.05),
}


def independent_checks() -> Iterator[Check]:
    yield from _scattering_checks()
    yield from _furnace_checks()


def _furnace_checks() -> Iterator[Check]:
    for column, shape in enumerate(("round", "square")):
        nominal = partial(_figure, trial(_NOMINAL_RUN_S, billet_shape=shape))
        for figure, row in _NOMINAL.items():
            reference, tolerance = row[column], row[2] + row[3] * row[column]
            compute = partial(nominal, figure)
            yield Check(f"nominal, {shape}: {figure}", reference, tolerance, compute, INDEPENDENT)
    nominal = partial(_figure, trial(_NOMINAL_RUN_S, billet_shape="round"))
    delayed = partial(_figure, trial(_DELAYED_RUN_S, delay_start_s=1860.0, delay_length_s=2700.0))
    for figure, reference, tolerance in (
        *((f"{z} roof, C", temp_c, _ZONE_K) for z, temp_c in zip(ZONES, _ROOFS_C, strict=True)),
        *((f"heat of {part}, MW", heat, _FUEL * heat) for part, heat in _HEATS_MW.items()),
    ):
        compute = partial(nominal, figure)
        yield Check(f"nominal, round: {figure}", reference, tolerance, compute, INDEPENDENT)
    for figure, (reference, tolerance) in _DELAYED.items():
        compute = partial(delayed, figure)
        yield Check(f"delay of 45 min: {figure}", reference, tolerance, compute, INDEPENDENT)
    for name, run in (("nominal, round", nominal), ("delay of 45 min", delayed)):
        compute = partial(run, "energy error")
        yield Check(f"{name}: energy error, %", 0.0, _CLOSURE_PCT, compute, "conservation")


def energy_error_pct(model: FurnaceSolver, start: Array, end: Array) -> float:
    """Return the heat that came in, less what left or was stored, over the heat that came in."""
    heats_j = (end - start)[state.FUEL_HEAT : state.LOST_HEAT + 1]
    billet, place, _, zones, *_ = model.furnace
    nodes, rim_edges, hearth_edges, places = model.layout
    risen = state.columns(end - start, places).sum(axis=1)
    stored_j = billet.mass_kg @ risen[:nodes]
    stored_j += place.hearth_capacity_j_m2k * place.area_m2[rim_edges:-1] @ risen[-hearth_edges:]
    roofs_k = state.zone_table(end - start)[state.ROOF]
    stored_j += zones.roof_capacity_j_m2k * zones.roof_m2 @ roofs_k
    return float(100 * (1 - (heats_j[3:].sum() + stored_j) / heats_j[:3].sum()))


def _figure(run: FurnaceTrial, name: str) -> float:
    return run.figure(name) if name in run.summary else _inner_figures(run)[name]


def _inner_figures(run: FurnaceTrial) -> dict[str, float]:
    """Return the run's mean heats, and the zones as they are on average at the start."""
    figures = {"energy error": energy_error_pct(run.model, run.start, run.end)}
    for zone, means in zip(ZONES, state.zone_table(run.start).T.tolist(), strict=True):
        figures[f"{zone} gas, C"] = means[state.GAS] - ZERO_C_K
        figures[f"{zone} roof, C"] = means[state.ROOF] - ZERO_C_K
        figures[f"{zone} fuel, m3/h"] = means[state.FUEL] * HOUR_S
    for part, heat_j in zip(_HEATS_MW, run.end[state.FUEL_HEAT :].tolist(), strict=False):
        figures[f"heat of {part}, MW"] = heat_j / run.duration_s / 1e6
    return figures


def _transmitted(thickness: float, legendre: tuple[float, ...]) -> float:
    mesh = box_mesh(1, SLAB_STEPS, mirrors=True)
    return float(Transfer(mesh, directions_for(thickness), 0.0, thickness, legendre).between[1, 0])


@cache
def _scattering_square() -> Array:
    """Return the shares of the bottom's radiation that end on the bottom, the top and the sides."""
    steps = _SCATTERING_SQUARE_STEPS
    between = Transfer(box_mesh(steps, steps, mirrors=False), directions_for(1.0), 0.0, 1.0).between
    return np.add.reduceat(between[:, :steps].sum(axis=1), [0, steps, 2 * steps]) / steps


def _scattering_checks() -> Iterator[Check]:
    for thickness, share in zip(THICKNESSES, _TRANSMITTED, strict=True):
        case = f"scattering slab of thickness {thickness:g}: share transmitted"
        tolerance = TOLERANCE * share * (2 if thickness > 1 else 1)
        yield Check(case, share, tolerance, partial(_transmitted, thickness, (1.0,)), INDEPENDENT)
    for sign, first_moment, share in (("+", 1 / 3, 0.6424), ("-", -1 / 3, 0.4862)):
        case = f"scattering slab of thickness 1, p = 1 {sign} cos: share transmitted"
        compute = partial(_transmitted, 1.0, (1.0, first_moment))
        yield near(case, share, TOLERANCE, compute, INDEPENDENT)

    def ending(wall: int) -> float:
        return float(_scattering_square()[wall])

    for wall, (name, share) in enumerate((("bottom", 0.2035), ("top", 0.2148), ("sides", 0.5817))):
        case = f"scattering square, hot bottom: share to the {name}"
        yield Check(case, share, VIEW_TOLERANCE, partial(ending, wall), INDEPENDENT)
