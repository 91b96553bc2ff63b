"""A unit's history as the rows of a trend."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from sim.durations import TIME_SLACK_S
from sim.live.storage.history import HistoryReader, Kind

_LOOK_BACK = timedelta(minutes=10)
"""Far enough to find a whole frame, which gives the tags that have not changed since."""


def trend_rows(
    reader: HistoryReader, tags: Sequence[str], first: datetime, last: datetime, every_s: float
) -> Iterator[tuple[float, datetime, list[float]]]:
    """Yield time_s, the clock time and the tags, at most once in `every_s` of process time.

    time_s is process time, so that dynamics are right at any speed. It counts from the first row
    and never runs back. Across a stop it grows by the clock, and an empty row marks the gap.
    """
    columns = {tag: column for column, tag in enumerate(tags)}
    values = np.full(len(tags) + 2, math.nan)
    clock, spare = len(tags), len(tags) + 1
    layout: tuple[str, ...] = ()
    time_s, due_s = 0.0, 0.0
    before: tuple[float, datetime] | None = None
    row: tuple[float, datetime, list[float]] | None = None
    for frame in reader.frames(first - _LOOK_BACK, last):
        if frame.tags is not layout:
            layout = frame.tags
            places = np.array([columns.get(tag, spare) for tag in layout])
            time_tag = layout.index("status.time_s")
        if frame.kind != Kind.CHANGES:
            values[:] = math.nan
        entries = frame.entries
        values[places[entries["tag"]]] = entries["value"]
        for value in entries["value"][entries["tag"] == time_tag]:
            values[clock] = value
        if frame.time < first or math.isnan(process_s := float(values[clock])):
            continue
        # A write holds from the scan before it, so a row waits until the time has moved on.
        if before and frame.kind != Kind.FIRST and process_s == before[0]:
            row = row and (*row[:2], values[:clock].tolist())
            continue
        if row:
            yield row
            row = None
        if before and (frame.kind == Kind.FIRST or process_s < before[0]):
            gap = max(frame.time - before[1], timedelta(milliseconds=2))
            yield time_s + gap.total_seconds() / 2, before[1] + gap / 2, [math.nan] * len(tags)
            time_s += gap.total_seconds()
        elif before:
            time_s += process_s - before[0]
        before = process_s, frame.time
        if time_s >= due_s - TIME_SLACK_S:
            due_s = time_s + every_s
            row = time_s, frame.time, values[:clock].tolist()
    if row:
        yield row
