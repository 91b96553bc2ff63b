"""The outputs and the summary figures of a state."""

import math

import numpy as np

from plantmodels.model import Array, Summary
from plantmodels.numerics.constants import HOUR_S, KWH_J
from plantmodels.numerics.jit import kernel
from plantmodels.rf_well import state
from plantmodels.rf_well.generator import pulse, reflected_power_w
from plantmodels.rf_well.kernel_parameters import Well
from plantmodels.rf_well.melt import casing_temp_c, mean_melt, melt_depth_m, survey
from plantmodels.rf_well.signals import MOST_PROGRESS_PCT, WELLHEAD_GAUGE_DEPTH_M
from plantmodels.rf_well.wax import temperature_c


@kernel
def outputs(well: Well, x: Array, u: Array) -> tuple[float, ...]:
    """Return the outputs in the order of their signals, with NaN for the forecast."""
    enthalpy_k = state.enthalpies_k(well, x)
    melt = np.zeros(well.depth_m.size)
    now = survey(well, enthalpy_k, melt)
    forward_w, _ = pulse(well.generator, u, x[state.TIME])
    length_m = well.depth_m[-1]
    return (
        forward_w / 1e3,
        reflected_power_w(u, forward_w) / 1e3,
        x[state.GENERATOR_TEMP],
        casing_temp_c(well, enthalpy_k, WELLHEAD_GAUGE_DEPTH_M),
        casing_temp_c(well, enthalpy_k, length_m / 2),
        casing_temp_c(well, enthalpy_k, length_m),
        now.peak_temp_c,
        melt_depth_m(well, enthalpy_k, melt),
        100.0 * melt[-1],
        100.0 * mean_melt(well, melt),
        math.nan,
        x[state.USED] / KWH_J,
        100.0 * now.least_melt,
        min(100.0 * (now.least_melt / well.clear_fraction), MOST_PROGRESS_PCT),
    )


def summary(well: Well, x: Array) -> Summary:
    enthalpy_k = state.enthalpies_k(well, x)
    melt = np.zeros(well.depth_m.size)
    now = survey(well, enthalpy_k, melt)
    record: list[float] = x[: state.RECORD_SIZE].tolist()

    def event_h(since: int, margin: float) -> float | None:
        reached = record[since] > 0.0 or margin >= 0.0
        return max(record[state.TIME] - record[since], 0.0) / HOUR_S if reached else None

    clear_h = event_h(state.SINCE_CLEAR, now.clear_margin)
    to_clear = {
        "on_time_to_clear_h": record[state.ON_TIME_TO_CLEAR] / HOUR_S,
        "energy_to_clear_kwh": record[state.USED_TO_CLEAR] / KWH_J,
        "peak_temp_to_clear_c": record[state.PEAK_TEMP_TO_CLEAR],
    }
    return {
        "time_to_clear_h": clear_h,
        "time_to_full_melt_h": event_h(state.SINCE_FULL_MELT, now.full_melt_margin_k),
        "time_to_channel_h": event_h(state.SINCE_CHANNEL, now.channel_margin_k),
        **(dict.fromkeys(to_clear) if clear_h is None else to_clear),
        "peak_temp_c": max(record[state.PEAK_TEMP], now.peak_temp_c),
        "final_peak_temp_c": now.peak_temp_c,
        "peak_generator_temp_c": record[state.PEAK_GENERATOR_TEMP],
        "melt_depth_m": melt_depth_m(well, enthalpy_k, melt),
        "melt_fraction_pct": 100.0 * mean_melt(well, melt),
        "bottom_melt_pct": 100.0 * float(melt[-1]),
        "bottom_casing_temp_c": temperature_c(well.wax, enthalpy_k[-1, -1]),
        **_energy_balance(record),
    }


def _energy_balance(record: list[float]) -> Summary:
    used_j, absorbed_j, stored_j = record[state.USED], record[state.ABSORBED], record[state.STORED]
    error_j = absorbed_j - stored_j - record[state.SIDE_LOSS] - record[state.TOP_LOSS]
    return {
        "energy_used_kwh": used_j / KWH_J,
        "energy_absorbed_kwh": absorbed_j / KWH_J,
        "energy_stored_kwh": stored_j / KWH_J,
        "side_loss_kwh": record[state.SIDE_LOSS] / KWH_J,
        "top_loss_kwh": record[state.TOP_LOSS] / KWH_J,
        "useful_share_pct": 100.0 * stored_j / used_j if used_j > 0.0 else None,
        "energy_error_pct": 100.0 * error_j / max(absorbed_j, abs(stored_j), 1.0),
    }
