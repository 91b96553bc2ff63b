"""Stored results of a separately written solver of the same equations."""

from collections.abc import Iterator

from plantmodels.check import Check, near
from plantmodels.self_burial.trial import START, sphere_with, trial


def independent_checks() -> Iterator[Check]:
    yield from _start_checks()
    yield from _descent_checks()


def _start_checks() -> Iterator[Check]:
    for case, value, compute in (
        ("Pe", 16.887, lambda: sphere_with().peclet(START)),
        ("nu", 9.4717, lambda: sphere_with().load(START).heat),
        ("D", 0.72715, lambda: sphere_with().load(START).subcooling),
        ("Y_1", 12.635, lambda: float(sphere_with().series.admittances[1])),
        ("surface at xi = 0.5, C", 1736.6, lambda: float(sphere_with().surface_c(START, 0.5))),
        ("surface at the top, C", 3395.5, lambda: float(sphere_with().surface_c(START, -1.0))),
    ):
        yield near(f"at the start: {case}", value, 1e-4, compute)
    for figure, value, share in (
        ("initial_core_temp_c", 3506.2, 1e-4),
        ("initial_nose_film_um", 6.37, 0.002),
        ("limit_radius_m", 1.2411, 1e-4),
        ("limit_speed_m_yr", 378.40, 1e-4),
    ):
        yield near(f"at the start: {figure}", value, share, trial(0).later(figure))
    speed = trial(0).later("initial_speed_m_yr")
    yield Check("at the start: speed, m/yr", 374.10, 0.04, speed, "independent finite volumes")


def _descent_checks() -> Iterator[Check]:
    for figure, values in (
        ("final_depth_m", (0, 3394, 8422, 12821, 15060, 15165)),
        ("final_speed_m_yr", (374.12, 306.64, 202.20, 99.72, 18.76, 0)),
        ("final_shell_temp_c", (3424.5, 3062.8, 2486.2, 1891.7, 1357.9, 492.2)),
    ):
        for years, value in zip((0, 10, 30, 60, 100, 150), values, strict=True):
            compute = trial(years).later(figure)
            yield near(f"after {years} yr: {figure}", value, 0.003, compute)
    for key, setting, stall_yr, depth_m in (
        ("geothermal_gradient_k_km", 25.0, 132.61, 18799),
        ("half_life_yr", 28.8, 106.65, 14559),
    ):
        for figure, reference in (("stall_time_yr", stall_yr), ("final_depth_m", depth_m)):
            compute = trial(150, **{key: setting}).later(figure)
            yield near(f"{key} {setting:g}: {figure}", reference, 0.003, compute)
