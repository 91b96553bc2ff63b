"""Tridiagonal systems, from inside a kernel."""

from plantmodels.model import Array
from plantmodels.numerics.jit import kernel


@kernel
def solve_tridiagonal(lower: Array, diagonal: Array, upper: Array, right: Array) -> None:
    """Solve lower[i] x[i-1] + diagonal[i] x[i] + upper[i] x[i+1] = right[i], in place.

    The solution is left in `right`, and `diagonal` is overwritten. All four arrays have one entry
    for each row; `lower[0]` and `upper[-1]` are not read. It does not pivot, so the matrix must be
    diagonally dominant, by rows or by columns.

    This is the Thomas algorithm, run from both ends to the middle. Each row waits for a division
    in the one before, and the processor can work on two such chains at once.
    """
    last, middle = right.size - 1, right.size // 2
    # Each row is left as x[i] = right[i] - diagonal[i] x[its neighbour towards the middle].
    top_share = top_value = bottom_share = bottom_value = 0.0
    for top in range(middle):
        outer = lower[top] if top else 0.0
        pivot = diagonal[top] - outer * top_share
        top_share, top_value = upper[top] / pivot, (right[top] - outer * top_value) / pivot
        diagonal[top], right[top] = top_share, top_value
        bottom = last - top
        if bottom > middle:
            outer = upper[bottom] if top else 0.0
            pivot = diagonal[bottom] - outer * bottom_share
            bottom_share = lower[bottom] / pivot
            bottom_value = (right[bottom] - outer * bottom_value) / pivot
            diagonal[bottom], right[bottom] = bottom_share, bottom_value
    above, below = lower[middle] if middle else 0.0, upper[middle] if middle < last else 0.0
    pivot = diagonal[middle] - above * top_share - below * bottom_share
    right[middle] = (right[middle] - above * top_value - below * bottom_value) / pivot
    top_value = bottom_value = right[middle]
    for top in range(middle - 1, -1, -1):
        top_value = right[top] - diagonal[top] * top_value
        right[top] = top_value
        bottom = 2 * middle - top
        if bottom <= last:
            bottom_value = right[bottom] - diagonal[bottom] * bottom_value
            right[bottom] = bottom_value
