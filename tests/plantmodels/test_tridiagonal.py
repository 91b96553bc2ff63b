import numpy as np
import pytest
from scipy.linalg import solve_banded

from plantmodels.numerics.tridiagonal import solve_tridiagonal


def dominant_system(rows):
    lower, upper, right = np.random.default_rng(rows).uniform(-1.0, 1.0, (3, rows))
    return lower, 0.1 + abs(lower) + abs(upper), upper, right


@pytest.mark.parametrize("rows", [1, 2, 3, 4, 41, 200])
def test_solution_matches_lapack(rows):
    lower, diagonal, upper, right = dominant_system(rows)
    expected = solve_banded((1, 1), [np.roll(upper, 1), diagonal, np.roll(lower, -1)], right)
    solve_tridiagonal(lower, diagonal, upper, right)
    assert right == pytest.approx(expected, rel=1e-11)


def test_off_diagonals_are_kept_and_their_corners_are_not_read():
    lower, diagonal, upper, right = dominant_system(5)
    lower[0] = upper[-1] = np.nan
    before = np.array([lower, upper])
    solve_tridiagonal(lower, diagonal, upper, right)
    assert np.isfinite(right).all()
    np.testing.assert_array_equal([lower, upper], before)
