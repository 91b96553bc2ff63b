"""Tridiagonal systems, from inside a kernel."""

from plantmodels.model import Array
from plantmodels.numerics.jit import kernel


@kernel
def solve_tridiagonal(lower: Array, diagonal: Array, upper: Array, right: Array) -> None:
    """Solve lower[i] x[i-1] + diagonal[i] x[i] + upper[i] x[i+1] = right[i], in place.

    The solution is left in `right`, and `diagonal` is overwritten. All four arrays have one entry
    for each row; `lower[0]` and `upper[-1]` are not read. This is the Thomas algorithm. It does not
    pivot, so the matrix must be diagonally dominant, by rows or by columns.
    """
    last = right.size - 1
    # The diagonal keeps the reciprocal of each pivot, which leaves one division for each row.
    diagonal[0] = 1.0 / diagonal[0]
    for row in range(1, last + 1):
        factor = lower[row] * diagonal[row - 1]
        diagonal[row] = 1.0 / (diagonal[row] - factor * upper[row - 1])
        right[row] -= factor * right[row - 1]
    right[last] *= diagonal[last]
    for row in range(last - 1, -1, -1):
        right[row] = (right[row] - upper[row] * right[row + 1]) * diagonal[row]
