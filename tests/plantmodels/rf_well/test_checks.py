import pytest

from plantmodels import load_plant
from plantmodels.rf_well.checks_exact import neumann_melting, steady_walls_c
from plantmodels.rf_well.line import attenuation

PLANT = load_plant("rf-well")
CHECKS = PLANT.checks({})


def test_all_published_clearing_times_are_marked_as_fitted():
    times = [check for check in CHECKS if check.case.endswith("time to clear, h (paper)")]
    assert len(times) == 20 + 3
    assert all(check.outcome == "fitted" and "clear_fraction" in check.note for check in times)


def test_full_melting_and_the_cooling_in_a_pause_are_listed_as_not_reproduced():
    assert [check.published for check in CHECKS if check.outcome == "not reproduced"] == [
        12,
        34,
        38,
    ]


def test_exact_solutions_match_values_that_were_worked_out_apart():
    p = PLANT.parameters
    assert attenuation(p) == pytest.approx((6.6749e-3, 7.459e-4, 2.685e-4), rel=2e-4)
    assert neumann_melting(p, 100.0, 3600.0) == pytest.approx((9.303e-3, 5.059e6), rel=1e-4)
    walls_c = steady_walls_c(p, 10e3, 20.0, 50.0)
    assert walls_c == pytest.approx({"casing": 86.65, "tubing": 122.82}, abs=0.005)
