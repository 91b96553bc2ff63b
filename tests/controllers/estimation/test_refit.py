import pickle
from dataclasses import replace

import numpy as np
import pytest

from controllers.estimation.process import Drift, LateResult, Sensor
from controllers.estimation.refit import Refit
from tests.controllers.estimation.toys import Tank, follow, process, seen


def refit(window_s=1e9, bias=None):
    tank = process(Tank, 1, [Sensor(0, 0.1, bias=bias)], [Drift(0.3)])
    return Refit(tank, record_every_s=10.0, refit_every_s=100.0, window_s=window_s)


def noisy(seed=0, bias=0.0):
    rng = np.random.default_rng(seed)
    return lambda step, x: x + bias + 0.1 * rng.normal()


def test_the_fit_and_its_sigma_are_those_of_linear_regression():
    readings, read = [], noisy()
    run = list(follow(refit(), lambda k, x: readings.append(read(k, x)) or readings[-1], 100))
    shape = np.array([x for _, x in run]) / 1.2
    gain = shape @ readings / (shape @ shape)
    estimate = run[-1][0].estimate
    assert np.exp(estimate.drifts[0]) == pytest.approx(gain, abs=1e-4)
    assert estimate.sigmas[0] == pytest.approx(0.1 * shape[-1] / np.linalg.norm(shape), rel=0.01)
    rows = refit().spread(run[-1][0])
    assert np.linalg.norm(rows[:, 0]) == pytest.approx(estimate.sigmas[0], rel=1e-6)


def test_a_short_window_gives_the_answer_of_the_whole_history_in_bounded_memory():
    bias = Drift(1.0)
    *_, (whole, _) = follow(refit(bias=bias), noisy(bias=0.5), 300)
    run = [belief for belief, _ in follow(refit(200.0, bias), noisy(bias=0.5), 300)]
    assert whole.fit.mean == pytest.approx([np.log(1.2), 0.5], abs=0.05)
    assert run[-1].fit.mean == pytest.approx(whole.fit.mean, abs=5e-3)
    assert run[-1].estimate.sigmas == pytest.approx(whole.estimate.sigmas, rel=0.03)
    assert len(pickle.dumps(run[299])) <= 1.05 * len(pickle.dumps(run[99]))


def test_missing_and_wild_readings_leave_the_fit_near_the_truth():
    def read(step, x):
        return np.nan if step % 3 == 0 else 500.0 if step == 50 else x

    run = list(follow(refit(), read, 100))
    assert run[50][0].estimate.disagrees
    assert np.exp(run[-1][0].estimate.drifts[0]) == pytest.approx(1.2, abs=2e-3)


def test_with_no_readings_the_prior_stands():
    *_, (belief, x) = follow(refit(200.0), lambda step, x: np.nan, 50)
    assert belief.estimate.outputs[0] == pytest.approx(x / 1.2)
    assert belief.estimate.sigmas[0] == pytest.approx(0.3 * x / 1.2, rel=0.01)


def test_a_late_result_is_fitted_at_the_time_of_its_sample():
    estimator = refit()
    belief = estimator.start(np.zeros(1))
    result = LateResult(0, 50.0, 12 * (1 - np.exp(-0.5)))
    for step in range(1, 16):
        late = (result,) if step == 15 else ()
        belief = estimator.update(belief, seen(10.0, np.nan, 10.0, late=late))
    assert np.exp(belief.estimate.drifts[0]) == pytest.approx(1.2, abs=2e-3)


def test_skipping_surprises_keeps_a_lasting_fault_out_of_the_fit_until_it_is_mended():
    def read(step, x):
        return x + 3.0 * (100 <= step < 300)

    spoilt = list(follow(refit(200.0), read, 400))
    kept = list(follow(replace(refit(200.0), skip_surprises=True), read, 400))
    assert np.exp(spoilt[299][0].estimate.drifts[0]) > 1.25
    assert np.exp(kept[299][0].estimate.drifts[0]) == pytest.approx(1.2, abs=2e-3)
    assert all(belief.estimate.disagrees for belief, _ in kept[100:300])
    assert not kept[-1][0].estimate.disagrees


def test_a_result_that_no_fit_explains_is_a_disagreement_until_the_next():
    sensors = [Sensor(0, 0.1), Sensor(1, 0.1, latest_s=100.0)]
    estimator = Refit(process(Tank, 1, sensors, [Drift(0.3)]), 10.0, 100.0, 1e9)
    belief, disagrees = estimator.start(np.zeros(1)), []
    for step in range(1, 41):
        x = 12 * (1 - np.exp(-step / 10))
        late = {20: (LateResult(1, 200.0, 2 * x + 3),), 30: (LateResult(1, 300.0, 2 * x),)}
        belief = estimator.update(belief, seen(10.0, [x, np.nan], 10.0, late=late.get(step, ())))
        disagrees += [step] * belief.estimate.disagrees
    assert disagrees == list(range(20, 30))
