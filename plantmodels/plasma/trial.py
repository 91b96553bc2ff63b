"""Runs of the full solver, which the checks share."""

from functools import cache

from plantmodels.plasma import PLANT
from plantmodels.plasma.full import FullPlasma
from plantmodels.trial import Trial


@cache
def trial(duration_s: float, **settings: object) -> Trial[FullPlasma]:
    return Trial(FullPlasma, PLANT, duration_s, settings)
