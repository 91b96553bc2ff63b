"""Runs and spheres of the full solver, which the checks share."""

from functools import cache

from plantmodels.numerics.constants import YEAR_S
from plantmodels.self_burial import PLANT
from plantmodels.self_burial.full import FullBurial
from plantmodels.self_burial.sphere import Sphere, Surroundings
from plantmodels.trial import Trial

DEFAULTS = PLANT.parameters
START = Surroundings(DEFAULTS.heat_density_w_m3, DEFAULTS.rock_temp_c)


@cache
def trial(years: float, **settings: float) -> Trial[FullBurial]:
    return Trial(FullBurial, PLANT, YEAR_S * years, settings)


def sphere_with(**changes: object) -> Sphere:
    p = DEFAULTS.changed(changes)
    return Sphere(p, p.series_terms)
