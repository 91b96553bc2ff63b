"""A model whose product moves on in pieces, and that can keep in step with the plant's counter."""

from typing import Protocol, runtime_checkable

from plantmodels.model import Array


@runtime_checkable
class Counted(Protocol):
    counter: str
    """The measured output that counts the pieces."""

    def inputs_to_count(self, x: Array, u: Array, dt_s: float, pieces: int) -> Array | None:
        """Return `u`, changed if need be so that just `pieces` leave in the next `dt_s`.

        They are negative if the model is ahead. Return None if no plant could count so.
        """
