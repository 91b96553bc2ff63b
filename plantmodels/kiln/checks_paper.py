"""Checks against the paper's range of bed temperature."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from plantmodels.check import Check
from plantmodels.kiln import PLANT
from plantmodels.kiln.signals import inputs_with
from plantmodels.kiln.trial import MODEL, nominal_figure, nominal_state

_PAPER = "introduction of a paper on the drum kiln for hydrogen fluoride"
_PAPER_LOW_C, _PAPER_HIGH_C = 130.0, 200.0


def paper_checks() -> Iterator[Check]:
    middle, half = (_PAPER_HIGH_C + _PAPER_LOW_C) / 2, (_PAPER_HIGH_C - _PAPER_LOW_C) / 2
    for place in ("1", "2", "3", "out"):
        name = f"bed_temp_{place}_c"
        note = "the heater powers and surface_rate_nm_s were chosen for this, so it is no evidence"
        compute = partial(nominal_figure, name)
        yield Check(f"{name} lies in 130 to 200 C", middle, half, compute, _PAPER).fitted(note)
    cool = Check("length of bed that is below 130 C, m", 1.1, 0.1, _cool_length_m, _PAPER)
    yield cool.missed(0.0, "the feed enters at 60 C and has to warm up")


def _cool_length_m() -> float:
    temperatures = MODEL.profiles(nominal_state(), inputs_with())[0]
    return float(np.mean(temperatures.curves["bed"] < _PAPER_LOW_C) * PLANT.parameters.length_m)
