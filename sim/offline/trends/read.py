"""From a file to a trend."""

import math
from pathlib import Path

import numpy as np

from sim.errors import InputError, blame
from sim.offline.trends.clocks import Clock, find_clocks, no_clock
from sim.offline.trends.field import Field
from sim.offline.trends.long import find_long_shape, long_series
from sim.offline.trends.notes import Notes, quote
from sim.offline.trends.options import TrendOptions
from sim.offline.trends.series import to_columns
from sim.offline.trends.table import read_table
from sim.offline.trends.trend import Trend
from sim.offline.trends.wide import wide_series
from sim.offline.trends.zeros import without_false_zeros

_CITECT_TAGS = 8


def read_trend(path: str | Path, options: TrendOptions | None = None) -> Trend:
    """Read a trend, or raise an `InputError` that names the cause and the remedy."""
    options, notes = options or TrendOptions(), Notes()
    if options.period_s is not None and not 0 < options.period_s < math.inf:
        raise InputError("--period must be more than 0; give one such as 4s")
    if options.period_s and options.time is not None:
        raise InputError("--time and --period both settle the time; give one of them")
    # Cells may hold any number at all, and what overflows is not finite and so is dropped.
    with blame(str(path)), np.errstate(over="ignore", invalid="ignore"):
        fields = read_table(Path(path), options, notes)
        clocks = find_clocks(fields, options)
        if not clocks and not options.period_s:
            raise no_clock(fields)
        if shape := find_long_shape(fields, clocks, options):
            series = long_series(shape, clocks, options, notes)
            unusable = {n: (s.label, "has no row with a time") for n, s in enumerate(series, 1)}
        else:
            series = wide_series(fields, clocks, options, notes)
            unusable = {field.number: (field.name, _fault(field, clocks)) for field in fields}
        columns = {
            n: column for n, column in to_columns(series, notes).items() if len(column.time_s)
        }
        if not columns:
            raise InputError("it has no column of numbers apart from the time; export it again")
        like_citect = not shape and _is_like_citect(fields, clocks)
        columns = without_false_zeros(columns, options.zero_gaps, like_citect, notes)
    unusable = {number: why for number, why in unusable.items() if number not in columns}
    return Trend(columns, tuple(notes.dropped), tuple(notes.assumed), unusable)


def _fault(field: Field, clocks: list[Clock]) -> str:
    if any(field in clock.fields for clock in clocks):
        return "is the time"
    if not field.filled.any():
        return "is empty"
    return f"holds no measurements, but entries such as {quote(field.cells[field.filled][0])}"


def _is_like_citect(fields: list[Field], clocks: list[Clock]) -> bool:
    """Whether a time of day stands in a column of its own, beside a few tags."""
    if len(clocks) != 1 or clocks[0].milliseconds or len(fields) > _CITECT_TAGS + 2:
        return False
    return clocks[0].has_own_time_of_day
