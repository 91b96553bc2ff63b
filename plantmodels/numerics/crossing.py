"""The time of an event within a step."""

from plantmodels.numerics.jit import kernel


@kernel
def share_before_crossing(before: float, after: float) -> float:
    """Return the share of a step that passes before a margin rises to 0: 1 if it does not."""
    if before >= 0.0:
        return 0.0
    return before / (before - after) if after >= 0.0 else 1.0
