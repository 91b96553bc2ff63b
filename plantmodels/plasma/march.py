"""Advance a state through any length of time, for either model.

A substep extrapolates one implicit Euler step and two half steps, which is of second order and
damps stiff modes. It is cut in proportion to how far it would move the temperatures, never halved,
so the result is continuous, and a filter or an optimiser can take differences of it.
"""

import math
from collections.abc import Sequence

from plantmodels.model import Array
from plantmodels.numerics.crossing import share_before_crossing
from plantmodels.numerics.jit import kernel
from plantmodels.plasma.caesium import ageing_per_s
from plantmodels.plasma.conduction import conduct
from plantmodels.plasma.diffusion import diffuse
from plantmodels.plasma.exchange import exchange_at, face_transfer
from plantmodels.plasma.heatup import record_rise
from plantmodels.plasma.kernel_parameters import Rig
from plantmodels.plasma.removal import shares_removed
from plantmodels.plasma.state import (
    ENERGY,
    TIME,
    UNTIL_CLEAN,
    UNTIL_FILM_CLEAR,
    WATER_TEMP,
    WEAR,
    Grid,
    Parts,
    film_temp_k,
    split,
)
from plantmodels.plasma.torch import Stream, arc_at, stream_at, water_after_k, wear_per_s

FILM_CLEAR_SHARE = 0.9
_MOST_SUBSTEPS = 200_000  # the full model needs a tenth of this for a century
# Each cut of a substep may overrun its aim by this factor, so that one is nearly always enough.
_OVERRUN = 1.25


@kernel
def march(rigs: Sequence[Rig], grids: Sequence[Grid], x: Array, u: Array, dt_s: float) -> bool:
    """Advance `x` in place. Return whether that succeeded."""
    rig, grid = rigs[0], grids[0]
    parts, thickness_m = split(x, grid), rig.plate.thickness_m
    temps_k, totals = parts.temps_k, parts.totals
    wearing_per_s = wear_per_s(rig.torch, u) if rig.has_torch else 0.0
    film, removed = shares_removed(rig.caesium, thickness_m, parts)
    done_s = 0.0
    for _ in range(_MOST_SUBSTEPS):
        left_s = dt_s - done_s
        step_s = min(left_s, max(grid.first_step_s, grid.step_growth * done_s))
        rise_k = film_temp_k(grid, temps_k) - rig.duct.ambient_k
        step_s = _substep(rig, grid, parts, u, x[WEAR], wearing_per_s, step_s)

        if rig.has_torch:
            midway = arc_at(rig.torch, u, x[WEAR] + 0.5 * wearing_per_s * step_s)
            totals[ENERGY] += midway.power_w * step_s
            x[WEAR] += wearing_per_s * step_s
            # The water is quick and the wear is slow, so the water follows the latest arc.
            latest = arc_at(rig.torch, u, x[WEAR])
            x[WATER_TEMP] = water_after_k(rig.torch, u, latest, x[WATER_TEMP], step_s)

        risen_k = film_temp_k(grid, temps_k) - rig.duct.ambient_k
        if not math.isfinite(risen_k + x[WATER_TEMP]):
            return False
        record_rise(grid.ladder, parts.heatup, rise_k, risen_k, totals[TIME], step_s)
        film_before, removed_before = film, removed
        film, removed = shares_removed(rig.caesium, thickness_m, parts)
        for clock, before, after, level in (
            (UNTIL_FILM_CLEAR, film_before, film, FILM_CLEAR_SHARE),
            (UNTIL_CLEAN, removed_before, removed, rig.caesium.target_fraction),
        ):
            totals[clock] += step_s * share_before_crossing(before - level, after - level)
        totals[TIME] += step_s
        done_s += step_s
        if step_s == left_s or done_s >= dt_s:
            return True
    return False


@kernel
def _substep(
    rig: Rig, grid: Grid, parts: Parts, u: Array, wear: float, wearing_per_s: float, dt_s: float
) -> float:
    """Advance the temperatures and the caesium by at most `dt_s`. Return by how long."""
    start_k, allowed = parts.temps_k, grid.most_change
    while True:
        last = stream_of(rig, u, wear + wearing_per_s * dt_s)
        whole_k = _euler(rig, grid, last, start_k, parts.evaporated, dt_s, 1.0)
        change = 0.0
        for row in range(start_k.size):
            change = max(change, abs(whole_k[row] / start_k[row] - 1.0))
        if not allowed < change < math.inf:
            break
        dt_s *= allowed / change
        allowed *= _OVERRUN

    midway = stream_of(rig, u, wear + 0.5 * wearing_per_s * dt_s)
    middle_k = _euler(rig, grid, midway, start_k, parts.evaporated, dt_s, 0.5)
    end_k = _euler(rig, grid, last, middle_k, parts.evaporated, dt_s, 0.5)
    for row in range(start_k.size):
        error_k = whole_k[row] - end_k[row]
        middle_k[row] -= 0.5 * error_k
        end_k[row] -= error_k

    _release(rig, grid, parts, midway, middle_k, end_k, dt_s)
    if grid.bound_cells and rig.physical:
        diffuse(rig.caesium, rig.plate.thickness_m, grid, parts, middle_k, dt_s)
    for row in range(start_k.size):
        start_k[row] = end_k[row]
    return dt_s


@kernel
def stream_of(rig: Rig, u: Array, wear: float) -> Stream:
    return stream_at(rig.gas, rig.duct, rig.has_torch, u, arc_at(rig.torch, u, wear))


@kernel
def _euler(
    rig: Rig, grid: Grid, gas: Stream, temps_k: Array, evaporated: Array, dt_s: float, part: float
) -> Array:
    """Return the temperatures after a `part` of the substep `dt_s`."""
    flows = exchange_at(rig, grid, gas, temps_k, evaporated, dt_s)
    return conduct(rig.plate, rig.liner.heat_capacity_j_k, grid, flows, temps_k, part * dt_s)


@kernel
def _release(
    rig: Rig, grid: Grid, parts: Parts, stream: Stream, middle_k: Array, end_k: Array, dt_s: float
) -> None:
    """Integrate each strip's evaporation and diffusion age by Simpson's rule."""
    for strip in range(grid.strips):
        face, filmed = strip * grid.nodes, parts.evaporated[strip] < 1.0
        film_kg_m2 = ageing = 0.0
        for sixths, face_k in ((1, parts.temps_k[face]), (4, middle_k[face]), (1, end_k[face])):
            weight_s = sixths * dt_s / 6.0
            ageing += weight_s * ageing_per_s(rig.caesium, face_k)
            if filmed:
                rate_kg_m2s = face_transfer(rig, stream, strip, grid.strips, face_k, filmed)[1]
                film_kg_m2 += weight_s * rate_kg_m2s
        evaporated = parts.evaporated[strip] + film_kg_m2 / rig.caesium.film_kg_m2
        parts.evaporated[strip] = min(evaporated, 1.0)
        parts.root_age[strip] = math.sqrt(max(parts.root_age[strip], 0.0) ** 2 + ageing)
