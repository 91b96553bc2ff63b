import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from plantmodels import ParameterError, load_plant
from plantmodels.ash_impact.checks_exact import energy_error
from plantmodels.ash_impact.strength import face_stresses, strength_mpa
from plantmodels.ash_impact.trial import trial


def test_the_solver_converges_at_second_order():
    first, second, third = (trial(100, refinement=n).summary["final_top_rise_k"] for n in (1, 2, 4))
    assert math.log2((second - first) / (third - second)) == pytest.approx(2, abs=0.4)


def test_every_figure_is_within_half_a_percent_of_a_fine_grid():
    assert trial(100).summary == pytest.approx(trial(100, refinement=4).summary, rel=0.005)


@pytest.mark.parametrize(
    "changes",
    [
        {"dwell_s": 100.0, "wall_thickness_mm": 0.05, "aspect_ratio": 20.0},
        {"dwell_s": 10.0, "ash_conductivity_w_mk": 0.01, "steel_conductivity_w_mk": 0.1},
        {"dwell_s": 1e-6, "domain_radius_mm": 0.3},
        {"aspect_ratio": 0.005, "domain_radius_mm": 200.0, "wall_thickness_mm": 200.0},
    ],
)
def test_far_from_the_defaults_nothing_leaves_the_range_of_wall_and_gas(changes):
    run = trial(250, htc=1000.0, **changes)
    rises_k = np.array([run.pulse.contact_k, run.pulse.top_k, run.pulse.bare_k])
    assert -0.5 < rises_k.min() < rises_k.max() < 500.5
    assert abs(energy_error(run.landing)) < 0.005


def test_a_particle_as_cool_as_the_wall_has_no_half_time_and_peaks_last():
    summary = trial(100, particle_temp_k=500.0).summary
    assert summary["pulse_half_time_ms"] is None
    assert summary["peak_contact_rise_k"] == summary["final_contact_rise_k"] > 3


def test_strength_is_flat_below_the_table_and_runs_out_above_it():
    celsius = (-50, 250, 650, 900)
    assert [strength_mpa(20, 273.15 + c) for c in celsius] == pytest.approx([480, 445, 85, 0])
    beyond_k = trial(100, wall_temp_k=900.0).summary["beyond_strength_table_k"]
    assert beyond_k == pytest.approx(900 + 11.114 - 873.15, abs=0.01)


def test_the_least_margin_may_lie_at_a_corner_of_the_table():
    landing = trial(100, steel_grade=10, wall_temp_k=450.0, expansion_per_k=0.0).landing
    assert landing.least_margin_mpa(0.0, landing.touch_rise_k) == pytest.approx(425)


def test_outside_the_particle_the_hoop_stress_is_half_as_large_and_tensile():
    np.testing.assert_allclose(face_stresses(np.array([0.0, 2.0])), [[1, 1 / 8], [1, -1 / 16]])


@pytest.mark.parametrize("dt_s", [0.01, 1.0, 20.0, 1e6])
@pytest.mark.parametrize("coolant_htc", [5000.0, 0.0])
def test_gas_and_wall_follow_their_differential_equations(dt_s, coolant_htc):
    def rates(_, x):
        gas_k, wall_k = x
        flux = 600 * (gas_k - wall_k) + 0.8 * 5.670374e-8 * (gas_k**4 - wall_k**4)
        mixed_k = (1300 + 0.2 * 420) / 1.2
        return (mixed_k - gas_k) / 10, (flux - coolant_htc * (wall_k - 600)) / (3.9e6 * 0.005)

    model = load_plant("ash-impact", coolant_htc_w_m2k=coolant_htc).full()
    x = model.initial_state()
    exact = solve_ivp(rates, (0, dt_s), x, "LSODA", rtol=1e-9).y[:, -1]
    assert model.step(x, [80, 1300, 600, 600, 100], dt_s) == pytest.approx(exact, abs=0.05)


def test_the_nominal_inputs_hold_the_nominal_outputs():
    plant = load_plant("ash-impact")
    model, u = plant.full(), plant.nominal_inputs()
    outputs = model.outputs(model.step(model.initial_state(), u, 3600), u)
    assert outputs == pytest.approx([signal.nominal for signal in plant.outputs], rel=0.003)


@pytest.mark.parametrize(
    ("key", "value"), [("steel_grade", 30), ("probe_depth_um", 6e3), ("dwell_s", 0.0)]
)
def test_an_impossible_landing_is_refused_by_name(key, value):
    with pytest.raises(ParameterError, match=key):
        load_plant("ash-impact", **{key: value})


def test_a_particle_wider_than_the_disc_is_refused():
    with pytest.raises(ValueError, match="domain_radius_mm"):
        trial(6000).contact_k()
