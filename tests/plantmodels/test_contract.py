"""What every plant owes to the code around it. A plant is tested by being in the catalogue."""

import math
import pickle
from functools import cache

import numpy as np
import pytest

from plantmodels import ParameterError, ReducedModel, load_plant, plant_names
from plantmodels.bridge import nonlinear_system
from plantmodels.custom.declarations import split_signals
from tests.plantmodels.custom.examples import column, tank

EXAMPLES = {"wood-berry": column, "quadruple-tank": tank}
SPELL_S = 600.0


@cache
def plant_named(name):
    return EXAMPLES[name]() if name in EXAMPLES else load_plant(name)


@cache
def under_way(name, kind):
    """Return a model, a state a little after its start, and inputs a little off nominal."""
    plant = plant_named(name)
    model, u = getattr(plant, kind)(), plant.nominal_inputs()
    for slot, signal in enumerate(plant.inputs):
        moved = signal.nominal + 0.02 * (0.5 * (signal.low + signal.high) - signal.nominal)
        moved += 0.01 * (signal.high - signal.low) * (moved == signal.nominal)
        if signal.role == "mv" and not signal.objection(moved):
            u[slot] = moved
    return model, model.step(model.initial_state(), u, SPELL_S), u


@pytest.fixture(params=[*plant_names(), *EXAMPLES])
def name(request):
    return request.param


@pytest.fixture
def plant(name):
    return plant_named(name)


@pytest.fixture(params=["full", "reduced"])
def run(name, request):
    return under_way(name, request.param)


def cheap_outputs(model, x, u):
    return model.outputs(x, u, costly=False)[[not s.costly for s in model.plant.outputs]]


def cheap_spans(model):
    return np.array([s.high - s.low for s in model.plant.outputs if not s.costly])


def saved(x):
    """Return a state as a restart finds it: without its workspace."""
    if not hasattr(x, "_fields"):
        return x
    return type(x)(**{f: getattr(x, f) for f in x._fields if f not in x._field_defaults})


def numbers(x):
    return np.concatenate([np.ravel(part) for part in saved(x) if part is not None])


def assert_sound(model, x, u):
    assert np.isfinite(cheap_outputs(model, x, u)).all()
    for figure, value in model.summary(x, u).items():
        assert value is None or (type(value) is float and math.isfinite(value)), figure
    if isinstance(model, ReducedModel):
        for state, value in zip(model.states, x, strict=True):
            slack = 1e-6 * state.scale
            assert state.low - slack <= value <= state.high + slack, state.name


def test_signals_have_valid_names_roles_and_ranges(plant):
    assert split_signals((*plant.inputs, *plant.outputs)) == (plant.inputs, plant.outputs)
    assert all(signal.unit for signal in (*plant.inputs, *plant.outputs))
    assert not any(signal.costly for signal in plant.inputs)
    assert plant.objection({signal.name: signal.nominal for signal in plant.inputs}) is None


def test_parameters_are_described_and_no_input_has_the_name_of_one(plant):
    fields = type(plant.parameters).model_fields
    assert [key for key, field in fields.items() if not field.description] == []
    assert plant.parameters.layout_keys <= set(fields)
    assert not set(fields) & {signal.name for signal in plant.inputs}


def test_both_kinds_give_the_same_figures_and_both_or_neither_profiles(name):
    (full, x_full, u), (reduced, x, _) = under_way(name, "full"), under_way(name, "reduced")
    assert list(full.summary(x_full, u)) == list(reduced.summary(x, u)) != []
    assert bool(full.profiles(x_full, u)) == bool(reduced.profiles(x, u))


def test_the_reduced_state_is_one_flat_array_with_names(name):
    model, x, u = under_way(name, "reduced")
    assert (x.dtype, x.shape) == (np.float64, (len(model.states),))
    assert len({state.name for state in model.states}) == len(x)
    assert all(state.low < state.high and 0 < state.scale < math.inf for state in model.states)
    assert model.doubt(x, u) is None


def test_the_reduced_model_is_finite_from_the_states_that_a_filter_tries(name):
    model, x, u = under_way(name, "reduced")
    low, high, scale = np.array([(s.low, s.high, s.scale) for s in model.states]).T
    for noise in np.random.default_rng(0).standard_normal((10, len(x))):
        tried = np.clip(x + 0.05 * scale * noise, low, high)
        assert np.isfinite(cheap_outputs(model, tried, u)).all()
        assert np.isfinite(model.step(tried, u, 60.0)).all()


def test_outputs_lie_in_their_ranges_near_the_nominal_inputs(run):
    model, x, u = run
    for state in (model.initial_state(), x):
        assert_sound(model, state, u)
        for signal, value in zip(model.plant.outputs, model.outputs(state, u), strict=True):
            slack = 1e-9 * (signal.high - signal.low)
            assert signal.low - slack <= value <= signal.high + slack, signal.name


def test_leaving_out_the_forecasts_changes_no_other_output(run):
    model, x, u = run
    cheap = [not signal.costly for signal in model.plant.outputs]
    np.testing.assert_array_equal(model.outputs(x, u)[cheap], cheap_outputs(model, x, u))


def test_each_curve_of_a_profile_fits_its_axis(run):
    model, x, u = run
    curves = [(p.x, curve) for p in model.profiles(x, u) for curve in p.curves.values()]
    assert all(axis.ndim == 1 and curve.shape == axis.shape for axis, curve in curves)


def test_no_call_changes_its_arguments(run):
    model, x, u = run
    before = pickle.dumps((x, u))
    later = model.step(x, u, 60.0)
    for method in (model.outputs, model.summary, model.profiles):
        method(x, u)
    model.step(later, u, 60.0)
    assert pickle.dumps((x, u)) == before


def test_a_model_remembers_nothing_between_calls(run):
    model, x, u = run
    first, start = model.step(x, u, 60.0), model.initial_state()
    kept, kept_start = numbers(first), numbers(start)
    model.outputs(model.step(start, model.plant.nominal_inputs(), 7.0), u)
    np.testing.assert_array_equal(numbers(first), kept)
    np.testing.assert_array_equal(numbers(model.step(x, u, 60.0)), kept)
    np.testing.assert_array_equal(numbers(model.initial_state()), kept_start)


@pytest.mark.parametrize("dt_s", [1e-3, 0.7, 3600, pytest.param(2 * 86400, marks=pytest.mark.slow)])
def test_a_step_of_any_length_is_sound(run, dt_s):
    model, x, u = run
    assert_sound(model, model.step(x, u, dt_s), u)


def test_the_outcome_hardly_depends_on_how_time_is_cut(run):
    model, x, u = run
    whole = model.step(x, u, SPELL_S)
    for share in (0.0001, 0.3, 0.0129, 0.187, 0.5):
        x = model.step(x, u, share * SPELL_S)
    gaps = cheap_outputs(model, x, u) - cheap_outputs(model, whole, u)
    assert np.max(np.abs(gaps) / cheap_spans(model)) < 0.005


def test_a_wrong_dt_or_u_is_refused(run):
    model, x, u = run
    for dt_s in (0.0, -1.0, math.nan, math.inf):
        with pytest.raises(ValueError, match="dt must be"):
            model.step(x, u, dt_s)
    with pytest.raises(ValueError, match=model.plant.inputs[0].name):
        model.step(x, [*u, 0.0], 1.0)


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_an_input_that_is_no_number_is_refused_by_name(run, value):
    model, x, u = run
    with pytest.raises(ArithmeticError, match=model.plant.inputs[-1].name):
        model.step(x, [*u[:-1], value], 1.0)


def test_a_copy_with_any_number_changed_takes_the_same_state(run):
    model, x, u = run
    before, expected = dict(model.parameters), cheap_outputs(model, model.step(x, u, 1.0), u)
    moved = 0
    for key, value in model.parameters.numbers().items():
        copy = nudged(model, key, value)
        assert getattr(copy.parameters, key) != value
        assert [s.name for s in copy.plant.outputs] == [s.name for s in model.plant.outputs]
        outputs = cheap_outputs(copy, copy.step(x, u, 1.0), u)
        assert np.isfinite(outputs).all(), key
        moved += not np.array_equal(outputs, expected)
    assert moved > 0
    assert dict(model.parameters) == before


def nudged(model, key, value):
    nudge = 1e-3 * (abs(value) or 1.0)
    try:
        return model.with_parameters(**{key: value + nudge})
    except ParameterError:
        return model.with_parameters(**{key: value - nudge})


def test_an_unchanged_copy_gives_the_same_answer(run):
    model, x, u = run
    copy = model.with_parameters(**dict(model.parameters))
    np.testing.assert_array_equal(numbers(copy.step(x, u, 60.0)), numbers(model.step(x, u, 60.0)))


def test_keys_that_are_unknown_or_shape_the_state_are_refused_in_mid_run(run):
    model, _, _ = run
    changes = {"no_such_key": 1.0}
    for key in model.parameters.layout_keys:
        value = getattr(model.parameters, key)
        if isinstance(value, int | float):
            changes[key] = not value if isinstance(value, bool) else value + 1
    for key, value in changes.items():
        with pytest.raises(ParameterError, match=key):
            model.with_parameters(**{key: value})


def test_a_pickled_model_and_state_go_on_exactly(run):
    model, x, u = run
    other, other_x = pickle.loads(pickle.dumps((model, x)))
    assert other.parameters == model.parameters
    expected = numbers(model.step(x, u, 60.0))
    np.testing.assert_array_equal(numbers(other.step(other_x, u, 60.0)), expected)


def test_a_state_that_is_saved_without_its_workspace_goes_on_alike(run):
    model, x, u = run
    resumed, unbroken = (cheap_outputs(model, model.step(s, u, 60.0), u) for s in (saved(x), x))
    assert np.max(np.abs(resumed - unbroken) / cheap_spans(model)) < 1e-4


def test_each_input_may_stand_at_either_end_of_its_range(run):
    model, x, u = run
    for slot, signal in enumerate(model.plant.inputs):
        for value in (signal.low, signal.high):
            extreme = np.where(np.arange(len(u)) == slot, value, u)
            assert_sound(model, model.step(x, extreme, SPELL_S), extreme)


def test_the_inputs_may_jump_between_corners_of_their_ranges(run):
    model, x, u = run
    low, high = np.array([(signal.low, signal.high) for signal in model.plant.inputs]).T
    mixed = np.where(np.random.default_rng(0).random((6, len(u))) < 0.5, low, high)
    for corner in (low, high, *mixed):
        x = model.step(x, corner, SPELL_S)
        assert_sound(model, x, corner)
    assert np.isfinite(model.outputs(x, u)).all()


def test_the_reduced_model_steps_alike_in_python_control(name):
    model, x, u = under_way(name, "reduced")
    system = nonlinear_system(model, period_s=60.0)
    np.testing.assert_array_equal(system.dynamics(0.0, x, u), model.step(x, u, 60.0))
    np.testing.assert_array_equal(system.output(0.0, x, u), model.outputs(x, u))
    assert system.output_labels == [signal.name for signal in model.plant.outputs]
