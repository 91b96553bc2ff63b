"""A file's table, cut into columns of cells."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sim.errors import InputError
from sim.offline.trends import workbook
from sim.offline.trends.field import Field
from sim.offline.trends.layout import Layout, find_layout, is_datum, split_line
from sim.offline.trends.limits import MOST_CELLS, check_limit
from sim.offline.trends.lines import Lines, data_lines
from sim.offline.trends.notes import Notes, quote
from sim.offline.trends.numbers import doubtful_cell, evident_mark, to_numbers
from sim.offline.trends.options import TrendOptions
from sim.offline.trends.source import plain_text, read_bytes


def read_table(path: Path, options: TrendOptions, notes: Notes) -> list[Field]:
    text, separator = read_bytes(path), options.separator
    if workbook.is_workbook(text):
        text, separator = workbook.sheet_text(text, options.sheet, notes), workbook.SEPARATOR
    else:
        text = plain_text(text, options.encoding, notes)
    layout = find_layout(text, separator, options.header_row)
    notes.drop(layout.skipped, "line", "of titles or units above the data")
    mark = _decimal_mark(layout, options, notes)
    lines = data_lines(text, layout, notes)
    frame = _without_broken_rows(_cut(lines, layout, mark, notes), layout, notes)
    given = options.decimal is not None
    used = [i for i, name in enumerate(layout.names) if name or frame[i].notna().any()]
    if not used or not len(frame):
        raise InputError("it has no rows of numbers; export the trend again")
    return [
        Field(number, layout.names[i], layout.units[i], frame[i], mark, given, lines)
        for number, i in enumerate(range(used[0], used[-1] + 1), start=1)
    ]


def _decimal_mark(layout: Layout, options: TrendOptions, notes: Notes) -> str | None:
    if options.decimal:
        return "," if options.decimal == "comma" else "."
    if mark := evident_mark(layout.sample):
        return mark
    # Semicolons are chosen because the comma is the decimal mark.
    for mark, name in ((",", "comma"), (".", "point")) if layout.separator == ";" else ():
        if cell := doubtful_cell(layout.sample, mark):
            notes.assume(f"the {name} in {quote(cell)} is a decimal mark (--decimal)")
            return mark
    return None


def _cut(lines: Lines, layout: Layout, mark: str | None, notes: Notes) -> pd.DataFrame:
    """Return the columns, with spare ones on the right that show a row that is too long."""
    count = lines.count(b"\n") - lines.text.endswith(b"\n") + (not lines.begin)
    check_limit(count * layout.widest, MOST_CELLS, "cells")
    # Told to skip spaces, pandas is much slower even where there are none.
    starts = (b"\n ", f"{layout.separator} ".encode())
    padded = lines.text.startswith(b" ") or any(map(lines.count, starts))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = pd.read_csv(
                lines.stream(),
                sep=r"\s+" if layout.separator == " " else layout.separator,
                names=range(layout.widest + 1),
                index_col=False,
                decimal="," if mark == "," and layout.separator != "," else ".",
                skipinitialspace=padded,
                keep_default_na=False,
                na_values=[""],
                on_bad_lines="warn",
                dtype=dict.fromkeys(layout.word_columns, "category"),
                parse_dates=layout.iso_columns,
                date_format="ISO8601",
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError, OverflowError):
            raise _open_quote(lines) from None
    for place in layout.iso_columns:
        if frame[place].dtype == object:  # pandas 2 leaves a date object for each of mixed offsets
            frame[place] = frame[place].map(str, na_action="ignore")
    skipped = sum(str(warning.message).count("Skipping line") for warning in caught)
    notes.drop(skipped, "row", "with far too many fields")
    # Fewer rows than lines: some lines are empty, or a quotation spans several.
    spare = count - len(frame) - skipped
    if spare and b'"' in lines.text and _has_swallowed_rows(frame, layout.separator):
        raise _open_quote(lines)
    return frame


def _open_quote(lines: Lines) -> InputError:
    if line := lines.first_open_quote():
        return InputError(f"line {line} has a quotation mark that is not closed; remove it")
    return InputError("its rows cannot be told apart; check --separator, or export it again")


def _has_swallowed_rows(frame: pd.DataFrame, separator: str) -> bool:
    """Whether stray quotation marks have made one cell of several rows of data."""
    texts = (column.unique() for _, column in frame.items() if column.dtype.kind == "O")
    tall = (cell for cells in texts for cell in cells if isinstance(cell, str) and "\n" in cell)
    rows = (split_line(part.encode(), separator) for cell in tall for part in cell.split("\n"))
    return any(sum(map(is_datum, row)) > 1 for row in rows)


def _without_broken_rows(frame: pd.DataFrame, layout: Layout, notes: Notes) -> pd.DataFrame:
    """Leave out empty rows, and those whose numbers have slipped to the right."""
    width = len(layout.names)
    filled = np.zeros(len(frame), dtype=bool)
    # Texts are the slowest to test, and the other columns mostly settle it.
    for place in sorted(range(width), key=lambda place: frame[place].dtype.kind == "O"):
        if not filled.all():
            filled |= frame[place].notna().to_numpy()
    slipped = np.zeros_like(filled)
    for place in range(width, frame.shape[1]):
        used = frame[place].notna().to_numpy()
        slipped[used] |= np.isfinite(to_numbers(np.asarray(frame[place])[used], "."))
    notes.drop(int(slipped.sum()), "row", "with more numbers than there are columns")
    kept = filled & ~slipped
    return frame if kept.all() else frame[kept]
