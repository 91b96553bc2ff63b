"""Cases with an exact solution."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legval
from scipy.optimize import brentq

from plantmodels.check import EXACT, Check
from plantmodels.model import Array
from plantmodels.self_burial.series import FILM_CARRY, front_flux
from plantmodels.self_burial.sphere import Sphere
from plantmodels.self_burial.trial import DEFAULTS, START, sphere_with, trial


def mean_outside_flux(sphere: Sphere) -> float:
    """Return the mean flux into the rock, straight from its law and without the projection."""
    c, peclet, d = sphere.coefficients(START), sphere.peclet(START), sphere.load(START).subcooling
    nodes, weights = leggauss(len(c) + 2)
    xi = (nodes + 1) / 2
    spreading = (1 - xi**2) * legval(xi, legder(c)) - 2 * xi * legval(xi, c)
    front = front_flux(xi, peclet, d) - FILM_CARRY * peclet * spreading
    wake = legval(-xi, c) * (1 + peclet * (1 - xi) / 2) + d * math.exp(-peclet / 2)
    return float(weights @ (front + wake)) / 4


def two_term_peclet(sphere: Sphere) -> float:
    """Return Pe from the one scalar equation that is left when S = s (1 - xi)."""
    (nu, d), y1 = sphere.load(START), float(sphere.series.admittances[1])

    def surplus(pe: float) -> float:
        e = math.exp(-pe / 2)
        s = (d * (1 - e) / 2 + pe * (1 / 3 + d / 12)) / (2 * y1 / 3 + 5 / 6 + pe / 16)
        return 2 * nu - d * (1 + e) - pe * (1 / 2 + d / 4) - s * (3 / 2 + 29 * pe / 60)

    return brentq(surplus, 0.0, 4 * nu)


def _speeds_m_yr() -> Array:
    """At heats that rise from just above the stall to that of the start."""
    sphere = sphere_with()
    load = sphere.load(START)
    heats_w_m3 = START.heat_w_m3 * np.geomspace((1 + 1e-6) * load.subcooling / load.heat, 1.0, 50)
    return np.array([sphere.speed_m_yr(START._replace(heat_w_m3=q)) for q in heats_w_m3])


def _resting_checks() -> Iterator[Check]:
    p, small_m = DEFAULTS, 0.3
    rise_k_m2 = p.heat_density_w_m3 * p.radius_ratio**3 / (3 * p.rock_conductivity_w_mk)
    least_m = math.sqrt((p.rock_melt_temp_c - p.rock_temp_c) / rise_k_m2)
    stall_yr = 2 * p.half_life_yr * math.log2(p.radius_m / least_m)

    def resting_c() -> float:
        return float(sphere_with(radius_m=small_m).surface_c(START, 0.0))

    surface_c = p.rock_temp_c + rise_k_m2 * small_m**2
    for case, exact, tolerance, compute in (
        ("resting sphere: surface, C", surface_c, 1e-6, resting_c),
        ("least radius, m", least_m, 1e-9, trial(0).later("least_radius_m")),
        ("time of the stall, yr", stall_yr, 1e-4, trial(150).later("stall_time_yr")),
        ("speed just before the stall, m/yr", 0.0, 1e-3, lambda: float(_speeds_m_yr()[0])),
        ("falls of speed as heat rises", 0, 0, lambda: float(sum(np.diff(_speeds_m_yr()) <= 0))),
    ):
        yield Check(case, exact, tolerance, compute, EXACT)


def exact_checks() -> Iterator[Check]:
    def energy_error() -> float:
        return mean_outside_flux(sphere_with()) - sphere_with().load(START).heat

    def least_superheat() -> float:
        return float(legval(np.linspace(-1, 1, 2001), sphere_with().coefficients(START)).min())

    def two_term_error() -> float:
        sphere = sphere_with(series_terms=2)
        return sphere.peclet(START) - two_term_peclet(sphere)

    def admittance_error() -> float:
        shell = DEFAULTS.shell_conductivity_w_mk
        found = sphere_with(waste_conductivity_w_mk=shell).series.admittances
        exact = np.arange(len(found)) * shell / DEFAULTS.rock_conductivity_w_mk
        return float(abs(found - exact).max())

    yield from _resting_checks()
    for case, compute in (
        ("mean flux into the rock, less nu", energy_error),
        ("least superheat of the surface", least_superheat),
        ("2 terms: Pe, less its closed form", two_term_error),
        ("uniform sphere: largest error of Y_n", admittance_error),
    ):
        yield Check(case, 0.0, 1e-9, compute, EXACT)
