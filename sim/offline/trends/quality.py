"""Which samples a historian itself calls bad."""

import re

import numpy as np

from sim.errors import InputError
from sim.offline.trends.field import Field
from sim.offline.trends.names import fold
from sim.offline.trends.notes import quote
from sim.offline.trends.numbers import Cells
from sim.offline.trends.words import QUALITY, words

_GOOD_WORD = re.compile(r"(?:good|gut|ok\b|okay|valid|true|normal|bon|g$|$)")
_QUALITY_WORD = re.compile(r"good|gut|bad|schlecht|uncertain|questionable|invalid")
_OPC_GOOD = (192, 220)
"""Classic OPC and Ignition: 192, with sub-status and limit bits."""
_FACTORYTALK_BAD = {"e", "d", "s", "u"}
"""Error, disconnected, stale, uninitialised. Good is blank."""
_FLAGS = {"0", "1", "true", "false"}
_MOST_CODES = 20


def quality_subject(field: Field) -> str | None:
    """Return what a quality column's name says it is about, if only "", or None for any other."""
    match = QUALITY.fullmatch(words(field.header))
    return None if match is None else match[1] or ""


def holds_quality(field: Field) -> bool:
    """Tell a quality column from a pump's status or a product's quality, by what is in it."""
    entries = [_spelt(entry) for entry in field.entries[0][:_MOST_CODES]]
    if any(_QUALITY_WORD.match(entry) for entry in entries):
        return True
    if entries and set(entries) <= _FLAGS:
        return not words(field.header).endswith("status")
    codes = all(entry.isdecimal() for entry in entries) and len(entries) < _MOST_CODES
    return codes and ("192" in entries or _is_validity(field))


def _is_validity(field: Field) -> bool:
    return words(field.header).endswith(("valid", "validity"))


def _spelt(entry: object) -> str:
    return f"{entry:.0f}" if isinstance(entry, float) and entry % 1 == 0 else fold(str(entry))


def is_bad(field: Field, good: tuple[str, ...]) -> Cells:
    """Mark the rows of bad or uncertain quality. An empty cell is good."""
    distinct, codes = field.entries
    entries = [_spelt(entry) for entry in distinct]
    accepted = {fold(entry) for entry in good} or _good_entries(field, entries)
    return np.array([entry not in accepted for entry in entries] + [False])[codes]


def _good_entries(field: Field, entries: list[str]) -> set[str]:
    if _is_validity(field) or (set(entries) == {"0", "1"} and np.nanmean(field.numbers) > 0.5):
        return {"1", *filter(_GOOD_WORD.match, entries)}
    good = {
        entry
        for entry in entries
        if _GOOD_WORD.match(entry)
        or (entry.isdecimal() and _OPC_GOOD[0] <= int(entry) < _OPC_GOOD[1])
    }
    if good or not field.filled.all() or set(entries) <= _FACTORYTALK_BAD:
        return good
    if len(set(entries)) == 1 and not _QUALITY_WORD.match(entries[0]):
        return set(entries)
    if "0" in entries and any(entry.isdecimal() and int(entry) >= 2**30 for entry in entries):
        return {"0"}  # OPC UA, whose two top bits mean uncertain and bad
    raise InputError(
        f"{quote(field.name)} holds {', '.join(map(quote, entries[:5]))}, and none plainly means "
        "good; name those that do with --good"
    )
