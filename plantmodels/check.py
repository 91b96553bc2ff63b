"""A published or exact result beside the means to compute ours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

Outcome = Literal["reproduced", "fitted", "not reproduced"]

Tables = Mapping[str, Sequence[Mapping[str, str]]]
"""Measured data that does not ship with plantwin: the rows of each CSV file, by its stem."""

Compute = Callable[[], float]

INDEPENDENT = "an independent solver of the same equations"
EXACT = "an exact solution"


@dataclass(frozen=True)
class Check:
    """One figure that a solver must hold: |compute() - reference| <= tolerance.

    Where a publication's figure is not reproduced, `published` is that figure, `note` is the
    reason, and `reference` is what an independent solver of the same equations gives. Where it is
    reproduced with a fitted constant, `note` names the constant.
    """

    case: str
    reference: float
    tolerance: float
    compute: Compute | None
    """None where the case needs a table that was not given."""
    source: str
    outcome: Outcome = "reproduced"
    note: str = ""
    published: float | None = None

    def holds(self, computed: float) -> bool:
        return bool(abs(computed - self.reference) <= self.tolerance)

    def fitted(self, constant: str) -> Self:
        """Return the check, marked as holding only with a fitted constant."""
        return replace(self, outcome="fitted", note=constant)

    def missed(self, published: float | None, reason: str) -> Self:
        """Return the check, marked as standing in for a published figure that we do not get."""
        return replace(self, outcome="not reproduced", published=published, note=reason)


def near(
    case: str, reference: float, share: float, compute: Compute, source: str = INDEPENDENT
) -> Check:
    """Return a check whose tolerance is a share of its reference."""
    return Check(case, reference, share * abs(reference), compute, source)
