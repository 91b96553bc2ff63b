"""The outputs and the summary figures of a state."""

import math
from typing import NamedTuple

from plantmodels.model import Array, Summary
from plantmodels.numerics.constants import HOUR_S, KWH_J, ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.ring_furnace import state
from plantmodels.ring_furnace.cell import HALF_HEIGHT, cell_flux
from plantmodels.ring_furnace.kernel_parameters import Billet
from plantmodels.ring_furnace.parameters import FurnaceParameters
from plantmodels.ring_furnace.state import FUEL, GAS, THERMOCOUPLE
from plantmodels.ring_furnace.steel import temperature_c

_OF_LAST_BILLET = (
    "discharge_core_temp_c",
    "discharge_mean_temp_c",
    "surface_core_diff_k",
    "section_spread_k",
    "scale_loss_pct",
    "pyrometer_c",
)


class BilletFigures(NamedTuple):
    core_c: float
    mean_c: float
    top_less_core_k: float
    spread_k: float
    scale_loss_pct: float
    pyrometer_c: float


@kernel
def billet_figures(billet: Billet, rim_edges: int, columns: Array, i: int) -> BilletFigures:
    """Describe the billet on place `i`."""
    nodes = billet.mass_kg.size
    mass_kg = weighted_ckg = scale_m = 0.0
    coldest_c, hottest_c = math.inf, -math.inf
    for node in range(nodes):
        temp_c = temperature_c(columns[node, i])
        coldest_c, hottest_c = min(coldest_c, temp_c), max(hottest_c, temp_c)
        mass_kg += billet.mass_kg[node]
        weighted_ckg += billet.mass_kg[node] * temp_c
    for edge in range(rim_edges):
        scale_m += columns[nodes + edge, i]
    top_c, core_c = temperature_c(columns[0, i]), temperature_c(columns[nodes - 1, i])
    return BilletFigures(
        core_c,
        weighted_ckg / mass_kg,
        top_c - core_c,
        hottest_c - coldest_c,
        100 * min(billet.scale_iron_kg_m3 * scale_m * billet.edge_m2 / mass_kg, 1.0),
        top_c + columns[nodes + rim_edges, i],
    )


@kernel
def outputs(
    billet: Billet, rim_edges: int, places: int, bias_k: Array, x: Array
) -> tuple[float, ...]:
    table, columns = state.zone_table(x), state.columns(x, places)
    next_out = billet_figures(billet, rim_edges, columns, places - 1)
    peak_j_kg = -math.inf
    for node in range(billet.mass_kg.size):
        for i in range(places):
            peak_j_kg = max(peak_j_kg, columns[node, i])
    return (
        table[THERMOCOUPLE, 0] - ZERO_C_K,
        table[THERMOCOUPLE, 1] + bias_k[1] - ZERO_C_K,
        table[THERMOCOUPLE, 2] + bias_k[2] - ZERO_C_K,
        table[THERMOCOUPLE, 3] + bias_k[3] - ZERO_C_K,
        table[GAS, 0] - ZERO_C_K,
        HOUR_S * table[FUEL, 1],
        HOUR_S * table[FUEL, 2],
        HOUR_S * table[FUEL, 3],
        next_out.pyrometer_c,
        x[state.COUNT],
        next_out.core_c,
        next_out.top_less_core_k,
        next_out.spread_k,
        next_out.scale_loss_pct,
        temperature_c(peak_j_kg),
        x[state.SINCE_INDEX],
    )


def summary(p: FurnaceParameters, x: Array) -> Summary:
    """Return the figures. Those of the run are None at its start, and those of discharged billets
    until there is one."""
    cell, record = cell_flux(p), x[: len(state.RECORD)].tolist()
    steel_t = record[state.DISCHARGED] / 1e3
    of_billets = {
        **dict(zip(_OF_LAST_BILLET, record[state.LAST_BILLET :], strict=False)),
        "max_core_temp_c": record[state.MAX_CORE],
        "min_core_temp_c": record[state.MIN_CORE],
        "max_scale_loss_pct": record[state.MAX_SCALE],
        "specific_fuel_gj_t": record[state.FUEL_HEAT] / 1e9 / steel_t if steel_t else 0.0,
    }
    fuel_m3_s, flue_c, soak_c = _recent_means(x)
    of_run = {
        "steel_discharged_t": steel_t,
        "fuel_used_m3": record[state.INTEGRALS],
        "fuel_energy_kwh": record[state.FUEL_HEAT] / KWH_J,
        "fuel_rate_m3_h": HOUR_S * fuel_m3_s,
        "flue_temp_c": flue_c,
        "soak_temp_c": soak_c,
    }
    return {
        "cell_mean_flux_kw_m2": cell.mean_w_m2 / 1e3,
        "cell_top_flux_kw_m2": cell.at_w_m2(0.0) / 1e3,
        "cell_side_flux_kw_m2": cell.at_w_m2(HALF_HEIGHT[p.billet_shape]) / 1e3,
        **(of_billets if steel_t else dict.fromkeys(of_billets)),
        **(of_run if record[state.TIME] else dict.fromkeys(of_run)),
    }


def _recent_means(x: Array) -> list[float]:
    """Return the mean rate of each integral over the last ten minutes, or over a shorter run."""
    time_s = x[state.TIME]
    window_s = min(time_s, state.MEAN_OVER_S)
    mark, share = divmod((time_s - window_s) / state.MARK_EVERY_S + 1e-6, 1.0)
    before, after = state.marks(x).take([int(mark), int(mark) + 1], axis=0, mode="wrap")
    now = x[state.INTEGRALS : state.INTEGRALS + state.INTEGRAL_COUNT]
    gained = now - (before + (share - 1e-6) * (after - before))
    return list((gained / window_s if window_s else gained).tolist())
