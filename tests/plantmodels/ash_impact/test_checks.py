import pytest

from plantmodels import load_plant
from plantmodels.ash_impact.checks_exact import bare_rise_k, flake_rise_k, half_space_rise_k
from plantmodels.ash_impact.trial import trial

CHECKS = load_plant("ash-impact").checks({})


def test_the_figures_that_we_miss_are_listed_with_reasons():
    missed = [c for c in CHECKS if c.outcome == "not reproduced" and not c.holds(c.published)]
    assert sorted(c.published for c in missed if c.note) == [3, 3, 30, 70, 400, 400, 700]


def test_the_closed_forms_match_values_that_were_worked_out_apart():
    usual, flake = trial(100).landing, trial(1000, aspect_ratio=0.025).landing
    assert usual.touch_rise_k == pytest.approx(55.572, abs=1e-3)
    assert half_space_rise_k(usual, 20e-6, 1e-4) == pytest.approx(37.82, abs=0.005)
    assert flake_rise_k(flake, 2e-3) == pytest.approx(47.95, abs=0.005)
    assert bare_rise_k(usual, 0.1) == pytest.approx(3.797, abs=1e-3)
