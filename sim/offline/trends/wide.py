"""Tables with a column for each tag: one time for all (wide), or a time for each (paired)."""

import numpy as np

from sim.offline.trends.clocks import Clock
from sim.offline.trends.field import Field
from sim.offline.trends.gaps import with_gaps
from sim.offline.trends.names import stem
from sim.offline.trends.notes import Notes, quote
from sim.offline.trends.numbers import Cells, spaced_sample
from sim.offline.trends.options import TrendOptions
from sim.offline.trends.quality import holds_quality, is_bad, quality_subject
from sim.offline.trends.series import Samples, Series, is_on_change
from sim.offline.trends.words import mentions_time, words

_SAMPLED_CELLS = 5000


def wide_series(
    fields: list[Field], clocks: list[Clock], options: TrendOptions, notes: Notes
) -> list[Series]:
    """Return a series for each clock. With no clock, the rows are `options.period_s` apart."""
    timing = [field for clock in clocks for field in clock.fields]
    qualities = [
        field
        for field in fields
        if quality_subject(field) is not None and (options.good or holds_quality(field))
    ]
    tags = [f for f in fields if f not in timing + qualities and f.has_numbers]
    bad = _bad_rows(tags, qualities, options.good)
    rows = np.arange(len(fields[0].cells))
    if options.period_s:
        time_s, everywhere = options.period_s * rows.astype(float), np.ones(len(rows), dtype=bool)
        members = {tag.number: _samples(tag, tag.name, everywhere, bad, notes) for tag in tags}
        return [Series("the trend", time_s, np.zeros(len(rows)), members)]

    all_series = []
    for clock, own in _pair(fields, clocks, tags, options, notes):
        large_s, small_s = clock.seconds([rows], options, notes)
        timed = np.isfinite(large_s + small_s)
        if not timed.all():
            lost = np.flatnonzero(~timed & np.any([f.filled for f in (clock.main, *own)], axis=0))
            example = clock.main.cells[lost[clock.main.filled[lost]][:1]]
            where = f"with no time in {quote(clock.main.name)}"
            notes.drop(len(lost), "row", where + "".join(f", such as {quote(c)}" for c in example))
        members = {
            tag.number: _samples(tag, _name(tag, clock, len(own)), timed, bad, notes) for tag in own
        }
        all_series.append(Series(clock.main.name, large_s, small_s, members))
    return all_series


def _name(tag: Field, clock: Clock, sharing: int) -> str:
    """A pair of columns may have its tag's name over the time, and none over the values."""
    above_time = clock.main.header if sharing == 1 and not mentions_time(clock.main.header) else ""
    return tag.header or above_time or tag.name


def _samples(tag: Field, name: str, timed: Cells, bad: dict[Field, Cells], notes: Notes) -> Samples:
    tag.check_one_unit()
    sparse = not tag.filled.all() and is_on_change(tag.filled[timed])
    logged = timed & tag.filled if sparse else timed
    marked = bad.get(tag, np.zeros_like(timed))
    values = with_gaps(name, tag.numbers, tag.cells, logged, marked, notes)
    return Samples(name, values, logged if sparse else None)


def _bad_rows(
    tags: list[Field], qualities: list[Field], good: tuple[str, ...]
) -> dict[Field, Cells]:
    """A quality is about the tag that it names, else the one on its left; if alone, about all."""
    bad: dict[Field, Cells] = {}
    for quality in qualities:
        subject = quality_subject(quality)
        about = [tag for tag in tags if subject and words(stem(tag.name)) in _spellings(subject)]
        if not about:
            left = [tag for tag in tags if tag.number < quality.number][-1:]
            about = left if subject or len(qualities) > 1 else tags
        marked = is_bad(quality, good)
        bad |= {tag: marked | bad.get(tag, False) for tag in about}
    return bad


def _spellings(subject: str) -> tuple[str, str]:
    return subject, f"{subject} value"


def _pair(
    fields: list[Field], clocks: list[Clock], tags: list[Field], options: TrendOptions, notes: Notes
) -> list[tuple[Clock, list[Field]]]:
    """Give each tag to the clock on its left if the table is made of such groups, else to one."""
    if options.time is None and not clocks[0].main.has_stamps:
        clocks = _counted_pairs(fields) or clocks
        tags = [tag for tag in tags if all(tag is not clock.main for clock in clocks)]
    alike = [clock for clock in clocks if clock.main.has_stamps == clocks[0].main.has_stamps]
    alike = [clock for clock in alike if not _stands_still(clock)] or alike
    side = -1 if tags and tags[0].number < alike[0].main.number else 1
    groups: dict[Clock, list[Field]] = {}
    for tag in tags:
        before = [clock for clock in alike[::side] if side * clock.main.number < side * tag.number]
        groups.setdefault(before[-1] if before else alike[0], []).append(tag)
    if len(groups) > 1:
        return list(groups.items())
    # A pen that has no good value leaves a clock behind, which is not that of the others.
    if groups and len(alike) > 1 and not _side_by_side(alike):
        return list(groups.items())
    best = clocks[0]
    if len(clocks) > 1:
        best = max(clocks, key=_distinct_times)
        notes.assume(f"the time is that of {quote(best.main.name)} (--time)")
    return [(best, tags)]


def _side_by_side(clocks: list[Clock]) -> bool:
    numbers = [field.number for clock in clocks for field in clock.fields]
    return max(numbers) - min(numbers) < len(numbers)


def _counted_pairs(fields: list[Field]) -> list[Clock]:
    """Return the clocks of a table in which every other column is a time that is a number."""
    used = [field for field in fields if field.filled.any()]
    times, values = used[::2], used[1::2]
    paired = len(times) == len(values) > 1 and all(mentions_time(field.header) for field in times)
    return [Clock(field) for field in times if paired and field.has_numbers]


def _distinct_times(clock: Clock) -> int:
    """Count in the first rows, so that the finest of several clocks wins."""
    heads = (field.cells[:_SAMPLED_CELLS].astype(str) for field in clock.fields)
    return len(set(zip(*heads, strict=True)))


def _stands_still(clock: Clock) -> bool:
    """Tell a date that is only remarked on each row, such as that of the batch, from a clock."""
    cells = spaced_sample(clock.fields[-1].cells[clock.fields[-1].filled], _SAMPLED_CELLS)
    return len(cells) > 2 and len(clock.fields) == 1 and bool((cells == cells[0]).all())
