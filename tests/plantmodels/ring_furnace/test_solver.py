import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0, jn_zeros

from plantmodels.ring_furnace import state, steel
from plantmodels.ring_furnace.checks_independent import energy_error_pct
from plantmodels.ring_furnace.section import section_of
from plantmodels.ring_furnace.solids import conduct, new_steel, read_steel
from tests.plantmodels.ring_furnace.runs import (
    CORE,
    PLANT,
    SPREAD,
    inputs,
    output,
    standard,
    started,
)

ANY_INPUTS = st.tuples(*(st.floats(signal.low, signal.high) for signal in PLANT.inputs))


@given(st.floats(-50, 2000))
@settings(deadline=None, derandomize=True)
def test_enthalpy_and_temperature_are_inverse(temp_c):
    assert steel.temperature_c(steel.enthalpy_j_kg(temp_c)) == pytest.approx(temp_c, abs=1e-8)


@pytest.mark.parametrize(("shape", "area"), [("round", np.pi / 8), ("square", 0.5)])
def test_the_nodes_share_out_the_true_area(shape, area):
    section = section_of(shape, 0.3, 3)
    assert section.area_m2.min() > 0
    assert section.area_m2.sum() == pytest.approx(0.09 * area)


def test_a_cylinder_under_a_uniform_flux_converges_at_second_order():
    radius_m, time_s, flux_w_m2 = 0.15, 600.0, 5e4
    fourier, roots = 27.3 / (7850 * 650) * time_s / radius_m**2, jn_zeros(1, 20)
    decayed = np.exp(-(roots**2) * fourier) / (roots**2 * j0(roots))

    def exact_k(radii):
        series = j0(np.outer(radii, roots)) @ decayed
        return flux_w_m2 * radius_m / 27.3 * (2 * fourier + radii**2 / 2 - 1 / 4 - 2 * series)

    errors = []
    for rings in (4, 8):
        billet = PLANT.with_parameters(billet_rings=rings).full().furnace.billet
        nodes = len(billet.mass_kg)
        columns, work = np.full((nodes, 1), steel.enthalpy_j_kg(950.0)), new_steel(nodes, 1)
        read_steel(columns, work)
        rim_w_m2 = np.full((3 * rings, 1), flux_w_m2)
        conduct(billet._replace(step_s=0.1), columns, work, rim_w_m2, time_s)
        radii = np.hypot(*(section_of("round", 0.3, rings).points_m / radius_m - (0, 1)).T)
        misses_k = work.temp_k[:, 0] - 273.15 - 950.0 - exact_k(radii)
        errors.append(np.sqrt(np.average(misses_k**2, weights=billet.mass_kg)))
    assert errors[1] < 0.005 * exact_k(np.ones(1))[0]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"firing_mode": "fuel"},
        {"billet_shape": "square", "billet_rings": 4},
        {"fuel_max_m3_h": (500, 500, 100)},
        {"fuel_min_m3_h": (30, 30, 200)},
        {"air_ratio": 5.0},
        {"zone_places": (12, 10, 10, 8)},
        {"heat2_thermocouple_bias_k": 30.0},
    ],
    ids=str,
)
def test_the_start_repeats_itself_at_the_nominal_inputs(changes):
    model, x = started("reduced", **changes)
    later = model.step(x, inputs(), 5 * 3600)
    assert output(model, later, "core_temp") == pytest.approx(output(model, x, "core_temp"), abs=1)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(["setpoint", "fuel"]), st.lists(ANY_INPUTS, min_size=1, max_size=3))
def test_energy_is_conserved_under_any_inputs(mode, spells):
    model, start = started("reduced")
    model, x = model.with_parameters(firing_mode=mode), start
    for u in spells:
        x = model.step(x, u, 777.0)
    assert abs(energy_error_pct(model, start, x)) < 1e-8


def test_the_hearth_comes_round_hot_under_a_new_billet():
    model, x = started("reduced")
    nodes, _, hearth_edges, places = model.layout
    u = inputs(charge_temp=300)
    before = model.step(x, u, 119.999)
    old, new = (state.columns(s, places) for s in (before, model.step(before, u, 0.001)))
    assert new[-hearth_edges:, 0] == pytest.approx(old[-hearth_edges:, -1], abs=0.01)
    assert new[:nodes, 0] == pytest.approx(steel.enthalpy_j_kg(300.0))
    assert not new[nodes:-hearth_edges, 0].any()


def test_a_planned_delay_is_a_mill_stop():
    model, x = started("reduced")
    delayed = model.with_parameters(delay_start_s=500.0, delay_length_s=910.0).step(
        x, inputs(), 3e3
    )
    for stop, spell_s in ((0, 500), (1, 910), (0, 1590)):
        x = model.step(x, inputs(mill_stop=stop), spell_s)
    assert model.outputs(delayed, inputs()) == pytest.approx(model.outputs(x, inputs()))
    assert output(model, x, "index_count") == (3000 - 910) // 120
    assert output(model, x, "since_index") == pytest.approx((3000 - 910) % 120)


def test_a_thermocouple_that_reads_high_acts_as_a_lower_set_point():
    model, x = started("reduced")
    biased = model.with_parameters(soak_thermocouple_bias_k=10.0)
    wrong, lower = biased.step(x, inputs(), 7200), model.step(x, inputs(soak_temp_sp=1210), 7200)
    assert output(biased, wrong, "core_temp") == pytest.approx(output(model, lower, "core_temp"))
    assert output(biased, wrong, "soak_temp") == pytest.approx(1220, abs=0.5)


@pytest.mark.parametrize(
    ("name", "core_k", "spread_k", "fuel_m3_h"),
    [
        ("heat1_temp_sp", 1.1, -0.6, 9),
        ("heat2_temp_sp", 3.2, -1.7, 0),
        ("soak_temp_sp", 7.4, 1.8, 10),
    ],
)
def test_the_steady_gains_are_those_of_an_independent_solver(name, core_k, spread_k, fuel_m3_h):
    model, x = started("reduced")
    raised = inputs(**{name: inputs()[[s.name for s in PLANT.inputs].index(name)] + 10})
    base, more = (model.summary(model.step(x, u, 8 * 3600), u) for u in (inputs(), raised))
    for figure, gain, tolerance in (
        ("discharge_core_temp_c", core_k, 0.2),
        ("section_spread_k", spread_k, 0.2),
        ("fuel_rate_m3_h", fuel_m3_h, 1.0),
    ):
        assert more[figure] - base[figure] == pytest.approx(gain, abs=tolerance)


def test_fixed_set_points_put_a_quarter_of_the_billets_in_specification():
    billets, fuel_m3 = standard("full")
    good = (abs(billets[:, CORE] - 1205) <= 15) & (billets[:, SPREAD] <= 25)
    assert (len(good), round(100 * good.mean())) == (319, 26)
    assert fuel_m3 == pytest.approx(15585, rel=0.002)


def test_a_run_of_no_length_reports_the_cell_alone():
    model, x = started("reduced")
    given_figures = [
        name for name, value in model.summary(x, inputs()).items() if value is not None
    ]
    assert given_figures == [f"cell_{where}_flux_kw_m2" for where in ("mean", "top", "side")]


@pytest.mark.parametrize("time_s", [250.0, 600.0, 1234.5])
def test_the_fuel_rate_is_the_mean_over_the_last_ten_minutes(time_s):
    model, x = started("reduced")
    u, window_s = inputs(heat2_temp_sp=1240), min(time_s, 600)
    if time_s > window_s:
        x = model.step(x, u, time_s - window_s)
    summary = model.summary(model.step(x, u, window_s), u)
    used_m3 = summary["fuel_used_m3"] - x[state.INTEGRALS]
    assert summary["fuel_rate_m3_h"] == pytest.approx(3600 * used_m3 / window_s, rel=2e-4)


def test_what_would_hang_or_crash_a_kernel_is_refused():
    model, x = started("reduced")
    with pytest.raises(ValueError, match="initial_state"):
        model.step(x[1:], inputs(), 1.0)
    with pytest.raises(ValueError, match="dt must be at most"):
        model.step(x, inputs(), 1e12)
    with pytest.raises(ValueError, match="hearth_speed"):
        model.step(x, inputs(hearth_speed=1e9), 1.0)
    with pytest.raises(ArithmeticError, match="not finite"):
        model.step(x, inputs(air_temp=np.nan), 1.0)
