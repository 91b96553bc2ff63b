"""The outputs and the summary figures of a landing."""

import math

import numpy as np

from plantmodels.ash_impact.landing import Landing, Pulse
from plantmodels.ash_impact.signals import LONGEST_HALF_TIME_MS
from plantmodels.ash_impact.strength import TABLE_K
from plantmodels.model import Array, Summary


def outputs(landing: Landing, pulse: Pulse | None) -> Array:
    """Return the outputs in their order. Without `pulse`, the costly ones are NaN."""
    half_time_ms = probe_k = math.nan
    if pulse:
        half_time_ms = min(1e3 * (pulse.half_time_s or math.inf), LONGEST_HALF_TIME_MS)
        probe_k = pulse.below_k.max()
    rise_k = landing.touch_rise_k
    return np.array(
        [
            landing.gas_k,
            landing.wall_k,
            landing.wall_k + rise_k,
            landing.p.stress_mpa_k * rise_k,
            landing.least_margin_mpa(0.0, rise_k),
            half_time_ms,
            probe_k,
        ]
    )


def summary(landing: Landing, pulse: Pulse) -> Summary:
    least_k, peak_k = float(pulse.contact_k.min()), float(pulse.contact_k.max())
    half_time_s = pulse.half_time_s
    return {
        "peak_contact_rise_k": peak_k,
        "peak_stress_mpa": landing.p.stress_mpa_k * peak_k,
        "min_strength_margin_mpa": landing.least_margin_mpa(least_k, peak_k),
        "pulse_half_time_ms": None if half_time_s is None else 1e3 * half_time_s,
        "peak_probe_rise_k": float(pulse.below_k.max()),
        "final_contact_rise_k": float(pulse.contact_k[-1]),
        "final_top_rise_k": float(pulse.top_k[-1]),
        "final_bare_rise_k": float(pulse.bare_k[-1]),
        "beyond_strength_table_k": max(landing.wall_k + peak_k - TABLE_K[-1], 0.0),
    }
