"""Runs of the full solver, which the checks share."""

from functools import cache

from plantmodels.ring_furnace import PLANT
from plantmodels.ring_furnace.full import FullFurnace
from plantmodels.trial import Trial

FurnaceTrial = Trial[FullFurnace]


@cache
def trial(duration_s: float, **settings: object) -> FurnaceTrial:
    return Trial(FullFurnace, PLANT, duration_s, settings)
