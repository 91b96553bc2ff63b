"""Where the table stands in a text: its separator, its names and its first row."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from sim.errors import InputError
from sim.offline.trends.limits import MOST_COLUMNS, check_limit
from sim.offline.trends.names import fold, tidy
from sim.offline.trends.numbers import UNIT, is_number
from sim.offline.trends.stamps import is_stamp
from sim.offline.trends.words import is_time_name

_HEAD_BYTES = 4_000_000
_HEAD_ROWS = 300
_PROBED_ROWS = 30
_SAMPLED_COLUMNS = 30
_SEPARATORS = "\t;|, "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ](\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?", re.ASCII)
_RUN_ROWS = 3
"""This many rows of data in a row show that the titles are over."""


class Row(NamedTuple):
    line: int
    """Of its start, from 0."""
    cells: list[str]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    separator: str
    header_line: int | None
    first_line: int
    """Of the data. Both count from 0."""
    names: list[str]
    """One for each column; empty where it has none."""
    units: list[str]
    widest: int
    """The most fields in any of the first rows."""
    sample: list[str]
    """Cells from the first rows of data."""
    iso_columns: list[int]
    """Those that start with ISO dates and times, which pandas reads several times faster."""
    word_columns: list[int]
    """Those that start with a few words, such as tags, which are fastest read as categories."""
    skipped: int
    """Lines above the data that are neither empty nor its header."""


def find_layout(text: bytes, separator: str | None, header_row: int | None) -> Layout:
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    separator = _given(separator) if separator else _find_separator(head)
    rows = _rows(head, separator)
    if not rows:
        raise InputError("it is empty; export the trend again")
    widest = max(len(row.cells) for row in rows)
    check_limit(widest, MOST_COLUMNS, "columns")
    body = _Body(rows)
    top = rows[: body.start]
    header = _find_header(top, body) if header_row is None else _row_at(rows, header_row)
    below = [row for row in rows if header is None or row.line > header.line]
    data = below[next((i for i, row in enumerate(below) if body.may_be_data(row)), len(below)) :]
    if not data:
        raise InputError("it has no rows of numbers below its header; export the trend again")
    above = [row for row in rows if row.line < data[0].line]
    names = _names(header, above, body, separator) if header else []
    units = next((row for row in above if row is not header and _is_units(row)), Row(0, []))
    width = max(body.width, len(names))
    columns = [[row.cell(place) for row in data] for place in range(width)]
    return Layout(
        separator,
        header.line if header else None,
        data[0].line,
        names + [""] * (width - len(names)),
        [units.cell(place).strip("()[]") for place in range(width)],
        max(widest, width),
        [cell for row in data for cell in row.cells[:_SAMPLED_COLUMNS] if cell],
        [place for place in body.stamps if place < width and _is_iso(columns[place])],
        [place for place in range(width) if _are_words(set(columns[place]))],
        len(above) - (header is not None),
    )


def _is_iso(cells: list[str]) -> bool:
    """Dates that are all at midnight may have their times in another column, and do not count."""
    matches = [_ISO.fullmatch(cell) for cell in cells if cell]
    return all(matches) and any(match and match[1] != "00:00:00" for match in matches)


def _are_words(cells: set[str]) -> bool:
    return any(cells) and not any(map(is_datum, cells))


def _given(separator: str) -> str:
    separator = _SEPARATOR_NAMES.get(separator.lower(), separator)
    if len(separator) != 1 or not separator.isascii() or separator in '"\n\r\0':
        raise InputError("--separator must be one plain character, or tab, or space")
    return separator


def _rows(head: str, separator: str, count: int = _HEAD_ROWS) -> list[Row]:
    """Return the first rows that are not empty."""
    lines = (line.strip() if separator == " " else line for line in io.StringIO(head))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line = [], 0
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num
            if len(rows) == count:
                break
    except csv.Error:  # a field without end, which this separator does not explain
        pass
    return rows


def split_line(line: bytes, separator: str) -> list[str]:
    rows = _rows(line.decode(errors="ignore"), separator, count=1)
    return rows[0].cells if rows else []


def is_datum(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _find_separator(head: str) -> str:
    """Return the separator that leaves the most text in numbers and stamps."""
    filled = (line for line in io.StringIO(head) if line.strip(_SEPARATORS + '\n"'))
    lines = list(islice(filled, _HEAD_ROWS))
    probe = "".join(lines[-_PROBED_ROWS:])

    def score(separator: str) -> int:
        rows = [row.cells[: MOST_COLUMNS + 1] for row in _rows(probe, separator)]
        cells = (cell for row in rows if len(row) > 1 for cell in row if is_datum(cell))
        return sum(sum(map(str.isdigit, cell)) for cell in cells)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # A comma or a space also splits decimals and stamps, which may make more of them look whole.
    enough = 0.5 * max(scores.values())
    return next((s for s in _SEPARATORS if scores[s] > enough), ",")


def _census(rows: list[Row], test: Callable[[str], bool]) -> Counter[int]:
    return Counter(place for row in rows for place, cell in enumerate(row.cells) if test(cell))


class _Body:
    """What rows of data look like."""

    def __init__(self, rows: list[Row]) -> None:
        last = rows[len(rows) // 2 :][-_PROBED_ROWS:]
        counts = _census(last, is_datum) or _census(rows, is_datum)
        if not counts:
            raise InputError("it has no rows of numbers; check --separator, or export it again")
        stamps = _census(last, is_stamp)
        self.stamps = sorted(place for place in stamps if stamps[place] > counts[place] / 2)
        self.anchor = max(self.stamps or sorted(counts), key=lambda place: counts[place])
        """The column that most surely has something in each row."""
        self.start = self._run_start(rows)
        # A tag that is seldom logged shows only in the first rows.
        counts += _census(rows[self.start :][:_RUN_ROWS], is_datum)
        self.width = Counter(len(row.cells) for row in rows[self.start :]).most_common(1)[0][0]
        self.places = sorted(place for place in counts if place < self.width) or [self.anchor]
        """The columns that hold numbers or stamps."""

    def is_data(self, row: Row) -> bool:
        return (is_stamp if self.stamps else is_datum)(row.cell(self.anchor))

    def may_be_data(self, row: Row) -> bool:
        filled = [cell for place in self.places if (cell := row.cell(place))]
        return self.is_data(row) or sum(map(is_datum, filled)) > max(len(filled) / 2, 1)

    def _run_start(self, rows: list[Row]) -> int:
        flags = [self.is_data(row) for row in rows]
        for length in range(_RUN_ROWS, 0, -1):
            for i in range(len(rows) - length + 1):
                if all(flags[i : i + length]):
                    return i
        return 0

    def words_in(self, row: Row) -> int:
        return sum(bool(cell := row.cell(place)) and not is_datum(cell) for place in self.places)


def _row_at(rows: list[Row], number: int) -> Row | None:
    found = next((row for row in rows if row.line == number - 1), None)
    if found is None and number:
        raise InputError(f"--header-row: line {number} is empty or too far down; give another")
    return found


def _find_header(top: list[Row], body: _Body) -> Row | None:
    """Return the last row above the data that names its columns, and for choice its time."""
    scope = [row for row in top if row.cell(0) == "Name" and len(row.cells) > body.places[-1]]
    if scope and (len(scope) > 1 or len(top) > 2 or scope[0].cells.count("Name") > 1):
        return scope[-1]  # TwinCAT Scope, which has many more rows of details below the names

    def names_time(row: Row) -> bool:
        return any(is_time_name(row.cell(place)) for place in body.places)

    def is_header(row: Row) -> bool:
        words, filled = body.words_in(row), sum(bool(row.cell(place)) for place in body.places)
        if body.is_data(row):
            return False
        if names_time(row) and filled == len(body.places):
            return True
        return words > len(body.places) / 2 or (words > 1 and words == len(body.places) / 2)

    # Below a whole row of numbers, words are more likely the states of bad samples.
    numbers = (row for row in top if all(is_datum(row.cell(place)) for place in body.places))
    first_numbers = next((row.line for row in numbers), math.inf)

    def rank(row: Row) -> tuple[bool, bool, bool, int]:
        filled = sum(bool(row.cell(place)) for place in body.places)
        timed = filled > len(body.places) / 2 and names_time(row)
        return timed, row.line < first_numbers, not _is_units(row), row.line

    return max(filter(is_header, top), key=rank, default=None)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    units = sum(cell[0] in "([" or bool(UNIT.fullmatch(fold(cell))) for cell in cells)
    return units > len(cells) / 2


def _names(header: Row, above: list[Row], body: _Body, separator: str) -> list[str]:
    cells = header.cells
    if cells[0] == "#" and separator == " ":
        cells = cells[1:]
    if len(cells) <= body.places[-1] and all(cells) and separator != "\t":
        raise InputError(
            f"line {header.line + 1} has {len(cells)} names, and the rows below have more numbers, "
            "as when decimal commas meet a comma as separator; export with semicolons, "
            "or give --header-row"
        )
    if separator == " " and len(cells) > body.places[-1] + 2:
        raise InputError(
            f"line {header.line + 1} has more words than the rows have fields; "
            "export with tabs, or give --header-row 0 and the columns' numbers"
        )
    names = [tidy(cell) for cell in cells]
    names[0] = re.sub(r"^[#;]\s*(?=\S)", "", names[0])
    if names[0] == "Name" and header.cell(0) == "Name" and 0 in body.places:
        return ["time (ms)" if name == "Name" else name for name in names]
    groups = [row for row in above if row.line < header.line][-1:]
    return _told_apart(names, groups[0]) if groups else names


def _told_apart(names: list[str], groups: Row) -> list[str]:
    """Name repeated columns, as in Time, Value, Time, Value, after the tags in the row above."""
    counts, named, group = Counter(names), [], ""
    if len(set(filter(None, groups.cells))) < 2:
        return names
    for place, name in enumerate(names):
        group = tidy(groups.cell(place)) or group
        repeated = name and counts[name] > 1 and group and not is_time_name(name)
        is_value = fold(name) in ("value", "wert")
        named.append((group if is_value else f"{group} {name}") if repeated else name)
    return named
