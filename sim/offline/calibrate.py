"""Fits a plant's physical parameters to a recording."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy.signal import lfilter

from controllers.calibration import Fit, fit_parameters
from plantmodels import NoReducedModelError, ParameterError, Plant
from plantmodels.model import Array
from sim.config import ModelKind
from sim.errors import InputError, RunError, blame
from sim.lookup import pick
from sim.offline.charts import Chart, Curve, time_axis
from sim.offline.recording import Recording
from sim.parts.board import Board
from sim.parts.inputs import Inputs
from sim.sections.instruments import SensorConfig
from sim.targets import UnitSpec

_MOST_STEPS = 1500
_WIDEST_LOG = math.log(1e3)
_TANGLED_CORRELATION = 0.97
_VAGUE_SIGMA = 0.5
_POOR_FIT_NOISES = 5.0
_USUAL_NOISE_SHARE = 1e-3
"""Of a signal's range, where the configuration gives it no noise."""


@dataclass(frozen=True)
class Calibration:
    parameters: dict[str, dict[str, float | None]]
    rms_errors: dict[str, float]
    warnings: list[str]
    charts: list[Chart]


class Unknowns:
    """The fitted parameters, each scaled so that 1 is a large change: by its logarithm if it
    must be positive."""

    def __init__(self, plant: Plant[Any], keys: Sequence[str]) -> None:
        numbers = {key: value for key, value in plant.parameters if isinstance(value, float)}
        with blame("--fit"):
            self.start = np.array([pick(numbers, key, "a numeric parameter") for key in keys])
        self.keys = list(keys)
        least, most = np.array([plant.parameters.bounds(key) for key in keys]).T
        self._bounds, self._log = (least, most), (least >= 0) & (self.start > 0)
        self._size = np.where(self.start, np.abs(self.start), np.minimum(1.0, most - least))
        with np.errstate(all="ignore"):
            logs = np.clip(np.log(np.array([least, most]) / self.start), -_WIDEST_LOG, _WIDEST_LOG)
        self.low, self.high = np.where(self._log, logs, (self._bounds - self.start) / self._size)

    def values(self, scaled: Array) -> dict[str, float]:
        grown = self.start * np.exp(np.where(self._log, scaled, 0.0))
        values = np.clip(
            np.where(self._log, grown, self.start + self._size * scaled), *self._bounds
        )
        return dict(zip(self.keys, values.tolist(), strict=True))

    def sigmas(self, fit: Fit) -> Array:
        size = np.where(self._log, list(self.values(fit.values).values()), self._size)
        return np.asarray(size * np.sqrt(np.diag(fit.covariance)))


class Experiment:
    """The recorded inputs on an even grid, and the measurements that a run is compared with."""

    def __init__(self, spec: UnitSpec, recording: Recording, settle_s: float) -> None:
        self._spec, self._settle_s = spec, settle_s
        step_s = max(recording.trend.period_s, recording.end_s / _MOST_STEPS)
        if not step_s:
            raise InputError(
                "the trend has a single row; record some time, with steps in the inputs"
            )
        if period_s := spec.twin.period_s:
            step_s = period_s * math.ceil(step_s / period_s - 1e-9)
        steps = math.ceil(recording.end_s / step_s - 1e-9) + 1
        self.time_s = step_s * np.arange(steps, dtype=np.float64)
        self._step_s = step_s
        self._inputs = np.tile(_configured_inputs(spec), (len(self.time_s) - 1, 1))
        for slot, signal in enumerate(spec.twin.inputs):
            if signal.name in recording.columns:
                means = recording.mean_over(signal.name, self.time_s)
                if len(known := np.flatnonzero(np.isfinite(means))):
                    latest = np.searchsorted(known, np.arange(len(means)), side="right") - 1
                    self._inputs[:, slot] = means[known[np.maximum(latest, 0)]]
        self.records = {
            s: record for s in recording.measured if len((record := _record(recording, s.name))[0])
        }
        if not self.records:
            raise InputError(
                "no measurement in the trend has a good sample; check its quality column"
            )

    def noise(self) -> Array:
        sensors = self._spec.config.sensors
        stated = [sensors.get(signal.name, SensorConfig()).noise for signal in self.records]
        return np.where(
            stated, stated, [_USUAL_NOISE_SHARE * (s.high - s.low) for s in self.records]
        )

    def readings(self, plant: Plant[Any], kind: ModelKind) -> list[Array]:
        """Return what each sensor would have read at the times of its record."""
        model = getattr(plant, kind)()
        x = model.initial_state(self._inputs[0])
        if self._settle_s:
            x = model.step(x, self._inputs[0], self._settle_s)
        outputs = [model.outputs(x, self._inputs[0], costly=False)]
        for u in self._inputs:
            x = model.step(x, u, self._step_s)
            outputs.append(model.outputs(x, u, costly=False))
        columns = dict(
            zip((signal.name for signal in plant.outputs), np.array(outputs).T, strict=True)
        )
        return [
            np.interp(time_s, self.time_s, self._lagged(signal.name, columns[signal.name]))
            for signal, (time_s, _) in self.records.items()
        ]

    def _lagged(self, name: str, true: Array) -> Array:
        """Apply the sensor's lag, exactly for a value that moves linearly between the steps."""
        if not (lag_s := self._spec.config.sensors.get(name, SensorConfig()).lag):
            return true
        gone = -math.expm1(-self._step_s / lag_s)
        new = 1 - lag_s / self._step_s * gone
        return np.asarray(true[0] + lfilter([new, gone - new], [1, gone - 1], true - true[0]))


def calibrate(
    spec: UnitSpec,
    recording: Recording,
    keys: Sequence[str],
    settle_s: float,
    on_run: Callable[[], None],
) -> Calibration:
    """Fit on the reduced model, and then, unless that is the configured one, on the full solver."""
    unknowns, experiment = Unknowns(spec.twin, keys), Experiment(spec, recording, settle_s)

    def misses(kind: ModelKind, scaled: Array) -> list[Array]:
        on_run()
        try:
            readings = experiment.readings(
                spec.twin.with_parameters(**unknowns.values(scaled)), kind
            )
        except ParameterError as error:
            raise ArithmeticError(str(error)) from None
        found = [
            r - values for r, (_, values) in zip(readings, experiment.records.values(), strict=True)
        ]
        if not np.isfinite(np.concatenate(found)).all():
            raise FloatingPointError("a measured output is not finite")
        return found

    scaled = np.zeros(len(keys))
    for kind in _kinds(spec):
        try:
            fit = fit_parameters(
                partial(misses, kind), scaled, unknowns.low, unknowns.high, experiment.noise()
            )
        except ArithmeticError as error:
            raise RunError(f"the {kind} model cannot follow the trend: {error}") from None
        scaled = fit.values

    told = np.sqrt(np.diag(fit.covariance)) < 20 * _VAGUE_SIGMA
    parameters = {
        key: {"value": value, "sigma": float(sigma) if known else None, "start": float(start)}
        for (key, value), sigma, known, start in zip(
            unknowns.values(scaled).items(), unknowns.sigmas(fit), told, unknowns.start, strict=True
        )
    }
    rms = {
        s.name: float(np.sqrt(np.mean(m**2)))
        for s, m in zip(experiment.records, fit.misses, strict=True)
    }
    warnings = [*_doubts(unknowns, fit), *_poor_fits(spec, rms)]
    return Calibration(parameters, rms, warnings, _charts(experiment, fit))


def _configured_inputs(spec: UnitSpec) -> list[float]:
    """Return each input as it is set, or else as the twin assumes it."""
    inputs, given = Inputs(spec, Board(), ()), {*spec.config.inputs, *spec.settings}
    assumed = {k: v for k, v in spec.config.estimator.assume.items() if k not in given}
    return [assumed.get(name, inputs.asked[slot]) for name, slot in inputs.index.items()]


def _record(recording: Recording, name: str) -> tuple[Array, Array]:
    if recording.is_sampled(name):
        results = [result[1:] for _, result in recording.lab_results(name)]
        time_s, values = np.array(results).reshape(-1, 2).T
        return time_s, values
    column = recording.columns[name]
    good = np.flatnonzero(np.isfinite(column.values))
    good = good[:: 1 + len(good) // (10 * _MOST_STEPS)]
    return column.time_s[good], column.values[good]


def _kinds(spec: UnitSpec) -> list[ModelKind]:
    try:
        spec.twin.reduced()
    except NoReducedModelError:
        return ["full"]
    return ["reduced"] if spec.config.model == "reduced" else ["reduced", "full"]


def _doubts(unknowns: Unknowns, fit: Fit) -> Iterator[str]:
    sigmas = np.sqrt(np.diag(fit.covariance))
    for (i, first), (j, second) in combinations(enumerate(unknowns.keys), 2):
        if (
            abs(correlation := fit.covariance[i, j] / (sigmas[i] * sigmas[j]))
            > _TANGLED_CORRELATION
        ):
            yield (
                f"the data cannot tell {first} and {second} apart (correlation {correlation:.3f}); "
                "fix one of them, or record more varied conditions"
            )
    for key, value, sigma, low, high in zip(
        unknowns.keys, fit.values, sigmas, unknowns.low, unknowns.high, strict=True
    ):
        if sigma > _VAGUE_SIGMA:
            yield f"the data hardly determine {key}; do not use its value"
        elif min(value - low, high - value) < 1e-6:
            yield f"{key} ran to the end of its range; something else in the model is wrong"
    if not fit.converged:
        yield "the fit had not settled when it stopped; run it again from these values"


def _poor_fits(spec: UnitSpec, rms: dict[str, float]) -> Iterator[str]:
    for name, error in rms.items():
        noise = spec.config.sensors.get(name, SensorConfig()).noise
        if noise and error > _POOR_FIT_NOISES * noise:
            yield (
                f"{name} is missed by {error:.3g} rms, against a noise of {noise:g}; "
                "the fitted values make up for something else, so fit more or use --settle"
            )


def _charts(experiment: Experiment, fit: Fit) -> list[Chart]:
    time, label = time_axis(experiment.time_s)
    per_s, charts = time[-1] / experiment.time_s[-1], []
    for (signal, (time_s, values)), miss in zip(
        experiment.records.items(), fit.misses, strict=True
    ):
        curves = [
            Curve("measured", per_s * time_s, values),
            Curve("fitted", per_s * time_s, values + miss, 1, "dash"),
        ]
        charts.append(Chart(signal.name, label, signal.unit, curves))
    return charts
