"""Runs of the full solver, which the checks share."""

from functools import cache

from plantmodels.numerics.constants import HOUR_S
from plantmodels.rf_well import PLANT
from plantmodels.rf_well.full import FullWell
from plantmodels.trial import Trial

DEFAULTS = PLANT.parameters
WellTrial = Trial[FullWell]


@cache
def trial(hours: float, **settings: float) -> WellTrial:
    return Trial(FullWell, PLANT, HOUR_S * hours, settings)
