"""The container in steady motion, or at rest: its speed, its temperatures and its limit radii."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval
from scipy.optimize import brentq, minimize_scalar

from plantmodels.model import Array
from plantmodels.numerics.constants import YEAR_S
from plantmodels.self_burial.parameters import BurialParameters
from plantmodels.self_burial.series import Load, Series, balance, series_for


class Surroundings(NamedTuple):
    """What changes on the way down."""

    heat_w_m3: float
    rock_c: float


class Sphere:
    """A container whose surface is resolved into `terms` Legendre polynomials."""

    def __init__(self, p: BurialParameters, terms: int) -> None:
        self.p, self.terms = p, terms
        shell = p.shell_conductivity_w_mk
        ratios = p.waste_conductivity_w_mk / shell, shell / p.rock_conductivity_w_mk
        self.series: Series = series_for(terms, p.radius_ratio, *ratios, p.stall_term)
        n = np.arange(terms)
        self._to_shell_peak = self.series.waste_gains * (-p.radius_ratio) ** n
        self._latent_k = p.rock_latent_heat_j_kg / p.rock_heat_capacity_j_kgk
        self._resting_k_m3_w = p.radius_ratio**3 * p.radius_m**2 / (3 * p.rock_conductivity_w_mk)
        self._shell_k_m3_w = (p.radius_ratio * p.radius_m) ** 2 * (1 - p.radius_ratio) / (3 * shell)
        self._speed_m_yr = YEAR_S * p.rock_diffusivity_m2_s / p.radius_m

    def melting_k(self, at: Surroundings) -> float:
        """H: the heat that melts the undisturbed rock, over its heat capacity."""
        return self._latent_k + self.p.rock_melt_temp_c - at.rock_c

    def load(self, at: Surroundings) -> Load:
        melting_k, subcooling_k = self.melting_k(at), self.p.rock_melt_temp_c - at.rock_c
        return Load(at.heat_w_m3 * self._resting_k_m3_w / melting_k, subcooling_k / melting_k)

    def peclet(self, at: Surroundings) -> float:
        return balance(self.series, self.load(at))[0]

    def coefficients(self, at: Surroundings) -> Array:
        return balance(self.series, self.load(at))[1]

    def speed_m_yr(self, at: Surroundings) -> float:
        return self._speed_m_yr * self.peclet(at)

    def shell_peak_c(self, at: Surroundings) -> float:
        """The shell is hottest on its inside, at the top."""
        superheat_k = self.melting_k(at) * float(self._to_shell_peak @ self.coefficients(at))
        return self.p.rock_melt_temp_c + at.heat_w_m3 * self._shell_k_m3_w + superheat_k

    def surface_c(self, at: Surroundings, xi: Array | float) -> Array:
        superheat = legval(xi, self.coefficients(at))
        return np.asarray(self.p.rock_melt_temp_c + self.melting_k(at) * superheat)

    def axis_c(self, at: Surroundings, heights: Array) -> Array:
        """Return the temperatures on the vertical axis, at heights from -1 (the nose) to 1."""
        p, z, n = self.p, self.p.radius_ratio, np.arange(self.terms)
        x = np.abs(heights)
        in_waste, in_shell = np.minimum(x, z), np.maximum(x, z)
        mean_m2k_w = z**3 * (1.0 / in_shell - 1.0) / (3 * p.shell_conductivity_w_mk)
        mean_m2k_w += (z**2 - in_waste**2) / (6 * p.waste_conductivity_w_mk)
        # In the shell each term gains a part that fades outward, which keeps the flux continuous.
        bend = n * (1.0 - p.waste_conductivity_w_mk / p.shell_conductivity_w_mk) / (2 * n + 1)
        shapes = (-heights[:, None]) ** n * (
            1 + bend * ((z / in_shell[:, None]) ** (2 * n + 1) - 1)
        )
        superheat = shapes @ (self.series.waste_gains * self.coefficients(at))
        own_k = at.heat_w_m3 * p.radius_m**2 * mean_m2k_w
        return np.asarray(p.rock_melt_temp_c + own_k + self.melting_k(at) * superheat)

    def core_peak(self, at: Surroundings) -> tuple[float, float]:
        """Return the hottest waste in C, and its height above the centre over the radius."""
        found = minimize_scalar(
            lambda height: -self.axis_c(at, np.array([height]))[0],
            bounds=(0.0, self.p.radius_ratio),
            method="bounded",
        )
        return -float(found.fun), float(found.x)

    def least_radius_m(self, at: Surroundings) -> float:
        """Return the radius below which the surface never reaches the rock's melting point."""
        load = self.load(at)
        return self.p.radius_m * math.sqrt(load.subcooling / load.heat)

    def at_limit(self, at: Surroundings) -> "Sphere":
        """Return the sphere of the radius at which the shell begins to melt."""

        def resized(radius_m: float) -> Sphere:
            return Sphere(self.p.model_copy(update={"radius_m": radius_m}), self.terms)

        def overheat_k(radius_m: float) -> float:
            return resized(radius_m).shell_peak_c(at) - self.p.shell_melt_temp_c

        high_m = self.least_radius_m(at)
        while overheat_k(high_m) < 0.0:
            high_m *= 2
        while overheat_k(high_m / 2) > 0.0:
            high_m /= 2
        return resized(brentq(overheat_k, high_m / 2, high_m))
