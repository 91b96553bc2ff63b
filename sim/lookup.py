"""Finding a name that a user has typed, or else offering the nearest."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from plantmodels.spelling import suggest
from sim.errors import InputError

T = TypeVar("T")


def one_of(names: Collection[str], name: str, what: str) -> str:
    """Return `name` if it is among `names`. `what` completes the message "it is not ..."."""
    if name not in names:
        raise InputError(f"'{name}' is not {what}; {suggest(name, names)}")
    return name


def pick(table: Mapping[str, T], name: str, what: str) -> T:
    return table[one_of(table, name, what)]
