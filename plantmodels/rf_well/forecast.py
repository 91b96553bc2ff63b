"""The time left until the plug clears, by running the reduced model ahead."""

import math

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.constants import HOUR_S
from plantmodels.numerics.crossing import share_before_crossing
from plantmodels.numerics.jit import kernel
from plantmodels.rf_well.conduction import conduct, scratch_for
from plantmodels.rf_well.generator import pulse, reflected_power_w
from plantmodels.rf_well.kernel_parameters import Well
from plantmodels.rf_well.march import next_step
from plantmodels.rf_well.melt import survey
from plantmodels.rf_well.signals import GROUND_TEMP, STALLED_H

_HORIZON_S = STALLED_H * HOUR_S


def time_to_clear_h(well: Well, enthalpy_k: Array, u: Array, time_s: float) -> float:
    """Return the hours until uncoupled stations are all clear with `u` held, up to `STALLED_H`."""
    if not np.isfinite(u).all():
        raise ArithmeticError(f"the time to clear needs finite inputs, got {u}")
    if well.gradient_k_m <= 0.0 and (enthalpy_k >= enthalpy_k[-1]).all():
        # The bottom is the coldest station and gets the least heat, so it alone decides.
        enthalpy_k = enthalpy_k[-1:]
        well = well._replace(
            depth_m=well.depth_m[-1:], thickness_m=well.thickness_m[-1:], passing=well.passing[-1:]
        )
    phase_s = time_s % well.generator.cycle_period_s
    left_s = _run_until_clear_s(well, enthalpy_k.copy(), u, phase_s, _lap_s(well, u))
    return min(left_s / HOUR_S, STALLED_H)


def _lap_s(well: Well, u: Array) -> float:
    """Return a time after which the power repeats itself: an hour, rounded up to whole cycles."""
    _, steady_s = pulse(well.generator, u, 0.0)
    period_s = HOUR_S if math.isinf(steady_s) else well.generator.cycle_period_s
    return min(period_s * math.ceil(HOUR_S / period_s), _HORIZON_S)


@kernel
def _run_until_clear_s(
    well: Well, enthalpy_k: Array, u: Array, phase_s: float, lap_s: float
) -> float:
    """Advance `enthalpy_k` until the plug clears. Return the time taken, or infinity."""
    slices, rings = enthalpy_k.shape
    scratch, melt = scratch_for(slices, rings), np.zeros(slices)
    before = survey(well, enthalpy_k, melt).clear_margin
    if before >= 0.0:
        return 0.0
    laps = math.ceil(_HORIZON_S / lap_s)
    for lap in range(laps):
        start_k, most_melt = enthalpy_k.copy(), melt.copy()
        left_s = lap_s
        while left_s > 0.0:
            forward_w, dt_s = next_step(well, u, phase_s + (lap_s - left_s), left_s)
            net_w = forward_w - reflected_power_w(u, forward_w)
            conduct(well, enthalpy_k, net_w, u[GROUND_TEMP], dt_s, scratch)
            after = survey(well, enthalpy_k, melt).clear_margin
            if after >= 0.0:
                return (lap + 1) * lap_s - left_s + share_before_crossing(before, after) * dt_s
            for j in range(slices):
                most_melt[j] = max(most_melt[j], melt[j])
            before = after
            left_s -= dt_s
        if _cannot_clear(well, start_k, enthalpy_k, most_melt, laps - 1 - lap):
            break
    return math.inf


@kernel
def _cannot_clear(well: Well, start_k: Array, end_k: Array, most_melt: Array, laps: int) -> bool:
    """Return whether, after a lap from `start_k` to `end_k`, `laps` more are sure to fall short.

    Conduction is a contraction: summed over the nodes that gain, a station gains no more heat in
    any later lap than in this one. A station stalls if it falls short with all that heat latent.
    """
    slices, rings = end_k.shape
    melting_k = well.wax.liquidus_k - well.wax.solidus_k
    for j in range(slices):
        gain_k_m2 = section_m2 = 0.0
        for i in range(rings):
            gain_k_m2 += well.area_m2[i] * max(end_k[j, i] - start_k[j, i], 0.0)
            section_m2 += well.area_m2[i]
        if most_melt[j] + laps * gain_k_m2 / (section_m2 * melting_k) < well.clear_fraction:
            return True
    return False
