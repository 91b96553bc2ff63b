"""A unit's recent past in bounded memory, by process time. The older, the more thinly kept."""

import math
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateways.tags import Quality, Snapshot

_ROWS_PER_TIER, _TIERS, _THINNING = 600, 5, 8
"""At one scan a second the tiers reach back 10 min, 80 min, 11 h, 3.5 d and 28 d."""
_MOST_POINTS = 400


class _Row(NamedTuple):
    time_s: float
    values: NDArray[np.float64]
    qualities: NDArray[np.uint8]
    """The worst since the row before, so that thinning hides no failure."""


class Trend(NamedTuple):
    times_s: list[float]
    values: NDArray[np.float64]
    """Tags x times, as are the qualities."""
    qualities: NDArray[np.uint8]
    rewinds: int


class Ring:
    """Any thread may call. `time_at` is the position of the tag that holds process time."""

    def __init__(self, time_at: int) -> None:
        self._time_at = time_at
        self._lock = threading.Lock()
        self._tiers: list[deque[_Row]] = [deque(maxlen=_ROWS_PER_TIER) for _ in range(_TIERS)]
        self._skipped: list[list[_Row]] = [[] for _ in range(_TIERS - 1)]
        self._recorded: deque[_Row] = deque()
        self._rewinds = 0
        self._earliest_s = math.inf

    def add(self, snapshot: Snapshot) -> None:
        time_s, finest = snapshot.values[self._time_at], self._tiers[0]
        with self._lock:
            if finest and time_s < finest[-1].time_s:
                self._rewind(time_s)
            if math.isnan(time_s) or (finest and time_s == finest[-1].time_s):
                return
            self._earliest_s = min(self._earliest_s, time_s)
            finest.append(row := self._row(snapshot))
            for tier, skipped in zip(self._tiers[1:], self._skipped, strict=True):
                skipped.append(row)
                if len(skipped) < _THINNING:
                    break
                tier.append(row := _merged(skipped))
                skipped.clear()

    def prepend(self, newest_first: Iterable[Snapshot]) -> None:
        """Take in what came before this run, back to where process time was last set back."""
        rows: deque[_Row] = deque()
        for row in map(self._row, newest_first if self._earliest_s > 0 else ()):
            if rows and row.time_s > rows[0].time_s:
                break
            if row.time_s < (rows[0].time_s if rows else math.inf):
                rows.appendleft(row)
        with self._lock:
            self._recorded = deque(row for row in rows if row.time_s < self._earliest_s)

    def read(self, positions: Sequence[int], span_s: float, after_s: float) -> Trend:
        """Return the last row in each of equal parts of the latest `span_s`."""
        with self._lock:
            tiers, rewinds = [list(tier) for tier in (*self._tiers, self._recorded)], self._rewinds
        rows = _newest_rows(tiers, span_s, after_s)
        if not rows:
            shape = len(positions), 0
            return Trend([], np.empty(shape), np.empty(shape, np.uint8), rewinds)
        parts = np.array([row.time_s for row in rows]) // (span_s / _MOST_POINTS)
        starts = np.flatnonzero(np.diff(parts, prepend=-math.inf))
        kept = [rows[last] for last in (*(starts[1:] - 1), -1)]
        worst = np.maximum.reduceat(np.array([row.qualities for row in rows])[:, positions], starts)
        values = np.array([row.values for row in kept])[:, positions]
        values[worst >= Quality.BAD] = math.nan
        return Trend([row.time_s for row in kept], values.T, worst.T, rewinds)

    def _row(self, snapshot: Snapshot) -> _Row:
        qualities = np.frombuffer(bytes(snapshot.qualities), np.uint8)
        return _Row(snapshot.values[self._time_at], np.array(snapshot.values), qualities)

    def _rewind(self, time_s: float) -> None:
        """Forget a future that a reset or a snapshot has undone."""
        self._rewinds += 1
        for rows in chain(self._tiers, self._skipped, [self._recorded]):
            while rows and rows[-1].time_s >= time_s:
                rows.pop()


def _merged(rows: Sequence[_Row]) -> _Row:
    return rows[-1]._replace(qualities=np.max([row.qualities for row in rows], axis=0))


def _newest_rows(tiers: Sequence[Sequence[_Row]], span_s: float, after_s: float) -> list[_Row]:
    """Return the rows in order of time, each from the finest tier that reaches it."""
    rows: list[_Row] = []
    for row in chain.from_iterable(map(reversed, tiers)):
        if rows and row.time_s >= rows[-1].time_s:
            continue
        if row.time_s <= after_s or (rows and row.time_s < rows[0].time_s - span_s):
            break
        rows.append(row)
    return rows[::-1]
