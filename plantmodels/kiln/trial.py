"""The full solver at its nominal state, which the checks share."""

from functools import cache

from plantmodels.kiln import PLANT
from plantmodels.kiln.rosenbrock import FullState
from plantmodels.kiln.signals import inputs_with

MODEL = PLANT.full()


@cache
def nominal_state() -> FullState:
    return MODEL.initial_state()


def nominal_figure(name: str) -> float:
    return MODEL.summary(nominal_state(), inputs_with())[name] or 0.0
