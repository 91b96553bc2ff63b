"""Cases with an exact solution."""

import math
from collections.abc import Iterator
from functools import partial

from scipy.optimize import brentq

from plantmodels.check import Check, near
from plantmodels.numerics.constants import HOUR_S
from plantmodels.rf_well.line import attenuation
from plantmodels.rf_well.march import march
from plantmodels.rf_well.parameters import WellParameters
from plantmodels.rf_well.trial import DEFAULTS, WellTrial, trial

# A ring this wide is a slab. Its outer face is held at the ground's temperature.
_SLAB_RADIUS_M, _SLAB_THICKNESS_M, _SLAB_FACE_C = 100.0, 0.2, 100.0
_SLAB = {
    "power": 0.0,
    "ground_temp": _SLAB_FACE_C,
    "inner_radius_m": _SLAB_RADIUS_M,
    "outer_radius_m": _SLAB_RADIUS_M + _SLAB_THICKNESS_M,
    "ground_htc_w_m2k": 1e7,
    "top_htc_w_m2k": 0.0,
    "axial_intervals": 1,
}
_STEADY_H, _STEADY_KW, _STEADY_GROUND_C = 400.0, 10.0, 20.0


def exact_checks() -> Iterator[Check]:
    yield from _neumann_checks()
    yield from _steady_checks()
    yield from _energy_checks()


def neumann_melting(p: WellParameters, face_c: float, time_s: float) -> tuple[float, float]:
    """Return the melt's thickness in m and the heat taken in, in J/m2, for a half space."""
    liquid_stefan = p.heat_capacity_j_kgk * (face_c - p.melt_temp_c) / p.latent_heat_j_kg
    solid_stefan = p.heat_capacity_j_kgk * (p.melt_temp_c - p.initial_temp_c) / p.latent_heat_j_kg

    def front_balance(b: float) -> float:
        conducted = liquid_stefan / math.erf(b) - solid_stefan / math.erfc(b)
        return math.exp(-b * b) * conducted - b * math.sqrt(math.pi)

    b = brentq(front_balance, 1e-6, 5.0)
    face_w_m2 = (face_c - p.melt_temp_c) * p.conductivity_w_mk / math.erf(b)
    face_w_m2 /= math.sqrt(math.pi * p.diffusivity_m2_s * time_s)
    return 2 * b * math.sqrt(p.diffusivity_m2_s * time_s), 2 * face_w_m2 * time_s


def steady_walls_c(
    p: WellParameters, power_w: float, ground_c: float, depth_m: float
) -> dict[str, float]:
    """Return the steady temperatures of the tubing and the casing, with no flow along the plug."""
    losses = attenuation(p)
    passing_w = power_w * math.exp(-losses.total_per_m * depth_m)
    ground_w_mk = 2 * math.pi * p.outer_radius_m * p.ground_htc_w_m2k
    wax_w_mk = 2 * math.pi * p.conductivity_w_mk / math.log(p.outer_radius_m / p.inner_radius_m)
    casing_c = ground_c + passing_w * losses.total_per_m / ground_w_mk
    tubing_c = casing_c + passing_w * (losses.tubing_per_m + losses.wax_per_m / 2) / wax_w_mk
    return {"casing": casing_c, "tubing": tubing_c}


def _neumann_checks() -> Iterator[Check]:
    source = "Neumann's two-phase solution"
    for hours in (1.0, 4.0, 10.0):
        slab = trial(hours, **_SLAB)
        melt_m, heat_j_m2 = neumann_melting(DEFAULTS, _SLAB_FACE_C, HOUR_S * hours)
        for figure, exact, compute in (
            ("melt thickness, mm", 1e3 * melt_m, _slab_melt_mm),
            ("heat taken in, MJ/m2", heat_j_m2 / 1e6, _slab_heat_mj_m2),
        ):
            case = f"slab at {hours:g} h: {figure}"
            yield near(case, exact, 0.01, partial(compute, slab), source)


def _slab_melt_mm(slab: WellTrial) -> float:
    return 1e3 * _SLAB_THICKNESS_M * slab.figure("melt_fraction_pct") / 100


def _slab_heat_mj_m2(slab: WellTrial) -> float:
    face_m2 = 2 * math.pi * (_SLAB_RADIUS_M + _SLAB_THICKNESS_M) * DEFAULTS.length_m
    return 3.6 * slab.figure("energy_stored_kwh") / face_m2


def _steady_checks() -> Iterator[Check]:
    for share in (0.0, 0.5, 1.0):
        depth_m = share * DEFAULTS.length_m
        walls_c = steady_walls_c(DEFAULTS, 1e3 * _STEADY_KW, _STEADY_GROUND_C, depth_m)
        for wall, exact_c in walls_c.items():
            case = f"steady at 10 kW: {wall} at {depth_m:g} m, C"
            compute = partial(_steady_wall_c, wall, share)
            yield Check(case, exact_c, 0.1, compute, "exact steady conduction")


def _steady_wall_c(wall: str, share_of_length: float) -> float:
    run = trial(_STEADY_H, power=_STEADY_KW, ground_temp=_STEADY_GROUND_C, top_htc_w_m2k=0.0)
    temp_c = run.model.profiles(run.end, run.u)[0].curves[wall]
    return float(temp_c[round(share_of_length * (temp_c.size - 1))])


def _energy_checks() -> Iterator[Check]:
    source = "conservation of energy"
    continuous, pulsed = trial(12.0), trial(12.0, duty=0.37)
    for name, compute in (
        ("continuous", continuous.later("energy_error_pct")),
        ("pulsed", pulsed.later("energy_error_pct")),
        ("pulsed, in steps of 600 s", partial(_long_step_error_pct, pulsed, 600.0)),
    ):
        yield Check(f"energy error, {name}, %", 0.0, 1e-4, compute, source)
    share = -math.expm1(-attenuation(DEFAULTS).total_per_m * DEFAULTS.length_m)
    yield near(
        "absorbed over net energy",
        share,
        1e-3,
        lambda: pulsed.figure("energy_absorbed_kwh") / pulsed.figure("energy_used_kwh"),
        "1 - exp(-a H)",
    )


def _long_step_error_pct(run: WellTrial, step_s: float) -> float:
    x = run.start.copy()
    march(run.model.well._replace(step_s=step_s), x, run.u, run.duration_s)
    error_pct = run.model.summary(x, run.u)["energy_error_pct"]
    return math.nan if error_pct is None else error_pct
