"""Stored results of a separately written solver of the same equations."""

from collections.abc import Iterator
from functools import partial

from plantmodels.ash_impact.trial import trial
from plantmodels.check import INDEPENDENT, Check, near

_TIMES_MS, _TOP_TIMES_MS = (0.1, 1, 10, 100), (10, 100)
_BY_RADIUS_UM = {
    # The contact and the top at those times in K, the half time in ms, and the probe's rise in K.
    50: ((540.7, 516.0, 504.0, 504.3), (609, 530), 0.282, 25.3),
    100: ((553.9, 529.3, 511.1, 504.9), (893, 558), 1.135, 36.8),
    150: ((555.5, 539.4, 515.8, 506.7), (983, 627), 2.58, 41.9),
    200: ((555.6, 546.5, 520.3, 509.1), (998, 727), 4.62, 44.8),
}


def independent_checks() -> Iterator[Check]:
    for radius_um, (contacts_k, tops_k, half_ms, probe_k) in _BY_RADIUS_UM.items():
        run, name = trial(radius_um), f"radius {radius_um} um"
        for ms, temp_k in zip(_TIMES_MS, contacts_k, strict=True):
            contact = partial(run.contact_k, ms)
            yield Check(f"{name}: contact at {ms} ms, K", temp_k, 0.5, contact, INDEPENDENT)
        for ms, temp_k in zip(_TOP_TIMES_MS, tops_k, strict=True):
            top = partial(run.top_k, ms)
            yield Check(f"{name}: top at {ms} ms, K", temp_k, 3, top, INDEPENDENT)
        yield near(f"{name}: half time, ms", half_ms, 0.03, run.later("pulse_half_time_ms"))
        yield near(f"{name}: rise at the probe, K", probe_k, 0.02, run.later("peak_probe_rise_k"))
    for wall_k, margin_mpa in ((400.0, 174.7), (500.0, 226.0), (600.0, 208.0), (700.0, 142.4)):
        margin = trial(100, wall_temp_k=wall_k).later("min_strength_margin_mpa")
        case = f"wall at {wall_k:g} K: least margin, MPa"
        yield Check(case, margin_mpa, 3.0, margin, INDEPENDENT)
