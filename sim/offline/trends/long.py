"""Tables in which each row is one sample of one tag."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sim.errors import InputError, blame
from sim.offline.trends.clocks import Clock, is_day_counter
from sim.offline.trends.field import Field, pick
from sim.offline.trends.gaps import with_gaps
from sim.offline.trends.limits import MOST_COLUMNS, check_limit
from sim.offline.trends.names import tidy
from sim.offline.trends.notes import Notes
from sim.offline.trends.numbers import Cells
from sim.offline.trends.options import TrendOptions
from sim.offline.trends.quality import holds_quality, is_bad, quality_subject
from sim.offline.trends.series import Samples, Series
from sim.offline.trends.table import read_table
from sim.offline.trends.words import TAG, VALUE, words

_MARKER = "$RT_"
"""Starts WinCC's rows about the runtime itself."""


@dataclass(frozen=True)
class LongShape:
    tag: Field
    values: list[Field]
    """The first that has a number holds a row's value: Ignition has one for each type."""
    qualities: list[Field]


def find_long_shape(
    fields: list[Field], clocks: list[Clock], options: TrendOptions
) -> LongShape | None:
    timing = [field for clock in clocks for field in clock.fields]
    others = [field for field in fields if field not in timing and not field.has_stamps]
    qualities = [field for field in others if quality_subject(field) is not None]
    others = [field for field in others if field not in qualities and field.filled.any()]
    if options.value_column:
        values = [pick(fields, "--value-column", options.value_column)]
    else:
        values = [field for field in others if VALUE.fullmatch(words(field.header))]
    others = [field for field in others if field not in values]
    if options.tag_column:
        tags = [pick(fields, "--tag-column", options.tag_column)]
    else:
        tags = [field for field in others if _is_named_tag(field, others, clocks)]
        tags.sort(key=lambda field: field.has_numbers)  # a name is better than a number
    numeric = [field for field in others if field not in tags[:1] and field.has_numbers]
    if not values and len(numeric) == 1:
        values = numeric
    elif not (options.tag_column or options.value_column) and len(values) > 3:
        return None
    if values and not tags and numeric in ([], values):
        texts = [field for field in others if field not in numeric]
        qualities += [field for field in texts if holds_quality(field)]
        tags = [field for field in texts if field not in qualities and _holds_tags(field, clocks)]
    if tags and values:
        return LongShape(tags[0], sorted(values, key=lambda f: not f.has_numbers), qualities)
    if options.tag_column or options.value_column:
        raise InputError("give both --tag-column and --value-column")
    return None


def _is_named_tag(field: Field, others: list[Field], clocks: list[Clock]) -> bool:
    """A wide table may have a "signal" that is a measurement, or the "name" of its batch."""
    name = words(field.header)
    if not TAG.fullmatch(name) or not _repeats(field):
        return False
    if name.startswith(("tag", "var ")):
        return True
    alone = not field.has_numbers and sum(other.has_numbers for other in others) == 0
    return alone or _holds_tags(field, clocks)


def _repeats(field: Field) -> bool:
    return len(field.entries[0]) <= max(len(field.cells) / 2, 3)


def _changes(field: Field) -> int:
    return int(np.count_nonzero(np.diff(field.entries[1])))


def _holds_tags(field: Field, clocks: list[Clock]) -> bool:
    """Tell tags from remarks: they take turns, or the time starts again with each of them."""
    changes = _changes(field)
    if not (field.filled.all() and changes and _repeats(field) and clocks):
        return False
    times = pd.DataFrame({i: own.cells for i, own in enumerate(clocks[0].fields)})
    takes_turns = changes > len(field.cells) / 3 and not field.has_numbers
    return bool(takes_turns or times.duplicated().mean() > 1 / 4)


def long_series(
    shape: LongShape, clocks: list[Clock], options: TrendOptions, notes: Notes
) -> list[Series]:
    tags = _rows_of_tags(shape.tag, options.tag_names, notes)
    values, cells = shape.values[0].numbers, shape.values[0].cells
    for field in shape.values[1:]:
        values = np.where(np.isnan(values), field.numbers, values)
        cells = np.where(pd.isna(cells), field.cells, cells)
    bad = np.zeros(len(values), dtype=bool)
    for quality in shape.qualities:
        bad |= is_bad(quality, options.good)

    if options.period_s:
        large_s, small_s = np.zeros((2, len(values)))
        for rows in tags.values():
            large_s[rows] = np.arange(len(rows)) * options.period_s
    else:
        # Where tags take turns, one that is seldom logged learns of a clock change from the others.
        runs = list(tags.values())
        if _changes(shape.tag) > 2 * len(tags):
            tagged = np.zeros(len(values), dtype=bool)
            tagged[np.concatenate(runs)] = True
            runs = [np.flatnonzero(tagged)]
        large_s, small_s = _best_clock(clocks).seconds(runs, options, notes)
    timed = np.isfinite(large_s + small_s)
    notes.drop(sum(int((~timed[rows]).sum()) for rows in tags.values()), "row", "with no time")
    all_series = []
    for number, (name, rows) in enumerate(tags.items(), start=1):
        shape.values[0].check_one_unit(rows)
        own = with_gaps(name, values[rows], cells[rows], timed[rows], bad[rows], notes)
        all_series.append(Series(name, large_s[rows], small_s[rows], {number: Samples(name, own)}))
    return all_series


def _best_clock(clocks: list[Clock]) -> Clock:
    """WinCC's counter is finer than its text and has no ambiguous date, unless Excel rounded it."""
    fullest = max(clocks, key=lambda clock: clock.main.filled.sum() > len(clock.main.cells) / 2)
    for clock in clocks:
        if is_day_counter(clock.main):
            distinct = [len(pd.unique(c.main.cells[clock.main.filled])) for c in (clock, fullest)]
            return clock if distinct[0] >= distinct[1] else fullest
    return fullest


def _rows_of_tags(field: Field, names_file: Path | None, notes: Notes) -> dict[str, Cells]:
    """Return each tag's rows, in the order in which the tags first appear."""
    distinct, codes = field.entries
    check_limit(len(distinct), MOST_COLUMNS, "tags")
    known = _tag_names(names_file) if names_file else {}
    labels = [known.get(label, label) for label in map(_label, distinct)]
    merged, names = pd.factorize(np.array([*labels, ""], dtype=object))
    codes = merged.astype(np.int16)[codes]  # small integers sort fastest
    ends = np.cumsum(np.bincount(codes, minlength=len(names)))[:-1]
    groups = dict(zip(names, np.split(np.argsort(codes, kind="stable"), ends), strict=True))
    notes.drop(len(groups.pop("")), "row", "with no tag")
    markers = [groups.pop(name) for name in list(groups) if name.startswith(_MARKER)]
    notes.drop(sum(map(len, markers)), "marker row", "of the runtime")
    if not groups:
        raise InputError("no row has a tag; export the trend again")
    return groups


def _label(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else tidy(str(cell))


def _tag_names(path: Path) -> dict[str, str]:
    """Read a table such as FactoryTalk's Tagname file, or Ignition's table of tag paths."""
    with blame(f"--tag-names: {path}"):
        fields = [
            field for field in read_table(path, TrendOptions(), Notes()) if field.filled.any()
        ]
        numbers = [field for field in fields if field.has_numbers]
        names = [field for field in fields if field not in numbers and not field.has_stamps]
        if not (numbers and names):
            raise InputError("it needs a column of tag numbers, and one of their names")
    return dict(zip(map(_label, numbers[0].numbers), map(_label, names[0].cells), strict=True))
