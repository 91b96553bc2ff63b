"""The strength of the steel, and the stress round a hot spot in it."""

from bisect import bisect_right

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.constants import ZERO_C_K

TABLE_K = tuple(ZERO_C_K + celsius for celsius in (20, 200, 300, 400, 500, 600))
STRENGTH_MPA = {
    # The available copy of the paper has "10" for grade 10 at 600 C; 110 is assumed.
    10: (430.0, 425.0, 525.0, 380.0, 260.0, 110.0),
    20: (480.0, 440.0, 450.0, 360.0, 220.0, 130.0),
    45: (640.0, 700.0, 730.0, 575.0, 385.0, 220.0),
}
"""Ultimate strength at `TABLE_K`, by grade."""


def strength_mpa(grade: int, temp_k: float) -> float:
    """Interpolate the table. It is flat below its start, and runs on past its end to zero."""
    row, temp_k = STRENGTH_MPA[grade], max(temp_k, TABLE_K[0])
    upper = min(bisect_right(TABLE_K, temp_k), len(TABLE_K) - 1)
    share = (temp_k - TABLE_K[upper - 1]) / (TABLE_K[upper] - TABLE_K[upper - 1])
    return max(row[upper - 1] + share * (row[upper] - row[upper - 1]), 0.0)


def face_stresses(radii: Array) -> tuple[Array, Array]:
    """Return the radial and hoop compression over that under the particle, at r/a = `radii`."""
    radial = np.maximum(radii, 1.0) ** -3
    return radial, np.where(radii <= 1.0, 1.0, -0.5 * radial)
