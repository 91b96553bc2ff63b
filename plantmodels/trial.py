"""A run with held inputs, which several of a plant's checks share."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np

from plantmodels.check import Compute
from plantmodels.model import Array, Model, Plant, Summary

M = TypeVar("M", bound=Model[Any, Array])


class Trial(Generic[M]):
    """Each setting is a parameter or the value of an input. Nothing is solved until it is read."""

    def __init__(
        self, kind: type[M], plant: Plant[Any], duration_s: float, settings: Mapping[str, object]
    ) -> None:
        changes = dict(settings)
        self.u = np.array([changes.pop(s.name, s.nominal) for s in plant.inputs], dtype=np.float64)
        self.model = kind(plant.with_parameters(**changes))
        self.duration_s = duration_s

    @cached_property
    def start(self) -> Array:
        return self.model.initial_state(self.u)

    @cached_property
    def end(self) -> Array:
        if not self.duration_s:
            return self.start
        return self.model.step(self.start, self.u, self.duration_s)

    @cached_property
    def summary(self) -> Summary:
        return self.model.summary(self.end, self.u)

    def figure(self, name: str) -> float:
        """Return a summary figure, or NaN for an event that has not happened."""
        value = self.summary[name]
        return math.nan if value is None else value

    def later(self, name: str) -> Compute:
        return partial(self.figure, name)

    def count(self, event: str) -> Compute:
        """Return the means to tell whether the figure `event` has a value: 1 if so, else 0."""
        return lambda: float(self.summary[event] is not None)
