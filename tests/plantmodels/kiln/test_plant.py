"""What holds for the plant, and for both of its models alike."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantmodels import ParameterError, load_plant
from plantmodels.kiln import PLANT
from plantmodels.kiln.parameters import KilnParameters
from plantmodels.kiln.signals import inputs_with
from tests.plantmodels.kiln.runs import COLUMN, CRUST_HELD, TEMPERATURES, duties, started

both_kinds = pytest.mark.parametrize("kind", ["full", "reduced"])
NOMINAL = inputs_with()
corners = st.tuples(*(st.sampled_from([s.low, s.high]) for s in PLANT.inputs))


def test_only_the_spar_feed_is_a_measured_disturbance():
    assert [signal.name for signal in PLANT.inputs if signal.measured] == ["spar_feed"]


def test_a_spar_analysis_above_100_percent_is_objected_to():
    assert PLANT.objection({"spar_caf2": 97.4, "spar_sio2": 1.3, "spar_caco3": 1.3}) is None
    assert "at most 100" in PLANT.objection({"spar_caf2": 98, "spar_sio2": 4, "spar_caco3": 3})


@pytest.mark.parametrize(
    "change",
    [
        {"dam_height_m": 0.6},
        {"diameter_m": 5.0, "length_m": 2.0},
        {"wetting_constant": 0.0},
        {"rad_heater_shell_m2_m": 0, "rad_heater_lining_m2_m": 0, "conv_heater_air_w_mk": 0},
    ],
)
def test_impossible_parameters_are_refused_by_name(change):
    with pytest.raises(ParameterError, match=next(iter(change))):
        load_plant("kiln", **change)


@both_kinds
def test_outputs_start_at_their_nominal_values(kind):
    model, x = started(kind)
    nominal = [signal.nominal for signal in PLANT.outputs]
    assert model.outputs(x, NOMINAL) == pytest.approx(nominal, rel=0.05, abs=0.05)


@both_kinds
def test_the_steady_start_is_at_rest_and_ignores_the_inputs_given(kind):
    model, x = started(kind, **CRUST_HELD)
    later = model.step(model.initial_state(inputs_with(spar_feed=100)), NOMINAL, 3600.0)
    assert model.outputs(later, NOMINAL) == pytest.approx(model.outputs(x, NOMINAL), abs=1e-6)


@both_kinds
def test_a_cold_start_is_anhydrite_to_the_dam_at_the_ambient_given(kind):
    model, u = started(kind, cold_start=True)[0], inputs_with(ambient_temp=-10)
    x = model.initial_state(u)
    figures = model.summary(x, inputs_with(ambient_temp=-10, spar_feed=0))
    assert [v for name, v in figures.items() if name.endswith("_c")] == pytest.approx([-10] * 11)
    assert figures["holdup_kg"] == pytest.approx(1022.0, abs=0.1)
    assert figures["conversion_pct"] == 100


@both_kinds
@pytest.mark.parametrize(
    ("change", "cause"), [({"diameter_m": 0.4}, "floods"), ({"heater_power_3_kw": 5e3}, "shed")]
)
def test_a_kiln_with_no_steady_state_is_refused_with_the_cause(kind, change, cause):
    with pytest.raises(ParameterError, match=f"{cause}.*cold_start"):
        started(kind, **change)


@both_kinds
def test_step_is_pure_and_survives_pickling(kind):
    model, x = started(kind)
    x, u = model.step(x, NOMINAL, 5.0), inputs_with(spar_feed=350, heater_duty_1=100)
    saved = pickle.dumps(x)
    first = model.outputs(model.step(x, u, 45.0), u)
    assert pickle.dumps(x) == saved
    assert np.array_equal(model.outputs(model.step(pickle.loads(saved), u, 45.0), u), first)


@both_kinds
def test_the_result_does_not_depend_on_how_time_is_cut(kind):
    (model, x), u = started(kind), inputs_with(spar_feed=350, heater_duty_2=90)
    whole = model.step(x, u, 900.0)
    for dt in (0.001, 0.999, 7.0, 92.0, 800.0):
        x = model.step(x, u, dt)
    assert model.outputs(x, u) == pytest.approx(model.outputs(whole, u), abs=0.02)


@both_kinds
def test_crust_follows_its_law_in_a_dry_bed(kind):
    model, x = started(kind, cold_start=True, crust_wear_time_h=2.0)
    u = inputs_with(spar_feed=0)
    crust_mm = model.summary(model.step(x, u, 3600.0), u)["crust_mean_mm"]
    assert crust_mm == pytest.approx(2 * np.exp(-0.5), rel=1e-5)


@both_kinds
def test_extra_crust_acts_as_crust_and_cannot_make_it_negative(kind):
    thick = started(kind, crust_initial_mm=5.0)
    extra = started(kind, **{f"crust_extra_{zone}_mm": 3.0 for zone in (1, 2, 3)})
    assert extra[0].summary(extra[1], NOMINAL) == pytest.approx(thick[0].summary(thick[1], NOMINAL))
    model, x = started(kind)
    scraped = model.with_parameters(crust_extra_2_mm=-9.0).outputs(x, NOMINAL)
    assert scraped[COLUMN["crust_mean"]] == pytest.approx(4 / 3)


@both_kinds
def test_power_goes_with_the_square_of_the_voltage(kind):
    model, x = started(kind)
    figures = model.summary(x, inputs_with(supply_voltage=90, **duties(50)))
    assert figures["power_kw"] == pytest.approx(176 * 0.5 * 0.81)


@both_kinds
def test_profiles_agree_with_the_summary(kind):
    model, x = started(kind)
    profiles = model.profiles(x, NOMINAL)
    assert all(len(curve) == len(p.x) for p in profiles for curve in p.curves.values())
    middle = profiles[0].curves["bed"][(profiles[0].x > 3) & (profiles[0].x < 6)]
    assert middle.mean() == pytest.approx(model.summary(x, NOMINAL)["bed_temp_2_c"])


@both_kinds
@settings(max_examples=12)
@given(first=corners, second=corners)
def test_any_jump_between_corners_of_the_inputs_stays_physical(kind, first, second):
    model, x = started(kind)
    y = model.outputs(model.step(model.step(x, first, 900.0), second, 900.0), second)
    assert np.all((y[TEMPERATURES] > -30) & (y[TEMPERATURES] < 900))
    assert np.all(np.delete(y, TEMPERATURES) >= 0)


@both_kinds
def test_an_input_that_is_not_a_number_is_refused(kind):
    model, x = started(kind)
    with pytest.raises(ArithmeticError, match="finite"):
        model.step(x, inputs_with(acid_hf=np.nan), 5.0)


@both_kinds
def test_the_other_kinds_state_is_refused(kind):
    other = started("reduced")[1] if kind == "full" else started("full")[1].values
    with pytest.raises(ValueError, match="x must"):
        started(kind)[0].step(other, NOMINAL, 5.0)


@pytest.mark.slow
@both_kinds
@pytest.mark.parametrize("seed", range(20))
def test_a_kiln_with_parameters_off_by_up_to_three_times_starts_at_rest(kind, seed):
    rng, change = np.random.default_rng(seed), {}
    for key, field in KilnParameters.model_fields.items():
        if field.annotation is float and key not in ("diameter_m", "max_step_s", *CRUST_HELD):
            drawn = field.default * 3 ** rng.uniform(-1, 1) if rng.random() < 0.5 else field.default
            change[key] = float(np.clip(drawn, *KilnParameters.bounds(key)))
    model = getattr(load_plant("kiln", **change, **CRUST_HELD, diameter_m=1.2), kind)()
    x = model.initial_state()
    later = model.step(x, NOMINAL, 3600.0)
    assert model.outputs(later, NOMINAL) == pytest.approx(model.outputs(x, NOMINAL), abs=1e-3)
