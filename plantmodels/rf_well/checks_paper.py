"""The results of Balakirev, Sotnikov, Tkach and Yatsenko.

Each is held twice: loosely to the paper, and tightly to an independent solver of our equations.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from plantmodels.check import Check, Compute, near
from plantmodels.numerics.constants import HOUR_S
from plantmodels.rf_well.line import attenuation
from plantmodels.rf_well.state import enthalpies_k
from plantmodels.rf_well.trial import DEFAULTS, WellTrial, trial

_PAPER = "Balakirev et al."
_FITTED = "clear_fraction is fitted to the paper's 22 clearing times"
_MISPRINT = "; the paper prints 14.75 h, which cannot hold its 12.75 h of pulses"
_NOT_MOLTEN = (
    "the paper's text implies a fully molten plug, but at its times its own inputs "
    "leave 5 mm of wax on the casing at the bottom"
)


class DutyCycle(NamedTuple):
    """A row of the paper's table, at 20 kW. The last four figures are the independent solver's."""

    off_duty_ratio: float
    """The paper's N: the cycle over the pulse."""
    pulse_h: float
    paper_clear_h: float
    paper_on_time_h: float
    clear_h: float
    on_time_h: float
    full_melt_h: float
    peak_to_clear_c: float


_TABLE = (
    DutyCycle(1.25, 2, 15.75, 12.75, 15.92, 12.92, 20.51, 204.0),  # corrected from 14.75 h
    DutyCycle(1.25, 1, 16.00, 13.00, 15.94, 12.94, 20.59, 207.0),
    DutyCycle(1.25, 0.5, 16.00, 13.00, 16.04, 12.92, 20.66, 204.3),
    DutyCycle(1.25, 0.25, 16.00, 13.00, 16.09, 12.90, 20.69, 202.2),
    DutyCycle(1.25, 0.125, 16.00, 12.875, 16.10, 12.89, 20.70, 202.4),
    DutyCycle(4 / 3, 2, 17.50, 13.50, 17.29, 13.29, 22.41, 204.1),
    DutyCycle(4 / 3, 1, 17.50, 13.50, 17.49, 13.16, 22.49, 202.4),
    DutyCycle(4 / 3, 0.5, 17.25, 13.25, 17.55, 13.21, 22.60, 199.6),
    DutyCycle(4 / 3, 0.25, 17.25, 13.00, 17.57, 13.24, 22.66, 199.5),
    DutyCycle(4 / 3, 0.125, 17.50, 13.125, 17.60, 13.22, 22.68, 198.0),
    DutyCycle(1.5, 2, 20.00, 14.00, 20.03, 14.00, 26.29, 204.7),
    DutyCycle(1.5, 1, 20.00, 14.00, 20.52, 14.00, 26.76, 198.9),
    DutyCycle(1.5, 0.5, 20.50, 14.00, 20.73, 13.98, 26.95, 194.6),
    DutyCycle(1.5, 0.25, 20.75, 14.00, 20.83, 13.96, 27.02, 191.4),
    DutyCycle(1.5, 0.125, 20.75, 13.875, 20.88, 13.94, 27.04, 190.2),
    DutyCycle(2, 2, 33.50, 17.50, 33.23, 17.23, 44.90, 188.1),
    DutyCycle(2, 1, 34.25, 17.25, 33.09, 17.00, 44.75, 180.5),
    DutyCycle(2, 0.5, 34.50, 17.50, 33.56, 17.00, 45.07, 174.1),
    DutyCycle(2, 0.25, 34.00, 17.00, 33.78, 17.00, 45.14, 170.0),
    DutyCycle(2, 0.125, 33.75, 16.875, 33.88, 17.00, 45.19, 167.5),
)


def paper_checks() -> Iterator[Check]:
    yield from _continuous_checks()
    for row in _TABLE:
        yield from _table_checks(row)
    yield from _snapshot_checks()
    yield from _unmatched_checks()
    yield from _stall_checks()


def _pulsed(off_duty_ratio: float, pulse_h: float, hours: float) -> WellTrial:
    return trial(hours, duty=1 / off_duty_ratio, cycle_period_s=HOUR_S * off_duty_ratio * pulse_h)


def _published(case: str, value: float, share: float, compute: Compute, fit: str = "") -> Check:
    check = near(f"{case} (paper)", value, share, compute, _PAPER)
    return check.fitted(fit) if fit else check


def _continuous_checks() -> Iterator[Check]:
    for power_kw, paper_h, clear_h, full_melt_h in ((20, 12, 12.08, 15.48), (10, 34, 33.96, 45.26)):
        name, job = f"{power_kw} kW", trial(1.1 * full_melt_h, power=power_kw)
        clear = job.later("time_to_clear_h")
        yield _published(f"{name}: time to clear, h", paper_h, 0.03, clear, _FITTED)
        yield near(f"{name}: time to clear, h", clear_h, 0.01, clear)
        full_melt = job.later("time_to_full_melt_h")
        check = near(f"{name}: time to full melt, h", full_melt_h, 0.01, full_melt)
        yield check.missed(paper_h, _NOT_MOLTEN)
    yield near("20 kW: time to a channel, h", 2.38, 0.05, trial(12).later("time_to_channel_h"))
    # The paper says only that this is about as fast as N = 1.5, which takes 20 to 20.75 h.
    clear = trial(23, power=40 / 3).later("time_to_clear_h")
    yield _published("13.33 kW: time to clear, h", 20.375, 0.05, clear, _FITTED)
    yield near("13.33 kW: time to clear, h", 20.91, 0.01, clear)
    yield _published("shortest melting time, s", 4300, 0.04, _shortest_melting_time_s)
    yield near("shortest melting time, s", 4440, 0.001, _shortest_melting_time_s)


def _shortest_melting_time_s() -> float:
    """Return rho L / Q at the top of the tubing, at 20 kW."""
    p = DEFAULTS
    ring_m2 = 2 * math.pi * p.inner_radius_m**2 * math.log(p.outer_radius_m / p.inner_radius_m)
    heating_w_m3 = 20e3 * attenuation(p).wax_per_m / ring_m2
    return p.density_kg_m3 * p.latent_heat_j_kg / heating_w_m3


def _table_checks(row: DutyCycle) -> Iterator[Check]:
    name = f"N = {row.off_duty_ratio:.3g}, {row.pulse_h:g} h pulses"
    job = _pulsed(row.off_duty_ratio, row.pulse_h, 1.1 * row.full_melt_h)
    clear, on_time = job.later("time_to_clear_h"), job.later("on_time_to_clear_h")
    full_melt, peak = job.later("time_to_full_melt_h"), job.later("peak_temp_to_clear_c")
    note = _FITTED + (_MISPRINT if row is _TABLE[0] else "")
    yield _published(f"{name}: time to clear, h", row.paper_clear_h, 0.05, clear, note)
    yield near(f"{name}: time to clear, h", row.clear_h, 0.01, clear)
    yield near(f"{name}: time to full melt, h", row.full_melt_h, 0.01, full_melt)
    yield _published(f"{name}: on time, h", row.paper_on_time_h, 0.05, on_time, _FITTED)
    yield near(f"{name}: on time, h", row.on_time_h, 0.01, on_time)
    yield near(f"{name}: hottest wax until clear, C", row.peak_to_clear_c, 0.01, peak)


def _snapshot_checks() -> Iterator[Check]:
    steady, long_pulses, halved = trial(12), _pulsed(1.5, 2, 20), _pulsed(2, 1, 34.25)
    steady_name, halved_name = "20 kW at 12 h", "N = 2, 1 h pulses at 34.25 h"
    useful, hottest = "useful_share_pct", "final_peak_temp_c"
    for case, paper, solver, compute in (
        (f"{steady_name}: hottest wax, C", 220, 214.7, steady.later(hottest)),
        (f"{steady_name}: useful share, %", 40, 41.1, steady.later(useful)),
        ("N = 1.5, 2 h pulses at 20 h: useful share, %", 35, 35.1, long_pulses.later(useful)),
        (f"{halved_name}: hottest wax, C", 160, 161.8, halved.later(hottest)),
    ):
        yield _published(case, paper, 0.04, compute)
        yield near(case, solver, 0.01, compute)
    for case, solver, compute in (
        (f"{steady_name}: absorbed, kWh", 128.76, steady.later("energy_absorbed_kwh")),
        (f"{steady_name}: stored, kWh", 98.76, steady.later("energy_stored_kwh")),
        (f"{steady_name}: side loss, kWh", 30.00, steady.later("side_loss_kwh")),
        (f"{halved_name}: hottest wax so far, C", 180.3, halved.later("peak_temp_c")),
        (f"{halved_name}: useful share, %", 26.6, halved.later(useful)),
    ):
        yield near(case, solver, 0.01, compute)
    case = f"{halved_name}: useful share under 30 % (paper)"
    yield Check(case, 15.0, 15.0, halved.later(useful), _PAPER, note="any share from 0 to 30 %")

    def lost_share() -> float:
        return halved.figure("side_loss_kwh") / halved.figure("energy_absorbed_kwh")

    yield _published(f"{halved_name}: side loss over absorbed", 0.5, 0.1, lost_share)
    yield near(f"{halved_name}: side loss over absorbed", 0.505, 0.01, lost_share)
    case = "N = 2, 1 h pulses: top section all liquid, h"
    yield _published(case, 14.25, 0.07, lambda: _top_molten_h(halved))
    yield near(case, 13.5, 0.03, lambda: _top_molten_h(halved))


def _top_molten_h(job: WellTrial) -> float:
    """Return when the top section is first all liquid, to the minute."""
    model, x = job.model, job.start
    for minute in range(1, round(job.duration_s / 60)):
        x = model.step(x, job.u, 60.0)
        if enthalpies_k(model.well, x)[0].min() >= model.well.wax.liquidus_k:
            return minute / 60
    return math.nan


def _unmatched_checks() -> Iterator[Check]:
    def fall_k() -> float:
        before_c, after_c = (_pulsed(2, 2, hours).figure("final_peak_temp_c") for hours in (34, 36))
        return before_c - after_c

    check = near("N = 2, 2 h pulses: fall of the hottest wax, 34 to 36 h, K", 53.6, 0.03, fall_k)
    why = "the paper's figure matches the fall from 34.25 h, 15 min into the pause"
    yield check.missed(38.0, why)


def _stall_checks() -> Iterator[Check]:
    third, quarter = _pulsed(3, 1, 150), _pulsed(4, 1, 150)

    name = "N = 3, 1 h pulses"
    yield _published(f"{name}: full melts in 150 h", 0, 0, third.count("time_to_full_melt_h"))
    yield near(f"{name}: time to clear, h", 103.5, 0.03, third.later("time_to_clear_h"))
    name = "N = 4, 1 h pulses"
    yield near(f"{name}: clearings in 150 h", 0, 0, quarter.count("time_to_clear_h"))
    yield near(f"{name}: melt depth at 150 h, m", 70.7, 0.02, quarter.later("melt_depth_m"))
