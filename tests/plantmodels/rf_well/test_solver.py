import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from plantmodels import ParameterError
from plantmodels.rf_well import state
from plantmodels.rf_well.checks_exact import neumann_melting, steady_walls_c
from tests.plantmodels.rf_well.jobs import both_kinds, start


def observed_order(values):
    coarse, middle, fine = values
    return math.log2((coarse - middle) / (middle - fine))


def test_nominal_outputs_are_those_after_six_hours():
    job = start("full").run(6)
    nominal = [signal.nominal for signal in job.model.plant.outputs]
    assert job.model.outputs(job.x, job.u) == pytest.approx(nominal, abs=0.1)


def test_conduction_is_second_order_in_radius():
    jobs = (start("full", power=2.0, radial_intervals=n, axial_intervals=1) for n in (10, 20, 40))
    peaks_c = [job.run(2).output("peak_temp") for job in jobs]
    assert observed_order(peaks_c) == pytest.approx(2.0, abs=0.1)


def test_conduction_is_first_order_in_time():
    peaks_c = []
    for dt_s in (30, 15, 7.5):
        job = start("reduced")
        for _ in range(round(600 / dt_s)):
            job = job.run(seconds=dt_s)
        peaks_c.append(job.output("peak_temp"))
    assert observed_order(peaks_c) == pytest.approx(1.0, abs=0.05)


def test_cooling_through_the_top_matches_the_half_space_solution():
    settings = {"length_m": 0.3, "axial_intervals": 100, "radial_intervals": 2}
    job = start(
        "full", power=0, ground_temp=0, ground_htc_w_m2k=0.0, top_htc_w_m2k=5.0, **settings
    ).run(10)
    biot = 5.0 * math.sqrt(job.model.parameters.diffusivity_m2_s * 36000) / 0.125
    top_c = job.model.profiles(job.x, job.u)[0].curves["tubing"][0]
    assert top_c == pytest.approx(20 * math.exp(biot**2) * math.erfc(biot), rel=2e-3)


@both_kinds
def test_a_thick_slab_melts_as_neumann_found_with_no_choice_of_grid(kind):
    slab = {"inner_radius_m": 100.0, "outer_radius_m": 100.2, "top_htc_w_m2k": 0.0}
    wax = {"melt_temp_c": -10.0, "initial_temp_c": -40.0}
    job = start(kind, power=0, ground_temp=40, ground_htc_w_m2k=1e7, **slab, **wax).run(4)
    exact_m, _ = neumann_melting(job.model.parameters, 40.0, 4 * 3600.0)
    assert 0.2 * job.output("melt_fraction") / 100 == pytest.approx(exact_m, rel=0.01)


def test_steady_walls_are_exact_on_a_coarse_grid_and_follow_the_ground_gradient():
    coarse = {"radial_intervals": 3, "axial_intervals": 2, "top_htc_w_m2k": 0.0}
    job = start("full", power=10.0, geothermal_gradient_k_m=0.03, **coarse).run(500)
    curves = job.model.profiles(job.x, job.u)[0].curves
    exact_c = steady_walls_c(job.model.parameters, 10e3, 23.0, 100.0)
    assert {wall: curves[wall][-1] for wall in exact_c} == pytest.approx(exact_c, abs=1e-3)


@both_kinds
def test_stored_energy_is_the_rise_in_enthalpy_and_the_balance_closes(kind):
    cold = start(kind, duty=0.6, top_htc_w_m2k=5.0)
    job, well = cold.run(4), cold.model.well
    rise_k = state.enthalpies_k(well, job.x - cold.x)
    stored_kwh = 950 * 3000 * (well.thickness_m @ rise_k @ well.area_m2) / 3.6e6
    assert job.summary["energy_stored_kwh"] == pytest.approx(stored_kwh, rel=1e-10)
    assert abs(job.summary["energy_error_pct"]) < 1e-8
    assert job.summary["energy_absorbed_kwh"] == pytest.approx(0.53649 * 48, rel=1e-5)


@both_kinds
def test_the_balance_still_closes_after_a_change_of_parameters(kind):
    job = start(kind).run(2)
    changed = job.model.with_parameters(loss_tangent=0.03, heat_capacity_j_kgk=2500.0)
    assert abs(replace(job, model=changed).run(2).summary["energy_error_pct"]) < 1e-8


@both_kinds
def test_results_do_not_depend_on_how_a_span_is_cut(kind):
    cut = whole = start(kind, duty=0.77, cycle_period_s=1234.5, axial_intervals=4)
    cuts_s = np.sort(np.random.default_rng(1).uniform(0, 23 * 3600, 2000))
    for dt_s in np.diff([0, *cuts_s, 23 * 3600]):
        cut = cut.run(seconds=dt_s)
    whole = whole.run(23)
    assert whole.summary["time_to_full_melt_h"] is not None
    assert cut.summary == pytest.approx(whole.summary, rel=3e-3, abs=1e-6)
    assert cut.output("energy_used") == pytest.approx(whole.output("energy_used"), rel=1e-9)


def test_events_are_none_until_they_happen_and_are_kept_when_the_plug_refreezes():
    early = start("reduced").run(12)
    assert [name for name, value in early.summary.items() if value is None] == [
        "time_to_clear_h",
        "time_to_full_melt_h",
        "on_time_to_clear_h",
        "energy_to_clear_kwh",
        "peak_temp_to_clear_c",
    ]
    molten = early.run(4)
    frozen = molten.set(power=0).run(200)
    assert frozen.output("melt_fraction") == 0.0
    for name in (name for name in molten.summary if "_to_" in name):
        assert frozen.summary[name] == pytest.approx(molten.summary[name])


def test_progress_passes_100_at_the_clearing_time():
    cold = start("reduced", clear_fraction=0.6)
    clear_h = cold.run(12).summary["time_to_clear_h"]
    assert cold.run(clear_h).output("clearing_progress") == pytest.approx(100.0, abs=0.01)
    assert cold.run(12).summary["energy_to_clear_kwh"] == pytest.approx(20 * clear_h)


def test_a_clear_fraction_of_one_means_full_melt():
    summary = start("reduced", clear_fraction=1.0).run(16).summary
    assert summary["time_to_clear_h"] == pytest.approx(summary["time_to_full_melt_h"], abs=1 / 60)


@both_kinds
def test_a_molten_plug_is_clear_from_the_start(kind):
    job = start(kind, initial_temp_c=60.0)
    for summary in (job.summary, job.run(0.1).summary):
        assert summary["time_to_clear_h"] == summary["energy_to_clear_kwh"] == 0.0
        assert summary["melt_depth_m"] == 100.0


def test_the_top_can_be_the_least_molten_section_in_warm_ground():
    job = start("reduced", geothermal_gradient_k_m=0.25, power=3.0).run(10)
    assert job.output("least_melt") < 0.5 * job.output("bottom_melt")
    assert job.output("melt_depth") == 0.0


@both_kinds
def test_every_corner_of_the_inputs_stays_finite(kind):
    job = start(kind).run(3)
    for corner in itertools.product(*((s.low, s.high) for s in job.model.plant.inputs)):
        x = job.model.step(job.x, corner, 120.0)
        assert np.isfinite(job.model.outputs(x, corner)).all()


def decades(low, high):
    return st.floats(math.log10(low), math.log10(high)).map(lambda e: min(max(10**e, low), high))


EXTREME_PARAMETERS = st.fixed_dictionaries(
    {},
    optional={
        "inner_radius_m": decades(1e-3, 0.048),
        "length_m": decades(0.1, 1e4),
        "density_kg_m3": decades(100, 25e3),
        "heat_capacity_j_kgk": decades(100, 1e5),
        "conductivity_w_mk": decades(1e-3, 100),
        "latent_heat_j_kg": st.just(0.0) | decades(1, 1e7),
        "melt_range_k": st.just(0.0) | decades(1e-9, 100),
        "initial_temp_c": st.sampled_from([-200.0, 49.6, 50.0, 50.4, 500.0]),
        "ground_htc_w_m2k": st.just(0.0) | decades(1e-3, 1e9),
        "top_htc_w_m2k": decades(1e-3, 1e9),
        "loss_tangent": st.just(0.0) | decades(1e-4, 1),
        "cycle_period_s": decades(1, 1e8),
    },
)


@both_kinds
@given(changes=EXTREME_PARAMETERS, ground_c=st.floats(0, 100), duty=st.floats(0, 1))
def test_any_accepted_parameters_conserve_energy_and_obey_the_maximum_principle(
    kind, changes, ground_c, duty
):
    try:
        job = start(kind, ground_temp=ground_c, duty=duty, axial_intervals=6, **changes).run(0.25)
    except ParameterError:
        reject()
    summary, p = job.summary, job.model.parameters
    assert np.isfinite(job.x).all()
    assert abs(summary["energy_error_pct"]) < 1e-4
    coldest_c = min(curve.min() for curve in job.model.profiles(job.x, job.u)[0].curves.values())
    assert coldest_c >= min(ground_c, p.initial_temp_c) - 1e-4


@both_kinds
@pytest.mark.parametrize("name", ["power", "ground_temp", "air_temp"])
def test_an_input_that_is_not_a_number_is_an_error(kind, name):
    job = start(kind).set(**{name: math.nan})
    with pytest.raises(ArithmeticError, match="finite"):
        job.run(1)
    with pytest.raises(ArithmeticError, match="finite"):
        job.output("time_to_clear")


def test_the_state_of_another_model_is_refused():
    with pytest.raises(ValueError, match="initial_state"):
        replace(start("full"), x=start("reduced").x).run(1)


def test_an_endless_step_is_refused():
    with pytest.raises(ValueError, match="dt must be at most"):
        start("reduced").run(1e30)
