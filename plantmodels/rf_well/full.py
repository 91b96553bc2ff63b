"""The two-dimensional solver, which stands in for the real well."""

from functools import cached_property

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.overlap import overlaps
from plantmodels.rf_well import state
from plantmodels.rf_well.forecast import time_to_clear_h
from plantmodels.rf_well.kernel_parameters import Well, discretise
from plantmodels.rf_well.melt import survey
from plantmodels.rf_well.resolution import Resolution, full_resolution, reduced_resolution
from plantmodels.rf_well.solver import WellSolver


class FullWell(WellSolver):
    """Conduction in radius and depth, with the loss from the top of the plug."""

    @property
    def resolution(self) -> Resolution:
        return full_resolution(self.parameters)

    def _time_to_clear_h(self, x: Array, u: Array) -> float:
        enthalpy_k = state.enthalpies_k(self.well, x)
        if survey(self.well, enthalpy_k, np.zeros(len(enthalpy_k))).clear_margin >= 0.0:
            return 0.0
        stations, by_depth, by_ring = self._to_stations
        return time_to_clear_h(stations, by_depth @ enthalpy_k @ by_ring, u, x[state.TIME])

    @cached_property
    def _to_stations(self) -> tuple[Well, Array, Array]:
        """The reduced model's grid, and the matrices that carry enthalpies onto it."""
        stations = discretise(self.parameters, reduced_resolution(self.parameters))
        depth_m = self.well.depth_m
        by_depth = np.maximum(1.0 - abs(stations.depth_m[:, None] - depth_m) / depth_m[1], 0.0)
        by_ring = overlaps(self.well.area_m2, stations.area_m2) / stations.area_m2
        return stations, by_depth, by_ring
