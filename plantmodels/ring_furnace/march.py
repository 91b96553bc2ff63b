"""Advance the whole furnace through its indexes, and keep the record of the run."""

import math

from plantmodels.model import Array
from plantmodels.numerics.constants import HOUR_S, ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.ring_furnace import state
from plantmodels.ring_furnace.kernel_parameters import Billet, Furnace, Place, Zones
from plantmodels.ring_furnace.readings import billet_figures
from plantmodels.ring_furnace.signals import CHARGE_TEMP, HEARTH_SPEED, MILL_STOP
from plantmodels.ring_furnace.solids import (
    charge,
    conduct,
    grow_scale,
    heat_hearth,
    new_steel,
    read_steel,
)
from plantmodels.ring_furnace.state import GAS, ROOF, THERMOCOUPLE, ZONE_COUNT
from plantmodels.ring_furnace.surfaces import Surfaces, expose, new_surfaces
from plantmodels.ring_furnace.zones import (
    balanced_gas_k,
    burner_heats_j_m3,
    fire,
    flue_heat_j_m3,
    flue_per_fuel,
    heat_roof,
)

_PHASE_SLACK = 1e-9
_TIME_SLACK_S = 1e-6
"""An index that is due within these of the end of a step happens in it, whatever the round-off."""


@kernel
def march(furnace: Furnace, x: Array, u: Array, span_s: float) -> None:
    """Advance `x` in place by `span_s`."""
    billet, place, radiation, zones, step_s, delay_start_s, delay_end_s = furnace
    places, table = zones.starts[ZONE_COUNT], state.zone_table(x)
    columns = state.columns(x, places)
    steel, surfaces = new_steel(billet.mass_kg.size, places), new_surfaces(radiation, places)
    rim_w_m2 = surfaces.flux_w_m2[: place.rim_edges]
    read_steel(columns, steel)
    start_s, done_s = x[state.TIME], 0.0
    while done_s < span_s:
        time_s, left_s = start_s + done_s, span_s - done_s
        turning_per_s, steady_s = _pace(u, x[state.PHASE], time_s, delay_start_s, delay_end_s)
        # Equal steps lead up to the next index, the next end of the delay or the end of the span.
        reach_s = steady_s if steady_s < left_s - _TIME_SLACK_S else left_s
        dt_s = reach_s / max(math.ceil((reach_s - _TIME_SLACK_S) / step_s), 1)
        spread_zones(zones, table, surfaces.temp_k)
        expose(place, radiation, columns, steel.temp_k, surfaces)
        _burn(zones, place, x, u, surfaces, time_s, dt_s)
        x[state.LOST_HEAT] += heat_hearth(place, columns, surfaces.flux_w_m2, dt_s)
        x[state.OXIDATION_HEAT] += grow_scale(billet, place, columns, steel.temp_k, rim_w_m2, dt_s)
        conduct(billet, columns, steel, rim_w_m2, dt_s)
        x[state.PHASE] += turning_per_s * dt_s
        x[state.SINCE_INDEX] += dt_s
        if x[state.PHASE] >= 1.0 - _PHASE_SLACK:
            _index(billet, place.rim_edges, x, columns, u[CHARGE_TEMP])
            read_steel(columns, steel)
        done_s = span_s if dt_s == left_s else done_s + dt_s
    x[state.TIME] = start_s + span_s


@kernel
def spread_zones(zones: Zones, table: Array, temp_k: Array) -> None:
    """Give each place the roof and the gas of its zone, as the last two rows of `temp_k`."""
    for zone in range(ZONE_COUNT):
        for i in range(zones.starts[zone], zones.starts[zone + 1]):
            temp_k[-2, i], temp_k[-1, i] = table[ROOF, zone], table[GAS, zone]


@kernel
def _pace(
    u: Array, phase: float, time_s: float, delay_start_s: float, delay_end_s: float
) -> tuple[float, float]:
    """Return the places turned in a second, and the time until an index or a change of pace."""
    if delay_start_s - _TIME_SLACK_S <= time_s < delay_end_s - _TIME_SLACK_S:
        return 0.0, delay_end_s - time_s
    # A scan may hand over the mean of `mill_stop`, which is the share of the time at a stand.
    per_s = max(u[HEARTH_SPEED], 0.0) / HOUR_S * min(max(1.0 - u[MILL_STOP], 0.0), 1.0)
    steady_s = max(1.0 - phase, _PHASE_SLACK) / per_s if per_s > 0.0 else math.inf
    if time_s < delay_start_s - _TIME_SLACK_S and delay_start_s < delay_end_s:
        steady_s = min(steady_s, delay_start_s - time_s)
    return per_s, steady_s


@kernel
def _burn(
    zones: Zones, place: Place, x: Array, u: Array, surfaces: Surfaces, time_s: float, dt_s: float
) -> None:
    """Follow the gas from the soak zone to the flue, and bring each zone's fluxes into balance."""
    table, flux_w_m2, slope_w_m2k = state.zone_table(x), surfaces.flux_w_m2, surfaces.slope_w_m2k
    area_m2 = place.area_m2
    fuel_j_m3, air_j_m3 = burner_heats_j_m3(zones.air_ratio, u)
    burnt_m3_s = carried_w = 0.0
    for zone in range(ZONE_COUNT - 1, -1, -1):
        first, end = zones.starts[zone], zones.starts[zone + 1]
        fuel_m3_s = fire(zones, table, zone, u, dt_s) if zone else 0.0
        burnt_m3_s += fuel_m3_s
        drawn_w = slope_w_k = roof_w = 0.0
        for i in range(first, end):
            place_w = place_w_k = 0.0
            for edge in range(area_m2.size):
                place_w += area_m2[edge] * flux_w_m2[edge, i]
                place_w_k += area_m2[edge] * slope_w_m2k[edge, i]
            drawn_w, slope_w_k = drawn_w + place_w, slope_w_k + place_w_k
        supply_w = carried_w + fuel_m3_s * (fuel_j_m3 + air_j_m3)
        flue_m3_s = burnt_m3_s * flue_per_fuel(zones.air_ratio)
        gas_k = balanced_gas_k(supply_w, flue_m3_s, drawn_w, slope_w_k, table[GAS, zone])
        rise_k, table[GAS, zone] = gas_k - table[GAS, zone], gas_k
        carried_w = flue_m3_s * flue_heat_j_m3(gas_k)
        for edge in range(area_m2.size):
            for i in range(first, end):
                flux_w_m2[edge, i] += rise_k * slope_w_m2k[edge, i]
        for i in range(first, end):
            roof_w += area_m2[-1] * flux_w_m2[-1, i]
        x[state.LOST_HEAT] += heat_roof(zones, table, zone, u, roof_w, dt_s)
    x[state.FUEL_HEAT] += burnt_m3_s * fuel_j_m3 * dt_s
    x[state.AIR_HEAT] += burnt_m3_s * air_j_m3 * dt_s
    x[state.FLUE_HEAT] += carried_w * dt_s
    soak_c = table[THERMOCOUPLE, -1] + zones.bias_k[-1] - ZERO_C_K
    _integrate(x, (burnt_m3_s, table[GAS, 0] - ZERO_C_K, soak_c), time_s, dt_s)


@kernel
def _integrate(x: Array, rates: tuple[float, float, float], time_s: float, dt_s: float) -> None:
    """Add to the three integrals, and mark them at each round time that the step passes."""
    marks = state.marks(x)
    first = math.floor(time_s / state.MARK_EVERY_S) + 1
    last = math.floor((time_s + dt_s + _TIME_SLACK_S) / state.MARK_EVERY_S)
    for which in range(state.INTEGRAL_COUNT):
        for mark in range(first, last + 1):
            since = rates[which] * (mark * state.MARK_EVERY_S - time_s)
            marks[mark % state.MARKS, which] = x[state.INTEGRALS + which] + since
        x[state.INTEGRALS + which] += rates[which] * dt_s


@kernel
def _index(billet: Billet, rim_edges: int, x: Array, columns: Array, charge_c: float) -> None:
    """Discharge the last billet, turn the hearth by one place, and charge a new billet."""
    (rows, places), nodes = columns.shape, billet.mass_kg.size
    figures = billet_figures(billet, rim_edges, columns, places - 1)
    for number in range(len(figures)):
        x[state.LAST_BILLET + number] = figures[number]
    core_c, is_first = figures.core_c, x[state.COUNT] < 0.5
    x[state.MAX_CORE] = core_c if is_first else max(x[state.MAX_CORE], core_c)
    x[state.MIN_CORE] = core_c if is_first else min(x[state.MIN_CORE], core_c)
    x[state.MAX_SCALE] = max(x[state.MAX_SCALE], figures.scale_loss_pct)
    x[state.COUNT] += 1.0
    x[state.PHASE] = x[state.SINCE_INDEX] = 0.0
    for node in range(nodes):
        x[state.DISCHARGED] += billet.mass_kg[node]
        x[state.STEEL_HEAT] += billet.mass_kg[node] * columns[node, -1]
    for row in range(rows):
        coming_round = columns[row, -1]
        for i in range(places - 1, 0, -1):
            columns[row, i] = columns[row, i - 1]
        columns[row, 0] = coming_round
    charge(columns, 0, nodes, rim_edges, charge_c)
    for node in range(nodes):
        x[state.STEEL_HEAT] -= billet.mass_kg[node] * columns[node, 0]
