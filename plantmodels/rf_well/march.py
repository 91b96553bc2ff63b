"""Advance a state through pulses and pauses, and keep the record of the job."""

import math

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.crossing import share_before_crossing
from plantmodels.numerics.jit import kernel
from plantmodels.rf_well import state
from plantmodels.rf_well.conduction import Heat, conduct, scratch_for
from plantmodels.rf_well.generator import (
    EDGE_S,
    generator_temp_after_c,
    pulse,
    reflected_power_w,
)
from plantmodels.rf_well.kernel_parameters import Well
from plantmodels.rf_well.melt import Survey, survey
from plantmodels.rf_well.signals import GROUND_TEMP


@kernel
def march(well: Well, x: Array, u: Array, span_s: float) -> None:
    """Advance `x` in place by `span_s`."""
    enthalpy_k = state.enthalpies_k(well, x)
    slices, rings = enthalpy_k.shape
    scratch, melt = scratch_for(slices, rings), np.zeros(slices)
    before = survey(well, enthalpy_k, melt)
    # Counting from the start of the present cycle keeps the edges sharp however old the job is.
    phase_s = x[state.TIME] % well.generator.cycle_period_s
    left_s = span_s
    while left_s > 0.0:
        forward_w, dt_s = next_step(well, u, phase_s + (span_s - left_s), left_s)
        net_w = forward_w - reflected_power_w(u, forward_w)
        heat = conduct(well, enthalpy_k, net_w, u[GROUND_TEMP], dt_s, scratch)
        after = survey(well, enthalpy_k, melt)
        x[state.GENERATOR_TEMP] = generator_temp_after_c(
            well.generator, u, forward_w, x[state.GENERATOR_TEMP], dt_s
        )
        _record_totals(x, forward_w * dt_s, heat, after)
        _record_events(x, forward_w, dt_s, before, after)
        before = after
        left_s -= dt_s
    x[state.TIME] += span_s
    if not math.isfinite(x[state.STORED] + x[state.GENERATOR_TEMP]):
        raise ArithmeticError("the well's state is no longer finite; check its inputs")


@kernel
def next_step(well: Well, u: Array, time_s: float, left_s: float) -> tuple[float, float]:
    """Return the forward power in W and the length of the step that starts at `time_s`.

    Equal steps lead up to the next edge of a pulse, or to the end of the `left_s` that remain.
    """
    forward_w, steady_s = pulse(well.generator, u, time_s)
    span_s = steady_s if steady_s < left_s - EDGE_S else left_s
    return forward_w, span_s / max(math.ceil((span_s - EDGE_S) / well.step_s), 1)


@kernel
def _record_totals(x: Array, used_j: float, heat: Heat, now: Survey) -> None:
    x[state.USED] += used_j
    x[state.ABSORBED] += heat.absorbed_j
    x[state.STORED] += heat.stored_j
    x[state.SIDE_LOSS] += heat.side_loss_j
    x[state.TOP_LOSS] += heat.top_loss_j
    x[state.PEAK_TEMP] = max(x[state.PEAK_TEMP], now.peak_temp_c)
    x[state.PEAK_GENERATOR_TEMP] = max(x[state.PEAK_GENERATOR_TEMP], x[state.GENERATOR_TEMP])


@kernel
def _record_events(x: Array, forward_w: float, dt_s: float, before: Survey, after: Survey) -> None:
    if x[state.SINCE_CLEAR] <= 0.0:
        share = share_before_crossing(before.clear_margin, after.clear_margin)
        peak_c = before.peak_temp_c + share * (after.peak_temp_c - before.peak_temp_c)
        x[state.ON_TIME_TO_CLEAR] += share * dt_s if forward_w > 0.0 else 0.0
        x[state.USED_TO_CLEAR] += share * dt_s * forward_w
        x[state.PEAK_TEMP_TO_CLEAR] = max(x[state.PEAK_TEMP_TO_CLEAR], peak_c)
    for since, margin_before, margin_after in (
        (state.SINCE_CHANNEL, before.channel_margin_k, after.channel_margin_k),
        (state.SINCE_CLEAR, before.clear_margin, after.clear_margin),
        (state.SINCE_FULL_MELT, before.full_melt_margin_k, after.full_melt_margin_k),
    ):
        waiting = 0.0 if x[since] > 0.0 else share_before_crossing(margin_before, margin_after)
        x[since] += (1.0 - waiting) * dt_s
