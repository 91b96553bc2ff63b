"""The results of Kosachevskii and Sui."""

from collections.abc import Callable, Iterator
from functools import cache, partial

from plantmodels.check import Check, Compute, near
from plantmodels.numerics.constants import YEAR_S
from plantmodels.self_burial.film import Film, film_under
from plantmodels.self_burial.series import FILM_CARRY
from plantmodels.self_burial.sphere import Sphere
from plantmodels.self_burial.trial import DEFAULTS, START, sphere_with

_PAPER = "Kosachevskii and Sui"
_INFERRED = "the law of the flux into the rock and rock_temp_c = 0 were chosen to match these"


def paper_checks() -> Iterator[Check]:
    yield from _two_term_checks()
    yield from _film_checks()
    yield from _convergence_checks()
    yield from _earlier_checks()


def _fitted(case: str, value: float, tolerance: float, compute: Compute) -> Check:
    return Check(f"2 terms, {case}", value, tolerance, compute, _PAPER).fitted(_INFERRED)


@cache
def _limit_sphere(terms: int, ratio: float = DEFAULTS.radius_ratio) -> Sphere:
    return sphere_with(series_terms=terms, radius_ratio=ratio).at_limit(START)


def _limit_radius_m(terms: int, ratio: float = DEFAULTS.radius_ratio) -> float:
    return _limit_sphere(terms, ratio).p.radius_m


def _limit_speed_m_yr(terms: int, ratio: float = DEFAULTS.radius_ratio) -> float:
    return _limit_sphere(terms, ratio).speed_m_yr(START)


def _two_term_checks() -> Iterator[Check]:
    for ratio, radius_m, speed in (
        (0.9, 1.221, 376.28),
        (0.5, 2.683, 150.08),
        (1.0, 1.025, 429.94),
    ):
        name = f"radius_ratio {ratio:g}: limit"
        for case, value, compute in (
            ("radius, m", radius_m, _limit_radius_m),
            ("speed, m/yr", speed, _limit_speed_m_yr),
        ):
            yield _fitted(f"{name} {case}", value, 1e-3 * value, partial(compute, 2, ratio))
    for ratio, speed in ((0.6, 203.9), (0.7, 261.0), (0.8, 319.2)):
        case = f"2 terms, radius_ratio {ratio:g}: limit speed, m/yr"
        yield near(case, speed, 0.002, partial(_limit_speed_m_yr, 2, ratio))

    def core(part: int) -> float:
        return _limit_sphere(2).core_peak(START)[part]

    def least_radius_m() -> float:
        return sphere_with().least_radius_m(START)

    def creeping_speed_m_yr() -> float:
        radius_m = (1 + 1e-6) * least_radius_m()
        return sphere_with(series_terms=2, stall_term=False, radius_m=radius_m).speed_m_yr(START)

    yield _fitted("hottest waste, C", 3540.96, 0.5, partial(core, 0))
    yield _fitted("its height over the radius", 0.639, 0.002, partial(core, 1))
    yield _fitted("least radius, m", 0.338, 0.002 * 0.338, least_radius_m)
    case = "speed just above it without stall_term, m/yr"
    yield _fitted(case, 68.39, 0.002 * 68.39, creeping_speed_m_yr)


def _film() -> Film:
    if (film := film_under(_limit_sphere(2), START)) is None:
        raise ArithmeticError("the sphere of the limit radius is at rest")
    return film


def _film_checks() -> Iterator[Check]:
    def nose_superheat_k() -> float:
        return _film().nose_superheat() * _limit_sphere(2).melting_k(START)

    for case, value, share, compute in (
        ("dS/dxi at the nose", -0.684, 0.002, lambda: -_film().slope),
        ("weight number J", 139.04e6, 0.002, lambda: _film().weight),
        ("nose superheat S1", 0.855e-4, 0.02, lambda: _film().nose_superheat()),
        ("nose superheat, K", 0.14, 0.02, nose_superheat_k),
        ("film at the equator over the radius", 0.099, 0.01, lambda: _film().thickness_at(0.0)),
    ):
        yield _fitted(case, value, share * abs(value), compute)
    case = "2 terms, film at the nose over the radius"
    check = near(case, 4.81e-6, 0.02, lambda: _film().thickness_at(1.0))
    yield check.missed(0.359e-3, "the paper's own J and S1 need a film of about 5e-6")


def _convergence_checks() -> Iterator[Check]:
    def gain_pct(figure: Callable[[int], float], terms: int) -> float:
        return 100 * (figure(terms) / figure(2) - 1)

    for terms, radius_pct, speed_pct in ((10, 1.53, 0.51), (100, 1.62, 0.56)):
        for name, value, figure in (
            ("radius", radius_pct, _limit_radius_m),
            ("speed", speed_pct, _limit_speed_m_yr),
        ):
            case = f"{terms} terms against 2: gain in limit {name}, %"
            yield Check(case, value, 0.02, partial(gain_pct, figure, terms), _PAPER)


def _earlier_limit() -> tuple[float, float]:
    """Return the limit radius and speed of bare waste in two terms, S = s (1 - xi), where no heat
    goes to the wake or to solid rock."""
    bare = sphere_with(series_terms=2, radius_ratio=1.0)
    p = bare.p
    s = (p.shell_melt_temp_c - p.rock_melt_temp_c) / (2 * bare.melting_k(START))
    # The balance on P_1 gives the speed, and that on P_0 the heat.
    conducted = 2 * float(bare.series.admittances[1]) * s / 3
    peclet = conducted / (1 / 3 + 5 * FILM_CARRY * s / 12)
    heat = peclet * (1 / 2 + FILM_CARRY * s) / 2
    radius_m = p.radius_m * (heat / bare.load(START).heat) ** 0.5
    return radius_m, YEAR_S * peclet * p.rock_diffusivity_m2_s / radius_m


def _earlier_checks() -> Iterator[Check]:
    note = (
        "the earlier model's equations are not in the available copy, so ours only drops the heat "
        "to the wake and the rock. The wake's outline is lost too, so its published thickness "
        "(0.092 and 4.012 radii) and its length (1.5 times the earlier) are not computed"
    )
    for case, paper, ours, compute in (
        ("radius, m", 0.727, 0.711, lambda: _earlier_limit()[0]),
        ("speed, m/yr", 474.0, 556.0, lambda: _earlier_limit()[1]),
    ):
        check = near(f"the earlier model that the paper cites: limit {case}", ours, 0.002, compute)
        yield check.missed(paper, note)
