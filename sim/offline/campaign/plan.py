"""Which runs a campaign has. Run number n is the same whoever runs it, and whenever."""

import hashlib
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from sim.errors import InputError, blame
from sim.lookup import pick
from sim.scan import Unit
from sim.targets import Options, UnitSpec, load_unit

MOST_RUNS = 100_000
_WIDEST_SIGMAS = 3.0


class Spread(NamedTuple):
    """Uniform from `a` to `b`, or else about the configured value with the sigma `a`."""

    kind: Literal["uniform", "normal", "lognormal"]
    a: float
    b: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Spread":
        try:
            if text.endswith("%"):
                spread = cls("lognormal", float(text[:-1]) / 100)
            elif ".." in text:
                spread = cls("uniform", *map(float, text.split("..", 1)))
            else:
                spread = cls("normal", float(text.removeprefix("+-")))
            if 0 < (spread.b - spread.a if spread.kind == "uniform" else spread.a) < math.inf:
                return spread
        except ValueError:
            pass
        raise InputError(f"'{text}' is not a spread; write a sigma (10% or 0.5), or a range (5..9)")

    def draw(self, random: np.random.Generator, centre: float) -> float:
        if self.kind == "uniform":
            return float(random.uniform(self.a, self.b))
        error = self.a * float(np.clip(random.standard_normal(), -_WIDEST_SIGMAS, _WIDEST_SIGMAS))
        return centre * math.exp(min(error, 50.0)) if self.kind == "lognormal" else centre + error


@dataclass(frozen=True)
class Job:
    number: int
    settings: Mapping[str, object]
    """This run's point of the grid."""
    drawn: Mapping[str, float]
    seed: int


class Plan:
    """Every point of the grid meets the same draws, so that a difference is the setting's alone."""

    def __init__(
        self,
        target: str,
        options: Options,
        duration_s: float | None,
        runs: int | None,
        vary: Mapping[str, Spread],
        grid: Mapping[str, Sequence[object]],
    ) -> None:
        self._target, self._options, self._grid = target, options, grid
        self.base = load_unit(target, options)
        self.duration_s = self.base.scenario.duration if duration_s is None else duration_s
        self.vary = dict(vary) if vary or (grid and runs is None) else _estimators_doubts(self.base)
        self.draws = runs or (20 if self.vary or not grid else 1)
        self.size = self.draws * math.prod(map(len, grid.values()))
        if self.size > MOST_RUNS:
            raise InputError(
                f"{self.size:,} runs are past the limit of {MOST_RUNS:,}; ask for fewer"
            )
        self.points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        self._numbers = {k: v for k, v in self.base.plant.parameters if isinstance(v, float)}
        with blame("--vary"):
            for key in self.vary:
                pick(self._numbers, key, "a numeric parameter")
        for key, values in grid.items():
            for value in values:
                with blame("--grid"):
                    Unit(self.spec(Job(0, {**self.points[0], key: value}, {}, 0)))

    def job(self, number: int) -> Job:
        point, draw = divmod(number, self.draws)
        drawn = {}
        for key, spread in self.vary.items():
            random = np.random.default_rng((self._options.seed, draw, zlib.crc32(key.encode())))
            low, high = self.base.plant.parameters.bounds(key)
            drawn[key] = min(max(spread.draw(random, self._numbers[key]), low), high)
        return Job(number, self.points[point], drawn, self._options.seed + draw)

    def spec(self, job: Job) -> UnitSpec:
        """Return the run of a job. What is drawn changes the plant alone, unknown to the twin."""
        options = self._options
        settings, mismatch = {**options.set, **job.settings}, {**options.mismatch, **job.drawn}
        return load_unit(
            self._target, replace(options, set=settings, mismatch=mismatch, seed=job.seed)
        )

    def fingerprint(self) -> str:
        """Return a digest of all that determines the results of the runs."""
        base = self.base
        parts = (base.config, base.scenario, base.plant.parameters, base.twin.parameters)
        # The number of draws matters only to which point of the grid a run's number means.
        rest = (
            base.seed,
            base.settings,
            self.duration_s,
            self.vary,
            self._grid,
            self._grid and self.draws,
        )
        text = json.dumps(
            [[part.model_dump(exclude_defaults=True) for part in parts], rest], default=str
        )
        return hashlib.sha256(text.encode()).hexdigest()


def _estimators_doubts(spec: UnitSpec) -> dict[str, Spread]:
    """Return the parameters that the estimator is told are uncertain, with its own priors."""
    return {
        key: Spread("lognormal" if drift.log else "normal", drift.sigma)
        for key, drift in spec.config.estimator.drifts.items()
        if key in type(spec.plant.parameters).model_fields
    }
