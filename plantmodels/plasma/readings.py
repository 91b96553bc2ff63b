"""The outputs and the summary figures of a state."""

import math
from collections.abc import Sequence

import numpy as np

from plantmodels.model import Array, Summary
from plantmodels.numerics.constants import KWH_J, ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.plasma import state
from plantmodels.plasma.exchange import face_transfer
from plantmodels.plasma.heatup import first_passage_s
from plantmodels.plasma.kernel_parameters import Rig
from plantmodels.plasma.march import FILM_CLEAR_SHARE, stream_of
from plantmodels.plasma.removal import shares_removed
from plantmodels.plasma.signals import OUTPUTS
from plantmodels.plasma.state import Grid, Parts, film_temp_k, split
from plantmodels.plasma.torch import Stream, arc_at, jet_at, stream_at

_HEATED_SHARE = 0.95
_TORCH_FIGURES = {
    "arc_voltage_v": "arc_voltage",
    "torch_efficiency": "torch_efficiency",
    "jet_temp_c": "jet_temp",
    "jet_speed_m_s": "jet_speed",
    "water_outlet_temp_c": "water_outlet_temp",
    "electrode_wear": "electrode_wear",
}


@kernel
def outputs(rigs: Sequence[Rig], grids: Sequence[Grid], x: Array, u: Array) -> tuple[float, ...]:
    """Return the outputs in their order. The forecast, and what this rig lacks, are NaN."""
    rig, grid = rigs[0], grids[0]
    parts = split(x, grid)
    arc = arc_at(rig.torch, u, x[state.WEAR])
    voltage_v = efficiency = water_k = wear = jet_k = jet_m_s = math.nan
    if rig.has_torch:
        voltage_v, efficiency = arc.voltage_v, arc.efficiency
        water_k, wear = x[state.WATER_TEMP], x[state.WEAR]
        jet_k, jet_m_s = jet_at(rig.gas, rig.torch, rig.duct.ambient_k, u, arc)
    removed = shares_removed(rig.caesium, rig.plate.thickness_m, parts)[1]
    return (
        voltage_v,
        water_k - ZERO_C_K,
        parts.temps_k[-1] - ZERO_C_K if rig.physical else math.nan,
        rig.caesium.activity_mbq * removed,
        jet_k - ZERO_C_K,
        jet_m_s,
        stream_at(rig.gas, rig.duct, rig.has_torch, u, arc).temp_k - ZERO_C_K,
        film_temp_k(grid, parts.temps_k) - ZERO_C_K,
        efficiency,
        wear,
        removed,
        math.nan,
    )


def summary(rig: Rig, grid: Grid, x: Array, u: Array, values: Array) -> Summary:
    parts, stream = split(x, grid), stream_of(rig, u, x[state.WEAR])
    y = dict(zip((signal.name for signal in OUTPUTS), values.tolist(), strict=True))
    film, removed = shares_removed(rig.caesium, rig.plate.thickness_m, parts)
    totals = parts.totals.tolist()
    clean, clear = removed >= rig.caesium.target_fraction, film >= FILM_CLEAR_SHARE
    rise_k = y["film_temp"] + ZERO_C_K - rig.duct.ambient_k
    figures: Summary = {
        "film_temp_c": y["film_temp"],
        "channel_temp_c": y["channel_temp"],
        "channel_speed_m_s": stream.speed_m_s,
        "fraction_removed": removed,
        "fraction_left": 1.0 - removed,
        "time_to_clean_s": totals[state.UNTIL_CLEAN] if clean else None,
        "film_clear_time_s": totals[state.UNTIL_FILM_CLEAR] if clear else None,
        "heatup_time_s": first_passage_s(grid.ladder, parts.heatup, _HEATED_SHARE * rise_k),
    }
    if not rig.physical:
        return figures | _paper_figures(rig, grid, parts, stream)
    figures["liner_temp_c"] = y["liner_temp"]
    if rig.has_torch:
        figures |= {figure: y[name] for figure, name in _TORCH_FIGURES.items()}
        figures["energy_kwh"] = totals[state.ENERGY] / KWH_J
    return figures


def _paper_figures(rig: Rig, grid: Grid, parts: Parts, stream: Stream) -> Summary:
    faces_k = parts.temps_k[: -1 : grid.nodes]
    rates = [face_transfer(rig, stream, i, grid.strips, t, True)[1] for i, t in enumerate(faces_k)]
    rate_kg_m2s = float(np.mean(rates))
    clean_s = float(rig.caesium.film_kg_m2) / rate_kg_m2s
    return {
        "evaporation_rate_mg_m2s": 1e6 * rate_kg_m2s,
        "extraction_degree": float(parts.totals[state.TIME]) / clean_s,
        "steady_clean_time_s": clean_s,
    }
