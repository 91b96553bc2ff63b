"""The hearth speed at which a model indexes just as often as the real hearth has."""

import math

from plantmodels.model import Array
from plantmodels.numerics.constants import HOUR_S
from plantmodels.ring_furnace.signals import HEARTH_SPEED, INPUTS, MILL_STOP

_WAITING_PHASE = 1.0 - 1e-6
"""A hearth that is due, but has not been counted, waits here."""
_MOST_PLACES_APART = 2
"""Beyond what the top speed explains. A counter that jumps further has been set."""
FASTEST_PLACES_H = 3600.0


def inputs_to_index(phase: float, u: Array, dt_s: float, indexes: int) -> Array | None:
    """Return inputs under which the hearth turns by `indexes` places, or None if it cannot have."""
    dt_h = dt_s / HOUR_S
    if not -_MOST_PLACES_APART <= indexes <= _MOST_PLACES_APART + INPUTS[HEARTH_SPEED].high * dt_h:
        return None
    indexes = max(indexes, 0)
    reached = phase + max(u[HEARTH_SPEED], 0.0) * min(max(1.0 - u[MILL_STOP], 0.0), 1.0) * dt_h
    was_waiting = math.isclose(phase, _WAITING_PHASE, abs_tol=1e-9)
    if indexes - 1e-9 <= reached <= indexes + _WAITING_PHASE and not (was_waiting and indexes):
        return u
    # A counter that has risen has only just done so, since the twin is updated at once.
    places = (indexes or _WAITING_PHASE) - phase
    paced = u.copy()
    paced[HEARTH_SPEED], paced[MILL_STOP] = min(max(places, 0.0) / dt_h, FASTEST_PLACES_H), 0.0
    return paced
