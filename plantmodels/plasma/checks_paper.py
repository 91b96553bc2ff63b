"""The source paper's results, under its own closure. Two constants of that closure are fitted."""

from collections.abc import Iterator
from functools import partial

from plantmodels.check import Check, Compute, near
from plantmodels.plasma.trial import trial

PAPER = "the source paper"
_RUN_S = 1800.0
_RATE_FIT = "paper_rate_factor is fitted to five of the six extraction degrees"
_THICKNESS_FIT = "paper_thickness_m is fitted to 2620 C at 120 s"
_SPEED_MISS = (
    "the ninefold gain from 1 to 40 m/s needs a Reynolds exponent of 0.6, "
    "and the other five degrees and the gain with helium need 0.4"
)
_DEGREE, _TIME = "extraction_degree", "steady_clean_time_s"

# Gas, C, m/s, figure, published, independent solver, share by which the published one is held
_RATES = (
    ("argon", 900.0, 10.0, _DEGREE, 6.7, 7.217, 0.12),
    ("argon", 900.0, 10.0, _TIME, 270.0, 249.4, 0.12),
    ("argon", 2700.0, 10.0, _DEGREE, 28.0, 26.12, 0.12),
    ("argon", 2700.0, 10.0, _TIME, 60.0, 68.9, 0.2),
    ("argon", 2700.0, 10.0, "evaporation_rate_mg_m2s", 60.0, 54.37, 0.15),
    ("argon", 1500.0, 1.0, _DEGREE, 4.8, 5.088, 0.12),
    ("argon", 1500.0, 1.0, _TIME, 390.0, 353.8, 0.12),
    ("argon", 1500.0, 40.0, _DEGREE, 43.0, 22.25, None),
    ("argon", 1500.0, 40.0, _TIME, 42.0, 80.9, None),
    ("helium", 900.0, 10.0, _DEGREE, 13.0, 13.12, 0.12),
    ("helium", 900.0, 10.0, _TIME, 134.0, 137.2, 0.12),
    ("helium", 2700.0, 10.0, _DEGREE, 52.0, 48.09, 0.12),
    # The paper prints 3.4 s, against its own degree: 1800 s / 52 = 34.6 s.
    ("helium", 2700.0, 10.0, _TIME, 34.6, 37.4, 0.12),
)


def paper_checks() -> Iterator[Check]:
    for gas, temp_c, speed_m_s, name, published, solved, share in _RATES:
        case, compute = _case(gas, temp_c, speed_m_s, name)
        if share is None:
            yield near(case, solved, 0.01, compute, PAPER).missed(published, _SPEED_MISS)
        else:
            yield near(case, published, share, compute, PAPER).fitted(_RATE_FIT)
            yield _against_solver(case, solved, 0.01, compute)

    for temp_c, solved in ((2700.0, 1.84), (900.0, 1.82)):
        case = f"paper, {temp_c:g} C: extraction degree in helium over that in argon"
        yield near(case, 1.85, 0.03, partial(_helium_gain, temp_c), PAPER)
        yield _against_solver(case, solved, 0.01, partial(_helium_gain, temp_c))

    for temp_c, published, solved, share in (
        (2700.0, 2620.0, 2618.0, 0.01),
        (900.0, 790.0, 838.0, 0.08),
    ):
        case, compute = _case("argon", temp_c, 10.0, "film_temp_c", 120.0)
        case += " at 120 s"
        yield near(case, published, share, compute, PAPER).fitted(_THICKNESS_FIT)
        yield _against_solver(case, solved, 0.01, compute)

    for temp_c, speed_m_s, least_s, most_s, solved in (
        (2700.0, 10.0, 90.0, 120.0, 104.6),
        (1500.0, 5.0, 0.0, 162.0, 157.8),
    ):
        case, compute = _case("argon", temp_c, speed_m_s, "heatup_time_s")
        middle_s, span = 0.5 * (least_s + most_s), f"{case}, from {least_s:g} to {most_s:g}"
        yield Check(span, middle_s, most_s - middle_s, compute, PAPER).fitted(_THICKNESS_FIT)
        yield _against_solver(case, solved, 0.03, compute)


def _case(
    gas: str, temp_c: float, speed_m_s: float, name: str, duration_s: float = _RUN_S
) -> tuple[str, Compute]:
    run = trial(duration_s, closure="paper", gas=gas, gas_temp_c=temp_c, gas_speed_m_s=speed_m_s)
    return f"paper, {gas}, {temp_c:g} C, {speed_m_s:g} m/s: {name}", run.later(name)


def _against_solver(case: str, solved: float, share: float, compute: Compute) -> Check:
    return near(f"{case} (solver)", solved, share, compute)


def _helium_gain(temp_c: float) -> float:
    helium, argon = (_case(gas, temp_c, 10.0, _DEGREE)[1]() for gas in ("helium", "argon"))
    return helium / argon
