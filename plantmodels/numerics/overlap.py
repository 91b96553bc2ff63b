"""Carry a quantity from one division of a line to another, and conserve it."""

import numpy as np

from plantmodels.model import Array


def overlaps(rows: Array, columns: Array) -> Array:
    """Return the length that each two parts share. Each argument holds one division's sizes."""
    row_ends, column_ends = rows.cumsum(), columns.cumsum()
    starts = np.maximum.outer(row_ends - rows, column_ends - columns)
    return np.asarray(np.maximum(np.minimum.outer(row_ends, column_ends) - starts, 0.0))
