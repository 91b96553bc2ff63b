"""Cells and time steps that grow away from the contact, its edge and the first instant."""

import math
from typing import NamedTuple

import numpy as np

from plantmodels.ash_impact.landing import Landing
from plantmodels.model import Array

_GROWTH = 1.2
_FIRST_AXIAL, _FIRST_RADIAL = 0.005, 0.02
"""Of the particle's radius."""
_FEWEST_CELLS = 15
"""Across the particle, the wall, and the depth that heat reaches in the dwell."""
_FIRST_FOURIER_NUMBER = 1 / 16
_STEPS_PER_DOUBLING = 8
_LONGEST_STEP = 1 / 32
"""Of the dwell. The particle's top cools exponentially at the end, not ever more slowly."""


class Grid(NamedTuple):
    """The sizes of the cells in m: outward from the axis, and away from the contact."""

    inner_m: Array
    outer_m: Array
    ash_m: Array
    steel_m: Array
    steps_s: Array
    """Each is as long as the last, or twice as long."""


def grid_for(landing: Landing) -> Grid:
    p, radius_m, height_m = landing.p, landing.radius_m, landing.height_m
    thickness_m, beyond_m = 1e-3 * p.wall_thickness_mm, 1e-3 * p.domain_radius_mm - radius_m
    # Heat crosses the first cells of both bodies in the same time, so the contact starts exact.
    stretch = math.sqrt(p.steel.diffusivity_m2_s / p.ash.diffusivity_m2_s)
    reach_m = min(math.sqrt(p.ash.diffusivity_m2_s * p.dwell_s), thickness_m / stretch)
    first_m = min(_FIRST_AXIAL * min(radius_m, height_m / 2), reach_m / _FEWEST_CELLS)
    ash_m = _scaled_to(height_m, _growing(first_m, height_m, height_m / _FEWEST_CELLS))
    steel_m = _growing(stretch * ash_m[0], thickness_m)
    # Scaling would spoil the first cell, so the last two share what is left instead.
    steel_m[-2:] = _scaled_to(thickness_m - steel_m[:-2].sum(), steel_m[-2:])
    edge_m = _FIRST_RADIAL * radius_m
    inner_m = _scaled_to(radius_m, _growing(edge_m, radius_m, radius_m / _FEWEST_CELLS))[::-1]
    outer_m = _scaled_to(beyond_m, _growing(edge_m, beyond_m))

    first_s = _FIRST_FOURIER_NUMBER * ash_m[0] ** 2 / p.ash.diffusivity_m2_s
    coarse = (inner_m, outer_m, ash_m, steel_m, _steps_s(first_s, p.dwell_s))
    return Grid(*(np.repeat(sizes / p.refinement, p.refinement) for sizes in coarse))


def centres(sizes: Array) -> Array:
    return np.asarray(sizes.cumsum() - sizes / 2)


def _steps_s(step_s: float, dwell_s: float) -> Array:
    steps_s: list[float] = []
    while sum(steps_s) < dwell_s:
        steps_s += [step_s] * _STEPS_PER_DOUBLING
        if 2 * step_s <= _LONGEST_STEP * dwell_s:
            step_s *= 2
    return _scaled_to(dwell_s, np.array(steps_s))


def _growing(first: float, length: float, largest: float = math.inf) -> Array:
    """Return the fewest growing sizes that cover `length`."""
    sizes, covered = [first], first
    while covered < length:
        sizes.append(min(_GROWTH * sizes[-1], largest))
        covered += sizes[-1]
    return np.array(sizes)


def _scaled_to(length: float, sizes: Array) -> Array:
    return np.asarray(sizes * (length / sizes.sum()))
