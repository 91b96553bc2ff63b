"""Call a user's function, and accept only a finite number for each name."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from plantmodels.custom.declarations import PlantError
from plantmodels.custom.source import FAILURES, Source
from plantmodels.spelling import suggest

_MOST_VALUES_SHOWN = 12

_OUT_OF_DOMAIN = (
    "math domain",
    "expected a nonnegative",
    "expected a positive",
    "expected a number in",
)
"""How `math` refuses an argument. From Python 3.14 it has several wordings."""


class Function:
    """It returns a dict by name, or a sequence in order. A dict may leave out any of `states`,
    which then stands for itself."""

    def __init__(
        self,
        source: Source,
        title: str,
        function: Callable[..., Any],
        names: Sequence[str],
        states: Sequence[str] = (),
    ) -> None:
        self._source, self._title, self._function, self._names = source, title, function, names
        self._implied = [name for name in names if name in states]

    def __call__(self, x: Any, u: Any, p: Any) -> list[float]:
        """Return the values in order, or raise `PlantError`."""
        try:
            result = self._function(x, u, p)
        except FAILURES as error:
            fault = self._source.blame(error, f"{self._title}(x, u, p)", self._names)
            raise PlantError(f"{fault}{_remedy(error)}{_situation(x, u)}") from None
        values = self._in_order(result, x)
        try:
            # The usual case, in one pass: the solver calls this thousands of times a second.
            if isinstance(total := sum(values), float) and math.isfinite(total):
                return values
        except (TypeError, ValueError, OverflowError):
            pass
        return [self._number(*pair, x, u) for pair in zip(self._names, values, strict=True)]

    def line_of(self, name: str) -> int | None:
        return self._source.line_in(self._function, name)

    def _in_order(self, result: Any, x: Any) -> list[Any]:
        names = self._names
        if isinstance(result, dict | Mapping):
            if self._implied:
                result = {name: getattr(x, name) for name in self._implied} | dict(result)
            if len(result) == len(names) and all(map(result.__contains__, names)):
                return [result[name] for name in names]
            for key in (str(key) for key in result if key not in names):
                raise self._fault(key, f"an unknown '{key}'; {suggest(key, names)}")
            missing = next(name for name in names if name not in result)
            raise self._fault("", f"nothing for '{missing}'; add it")
        if isinstance(result, list | tuple) or (isinstance(result, np.ndarray) and result.ndim):
            if len(result) == len(names):
                return list(result)
            got = f"{len(result)} value" + "s" * (len(result) != 1)
        else:
            got = f"{result!r:.60}"
        raise self._fault("", f"{got}; return a dict or a list, for {', '.join(names)}")

    def _number(self, name: str, value: Any, x: Any, u: Any) -> float:
        # A fractional power of a negative number is complex.
        plain = isinstance(value, int | float | np.generic | np.ndarray) and not np.ndim(value)
        if plain and np.asarray(value).dtype.kind in "biuf" and math.isfinite(value):
            return float(value)
        shown = f"{value:g}" if isinstance(value, float) else f"{value!r:.60}"
        raise self._fault(
            name, f"{shown} for '{name}', which must be one finite number{_situation(x, u)}"
        )

    def _fault(self, name: str, what: str) -> PlantError:
        return self._source.fault(self.line_of(name), f"{self._title}(x, u, p) returned {what}")


def _remedy(error: BaseException) -> str:
    if isinstance(error, AttributeError) and hasattr(error.obj, "_fields"):
        return f"; {suggest(error.name or '', error.obj._fields)}"
    if isinstance(error, ValueError) and str(error).startswith(_OUT_OF_DOMAIN):
        return "; if a state has gone too far, bound it, as in State(1.0, low=0)"
    return ""


def _situation(x: Any, u: Any) -> str:
    pairs = [f"{name} = {value:.6g}" for r in (x, u) for name, value in r._asdict().items()]
    more = ", ..." if len(pairs) > _MOST_VALUES_SHOWN else ""
    return f" (at {', '.join(pairs[:_MOST_VALUES_SHOWN])}{more})"
