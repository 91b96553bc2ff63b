import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from controllers.estimation.kalman import KalmanFilter
from controllers.estimation.process import Drift, LateResult, Sensor
from tests.controllers.estimation.toys import Linear, Tank, follow, process, seen

A = np.array([[0.9, 0.2, 0.0], [-0.1, 0.8, 0.1], [0.0, 0.3, 0.7]])
B = np.array([[1.0], [0.0], [0.5]])
C = np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 1.0]])
WALK, NOISE = np.array([0.3, 0.2, 0.1]), np.array([0.5, 0.8])


def linear_filter(scale=(1.0, 1.0, 1.0), latest_s=0.0):
    scale = np.array(scale)
    model = Linear(A * np.outer(scale, 1 / scale), scale[:, None] * B, C / scale)
    sensors = [Sensor(0, NOISE[0]), Sensor(1, NOISE[1], latest_s=latest_s)]
    return KalmanFilter(process(lambda _: model, 3, sensors, scale=scale), scale, WALK * scale)


def linear_run(steps):
    rng, x = np.random.default_rng(0), np.zeros(3)
    for _ in range(steps):
        u = rng.normal(size=1)
        x = A @ x + B @ u + WALK * rng.normal(size=3)
        yield u, C @ x + NOISE * rng.normal(size=2)


def test_on_a_linear_plant_it_is_the_textbook_kalman_filter_with_samples_missing():
    ekf, x, p = linear_filter(), np.zeros(3), np.eye(3)
    belief = ekf.start(np.zeros(1))
    for step, (u, y) in enumerate(linear_run(100)):
        present = np.array([step % 3 > 0, step % 5 > 0])
        belief = ekf.update(belief, seen(u, np.where(present, y, np.nan)))
        x, p, c = A @ x + B @ u, A @ p @ A.T + np.diag(WALK**2), C[present]
        gain = p @ c.T @ np.linalg.inv(c @ p @ c.T + np.diag(NOISE[present] ** 2))
        x, p = x + gain @ (y[present] - c @ x), p - gain @ c @ p
        assert belief.estimate.state == pytest.approx(x, abs=1e-7)
        assert belief.estimate.sigmas == pytest.approx(np.sqrt(np.diag(C @ p @ C.T)), rel=1e-7)
    rows = ekf.spread(belief)
    assert rows.T @ rows == pytest.approx(p, abs=1e-7)


def test_a_sigma_factor_weighs_the_readings_as_noisier_sensors_would():
    ekf, (u, y) = linear_filter(), next(linear_run(1))
    belief = ekf.update(ekf.start(np.zeros(1)), seen(u, y, sigma_factor=30.0))
    x, p = B @ u, A @ A.T + np.diag(WALK**2)
    gain = p @ C.T @ np.linalg.inv(C @ p @ C.T + np.diag((30 * NOISE) ** 2))
    assert belief.estimate.state == pytest.approx(x + gain @ (y - C @ x), abs=1e-7)


def test_a_late_result_leaves_the_same_belief_as_one_on_time():
    ekf = linear_filter(latest_s=16.0)
    prompt = late = ekf.start(np.zeros(1))
    for step, (u, y) in enumerate(linear_run(12), start=1):
        prompt = ekf.update(prompt, seen(u, [y[0], 1.5 if step in (4, 6) else np.nan]))
        # The two results also arrive in the wrong order.
        results = {9: (LateResult(1, 6.0, 1.5),), 11: (LateResult(1, 4.0, 1.5),)}.get(step, ())
        late = ekf.update(late, seen(u, [y[0], np.nan], late=results))
    assert late.mean == pytest.approx(prompt.mean, abs=1e-7)
    assert late.covariance == pytest.approx(prompt.covariance, abs=1e-7)


def test_old_samples_are_forgotten_and_a_result_for_one_is_ignored():
    ekf = linear_filter(latest_s=32.0)
    belief = ekf.start(np.zeros(1))
    for u, y in linear_run(100):
        belief = ekf.update(belief, seen(u, [y[0], np.nan]))
    assert [sample.drawn_at_s for sample in belief.samples] == list(range(68, 101, 2))
    plain, late = (
        ekf.update(belief, seen(0, [0, np.nan], late=results))
        for results in ((), (LateResult(1, 60.0, 9.0),))
    )
    assert np.array_equal(plain.mean, late.mean)


def test_a_result_drawn_between_two_samples_is_interpolated():
    ekf = tank_filter(Sensor(0, 0.001, latest_s=160.0))
    belief = ekf.start(np.zeros(1))
    result = LateResult(0, 95.0, 12 * (1 - np.exp(-0.95)))
    for step in range(1, 21):
        belief = ekf.update(belief, seen(10.0, np.nan, 10.0, late=(result,) * (step == 20)))
    # One linear step of ln(gain) reaches the gain's relative change, 0.2.
    assert belief.estimate.drifts[0] == pytest.approx(0.2, abs=2e-3)


@pytest.mark.parametrize("steps", [1000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_with_badly_scaled_states_the_covariance_stays_positive_definite(steps):
    scale = np.array([1e-6, 1.0, 1e7])
    ekf = linear_filter(scale)
    belief = ekf.start(np.zeros(1))
    for u, y in linear_run(steps):
        belief = ekf.update(belief, seen(u, y))
        assert np.array_equal(belief.covariance, belief.covariance.T)
        np.linalg.cholesky(belief.covariance[:3, :3])
    prior = solve_discrete_are(A.T, C.T, np.diag(WALK**2), np.diag(NOISE**2))
    riccati = np.linalg.inv(np.linalg.inv(prior) + C.T @ np.diag(NOISE**-2) @ C)
    assert belief.covariance[:3, :3] / np.outer(scale, scale) == pytest.approx(riccati, rel=1e-3)


def tank_filter(sensor, drift=None):
    tank = process(Tank, 1, [sensor], [drift or Drift(0.3)])
    return KalmanFilter(tank, np.zeros(1), np.zeros(1))


def test_it_tells_a_drifting_parameter_from_a_sensor_bias():
    rng, ekf = np.random.default_rng(1), tank_filter(Sensor(0, 0.05, bias=Drift(1.0)))
    *_, (belief, x) = follow(ekf, lambda step, x: x + 0.7 + 0.05 * rng.normal(), 200)
    assert belief.mean[1:3] == pytest.approx([np.log(1.2), 0.7], abs=0.04)
    assert abs(belief.estimate.outputs[1] - 2 * x) < 3 * belief.estimate.sigmas[1] < 0.2
    assert not belief.estimate.disagrees


def test_a_sensor_lag_is_seen_through():
    ekf = tank_filter(Sensor(0, 0.01, lag_s=40.0))
    belief = ekf.start(np.zeros(1))
    for t in range(2, 62, 2):
        shown = 12 * (1 - (100 * np.exp(-t / 100) - 40 * np.exp(-t / 40)) / 60)
        belief = ekf.update(belief, seen(10.0, shown, 2.0))
    assert belief.estimate.outputs[0] == pytest.approx(12 * (1 - np.exp(-0.6)), rel=2e-3)


def test_one_wild_reading_is_flagged_and_barely_moves_the_estimate():
    ekf = tank_filter(Sensor(0, 0.05))
    run = list(follow(ekf, lambda step, x: 1e3 if step == 100 else x, 200))
    belief, x = run[100]
    assert belief.estimate.disagrees
    assert belief.estimate.outputs[0] == pytest.approx(x, abs=0.02)
    assert not run[-1][0].estimate.disagrees


def test_a_drift_stays_inside_its_bounds():
    ekf = tank_filter(Sensor(0, 0.05), Drift(0.3, high=0.1))
    *_, (belief, _) = follow(ekf, lambda step, x: x, 50)
    assert belief.estimate.drifts[0] == 0.1
    assert belief.estimate.disagrees


def test_an_unobserved_drift_stops_spreading():
    ekf = tank_filter(Sensor(0, 0.05), Drift(0.01, walk_per_sqrt_s=0.01))
    *_, (belief, _) = follow(ekf, lambda step, x: np.nan, 100)
    assert belief.covariance[1, 1] ** 0.5 == pytest.approx(0.1, rel=0.1)


def test_a_model_that_gives_nan_raises():
    ekf = tank_filter(Sensor(0, 0.05))
    with pytest.raises(ArithmeticError):
        ekf.update(ekf.start(np.zeros(1)), seen(np.nan, 1.0))
