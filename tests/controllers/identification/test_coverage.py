"""Two sigmas should hold the truth 95 times in 100, whatever the noise. Run with -s for figures."""

import numpy as np
import pytest

from controllers.identification.identify import identify
from tests.controllers.identification.records import closed_loop, coloured, response, steps

COUNT, RUNS = 600, 80
STEPS = steps(COUNT, (50, 1), (250, -1), (450, 0))
NOISES = {
    "white": lambda rng: 0.05 * rng.normal(size=COUNT),
    "coloured": lambda rng: 0.05 * coloured(rng, COUNT, 10),
    "random walk": lambda rng: (
        0.005 * rng.normal(size=COUNT).cumsum() + 0.02 * rng.normal(size=COUNT)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("loop", ["open", "closed"])
@pytest.mark.parametrize("kind", NOISES)
def test_sigmas_cover_the_truth_without_being_idly_wide(kind, loop):
    errors, sigmas = [], []
    for seed in range(RUNS):
        noise = NOISES[kind](np.random.default_rng(seed))
        if loop == "open":
            record = STEPS, response(STEPS, 2, [20], 3) + noise
        else:
            record = closed_loop(STEPS, noise, kp=1.2, ti=20)
        fit = identify(np.arange(COUNT), *record, order=1)
        errors.append([fit.gain - 2, fit.time_constants_s[0] - 20, fit.dead_time_s - 3])
        sigmas.append([fit.gain_sigma, *fit.time_constant_sigmas_s, fit.dead_time_sigma_s])
    covered = np.mean(np.abs(errors) < 2 * np.array(sigmas), axis=0)
    width = np.median(sigmas, axis=0) / np.sqrt(np.mean(np.square(errors), axis=0))
    print(kind, loop, covered, width.round(2))  # noqa: T201
    # Three binomial sigmas below 95 %.
    assert (covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / RUNS)).all()
    assert (width < 1.6).all()
