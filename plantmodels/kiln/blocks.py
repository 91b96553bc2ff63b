"""Solve (I - shift J) k = b, where J is block tridiagonal with a block row for each row of state.

A block's size is known at compile time. LAPACK's banded routines do not know it, carry the zeros
of the band, and take several times as long. Every block is stored transposed, so that the inner
loops add one column to another, which the processor does several numbers at a time.
"""

import numpy as np

from plantmodels.kiln.full_rates import FIELDS
from plantmodels.model import Array
from plantmodels.numerics.jit import kernel

BEFORE, OWN, AFTER = range(3)
"""`jacobian[row, BEFORE]` is the block by which `row` depends on `row - 1`, and so on."""


@kernel
def _invert(work: Array) -> None:
    """Turn [A | I] into [I | A^-1], by Gauss-Jordan elimination with row pivoting."""
    for column in range(FIELDS):
        best = column
        for i in range(column + 1, FIELDS):
            if abs(work[i, column]) > abs(work[best, column]):
                best = i
        scale = 1 / work[best, column]
        for j in range(2 * FIELDS):
            pivot_row = work[best, j] * scale
            work[best, j] = work[column, j]
            work[column, j] = pivot_row
        for i in range(FIELDS):
            factor = work[i, column]
            if i != column and factor != 0:
                for j in range(2 * FIELDS):
                    work[i, j] -= factor * work[column, j]


@kernel
def _multiply(left: Array, right: Array, scale: float, product: Array, column: Array) -> None:
    for j in range(FIELDS):
        for i in range(FIELDS):
            column[i] = 0.0
        for k in range(FIELDS):
            factor = right[j, k]
            if factor != 0:
                for i in range(FIELDS):
                    column[i] += left[k, i] * factor
        for i in range(FIELDS):
            product[j, i] = scale * column[i]


@kernel
def factorise(jacobian: Array, shift: float, factors: Array) -> None:
    """Write the block LU factors into `factors`, which has the shape of `jacobian`.

    For each row they are its inverted pivot block, and that times its two outer blocks.
    """
    work, fill = np.empty((FIELDS, 2 * FIELDS)), np.zeros((FIELDS, FIELDS))
    column = np.empty(FIELDS)
    for row in range(len(jacobian)):
        if row > 0:
            _multiply(jacobian[row, BEFORE], factors[row - 1, AFTER], shift, fill, column)
        for i in range(FIELDS):
            for j in range(FIELDS):
                unit = 1.0 if i == j else 0.0
                work[i, j] = unit - shift * jacobian[row, OWN, i, j] - fill[i, j]
                work[i, FIELDS + j] = unit
        _invert(work)
        for i in range(FIELDS):
            for j in range(FIELDS):
                factors[row, OWN, i, j] = work[i, FIELDS + j]
        for side in (BEFORE, AFTER):
            _multiply(factors[row, OWN], jacobian[row, side], shift, factors[row, side], column)


@kernel
def solve(factors: Array, right: Array, solution: Array) -> None:
    """Write into `solution` the k for which (I - shift J) k = `right`."""
    # The three products are written out, since a call with slices takes half as long again.
    total = np.empty(FIELDS)
    for row in range(len(factors)):
        total[:] = 0.0
        for j in range(FIELDS):
            factor = right[row, j]
            for i in range(FIELDS):
                total[i] += factors[row, OWN, j, i] * factor
        for j in range(FIELDS if row > 0 else 0):
            factor = solution[row - 1, j]
            for i in range(FIELDS):
                total[i] += factors[row, BEFORE, j, i] * factor
        for i in range(FIELDS):
            solution[row, i] = total[i]
    _substitute_back(factors, solution, total)


@kernel
def _substitute_back(factors: Array, solution: Array, total: Array) -> None:
    for row in range(len(factors) - 2, -1, -1):
        for i in range(FIELDS):
            total[i] = solution[row, i]
        for j in range(FIELDS):
            factor = solution[row + 1, j]
            for i in range(FIELDS):
                total[i] += factors[row, AFTER, j, i] * factor
        for i in range(FIELDS):
            solution[row, i] = total[i]
