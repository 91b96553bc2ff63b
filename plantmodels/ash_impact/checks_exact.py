"""Cases with an exact solution."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from plantmodels.ash_impact.conduction import Conduction
from plantmodels.ash_impact.landing import Landing
from plantmodels.ash_impact.trial import trial
from plantmodels.check import EXACT, Check, near

_WIDE_UM = 1000.0
"""For the first milliseconds, the axis of so wide a particle knows nothing of its edge."""
_REFLECTIONS = 50


def half_space_rise_k(landing: Landing, depth_m: float, time_s: float) -> float:
    """In the steel, where both bodies are unbounded."""
    reach_m = math.sqrt(landing.p.steel.diffusivity_m2_s * time_s)
    return landing.touch_rise_k * math.erfc(depth_m / (2 * reach_m))


def flake_rise_k(landing: Landing, time_s: float) -> float:
    """At the contact of an insulated layer of ash with unbounded steel."""
    ash, steel = landing.p.ash, landing.p.steel
    reflected = (ash.effusivity - steel.effusivity) / (ash.effusivity + steel.effusivity)
    height = landing.height_m / math.sqrt(ash.diffusivity_m2_s * time_s)
    echoes = sum(reflected ** (n - 1) * math.erfc(n * height) for n in range(1, _REFLECTIONS))
    return landing.touch_rise_k * (1 - (1 - reflected) * echoes)


def bare_rise_k(landing: Landing, time_s: float) -> float:
    """At the face of unbounded steel, if the flux from the gas did not fall as it warms."""
    flux_w_m2 = landing.wall_htc_w_m2k * (landing.gas_k - landing.wall_k)
    return 2 * flux_w_m2 * math.sqrt(time_s / math.pi) / landing.p.steel.effusivity


def energy_error(landing: Landing) -> float:
    """Return the heat stored less that from the gas, over the latter plus the particle's own."""
    solver = Conduction(landing)
    heats_j, powers_w = np.array(
        [(solver.heat_j(field), solver.gas_power_w(field)) for field in solver.fields()]
    ).T
    given_j = solver.grid.steps_s @ (powers_w[:-1] + powers_w[1:]) / 2
    return float((heats_j[-1] - heats_j[0] - given_j) / (given_j + heats_j[0]))


def exact_checks() -> Iterator[Check]:
    usual, wide = trial(100), trial(_WIDE_UM)
    flake = trial(_WIDE_UM, htc=0.0, emissivity=0.0, aspect_ratio=0.025)
    peak, bare = usual.later("peak_contact_rise_k"), usual.later("final_bare_rise_k")

    def probe() -> float:
        return wide.at(wide.pulse.below_k[:, 0], 0.1)

    def flake_contact(time_ms: float) -> float:
        return flake.at(flake.pulse.contact_k, time_ms)

    deep_k = half_space_rise_k(wide.landing, 20e-6, 1e-4)
    for case, exact_k, share, compute in (
        ("two unbounded bodies: rise at the contact, K", usual.landing.touch_rise_k, 1e-4, peak),
        ("two unbounded bodies: rise 20 um down at 0.1 ms, K", deep_k, 0.01, probe),
        ("bare wall: rise at 0.1 s, K", bare_rise_k(usual.landing, 0.1), 0.015, bare),
    ):
        yield near(case, exact_k, share, compute, EXACT)
    for ms in (1, 2):
        case, exact_k = f"thin flake: rise at {ms} ms, K", flake_rise_k(flake.landing, 1e-3 * ms)
        yield near(case, exact_k, 0.005, partial(flake_contact, ms), EXACT)
    yield Check("energy balance", 0.0, 1e-4, partial(energy_error, usual.landing), EXACT)

    small, large = (
        trial(radius_um, htc=0.0, emissivity=0.0).later("pulse_half_time_ms")
        for radius_um in (50, 100)
    )
    case = "no gas flux, twice the radius: ratio of half times"
    yield Check(case, 4.0, 0.02, lambda: large() / small(), EXACT)
