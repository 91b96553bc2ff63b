import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfcx

from plantmodels import load_plant
from plantmodels.plasma import PLANT
from tests.plantmodels.plasma.runs import after, follow, inputs, read

ALWAYS = {
    *("film_temp_c", "channel_temp_c", "channel_speed_m_s", "fraction_removed", "fraction_left"),
    *("time_to_clean_s", "film_clear_time_s", "heatup_time_s"),
}
TORCH = {
    *("arc_voltage_v", "torch_efficiency", "jet_temp_c", "jet_speed_m_s", "water_outlet_temp_c"),
    *("electrode_wear", "energy_kwh"),
}
PAPER = {"evaporation_rate_mg_m2s", "extraction_degree", "steady_clean_time_s"}
TORCH_SIGNALS = {
    *("arc_voltage", "water_outlet_temp", "jet_temp", "jet_speed", "torch_efficiency"),
    "electrode_wear",
}


@pytest.mark.parametrize(
    ("mode", "figures", "absent"),
    [
        ({}, ALWAYS | TORCH | {"liner_temp_c"}, set()),
        ({"jet_source": "prescribed"}, ALWAYS | {"liner_temp_c"}, TORCH_SIGNALS),
        ({"closure": "paper"}, ALWAYS | PAPER, TORCH_SIGNALS | {"liner_temp"}),
    ],
)
def test_each_mode_has_its_own_figures_and_outputs(mode, figures, absent):
    model = load_plant("plasma", **mode).full()
    for x, u in ((model.initial_state(), inputs()), after(model, 60.0)):
        summary = model.summary(x, u)
        assert set(summary) == figures
        assert all(v is None or (type(v) is float and math.isfinite(v)) for v in summary.values())
        assert {name for name, value in read(model, x, u).items() if math.isnan(value)} == absent
        for profile in model.profiles(x, u):
            assert all(curve.shape == profile.x.shape for curve in profile.curves.values())


def test_nominal_outputs_are_those_of_the_default_batch():
    model = PLANT.full()
    y = model.outputs(*after(model, 1200.0))
    assert y == pytest.approx([signal.nominal for signal in PLANT.outputs], rel=0.01, abs=1e-3)


def test_a_changed_rig_matches_a_stiff_integrator_of_its_equations():
    """Three strips of three nodes in prescribed helium, written out here on their own."""
    changes = {
        **{"gas": "helium", "jet_source": "prescribed", "gas_temp_c": 1800.0, "gas_speed_m_s": 6.0},
        **{"channel_radius_m": 0.04, "pressure_pa": 8e4, "ambient_temp_c": 40.0, "emissivity": 0.6},
        **{"length_m": 0.15, "width_m": 0.05, "thickness_m": 0.008, "conductivity_w_mk": 20.0},
        **{"liner_length_m": 0.4, "liner_heat_capacity_j_k": 90.0, "liner_loss_w_k": 0.4},
        **{"liner_opening_m2": 3e-4, "convection_factor": 1.2, "density_kg_m3": 1800.0},
        **{"film_thickness_m": 1e-3, "pore_depth_m": 2e-3, "pore_area_fraction": 0.5},
        **{"bound_fraction": 0.0, "plate_cells": 3, "plate_nodes": 3, "time_step_s": 0.1},
    }
    r, sigma, mass, p, gas_k, cold_k = 8.314462, 5.670374e-8, 0.0040026, 8e4, 2073.15, 313.15
    speed, stream_w_k = 6.0 * gas_k / 298, 2.5 * 6.0 * math.pi * 0.04**2 * p / 298
    layers, per_root = (
        np.array([0.002, 0.004, 0.002]),
        2 * np.diff(np.sqrt([0, 0.05, 0.1, 0.15])) / 0.05,
    )

    def nu_and_k(t):
        mu = 4.61e-5 * (t / 1000) ** 0.711
        return mu * r * t / (p * mass), 3.75 * r / mass * mu

    def vapour_d(t):
        return 20.7e-6 * (t / 273) ** 1.65 * 101325 / p

    def rates(_, y):
        plate, liner = y[:9].reshape(3, 3), y[9]
        face, layer = plate[:, 0], (gas_k + plate[:, 0]) / 2
        nu, k = nu_and_k(layer)
        b = 1.2 * 0.332 * np.sqrt(speed / nu) * per_root
        beta = b * (nu / vapour_d(layer)) ** (1 / 3) * vapour_d(layer)
        share = np.exp(30.481 - 9353.1 / face - 1.3359 * np.log(face)) / p
        j = -np.log(1 - share) * p * 0.137 / (r * layer) / (1 / beta + 2e-3 / vapour_d(face))
        glow = 0.6 * sigma * (liner**4 - face**4)
        padded = np.pad(plate, 1, mode="edge")
        heat = 20 / 0.004 * np.diff(padded[1:-1], 2, axis=1)
        heat += 20 * layers / 0.05**2 * np.diff(padded[:, 1:-1], 2, axis=0)
        heat[:, 0] += b * (2 / 3) ** (1 / 3) * k * (gas_k - face) + glow - 72000 / 0.137 * 0.5 * j
        nu, k = nu_and_k((gas_k + liner) / 2)
        alpha = 1.2 * 0.75 * (0.08 * speed / nu) ** 0.4 * (2 / 3) ** (1 / 3) * k / 0.08
        gain = (
            stream_w_k * (1 - np.exp(-alpha * math.pi * 0.08 * 0.4 / stream_w_k)) * (gas_k - liner)
        )
        gain -= 0.15 * 0.05 * glow.mean() + 0.4 * (liner - cold_k)
        gain -= sigma * 3e-4 * (liner**4 - cold_k**4)
        warming = heat / (1800 * (2156 - 2600 * np.exp(-plate / 500)) * layers)
        return np.r_[warming.ravel(), gain / 90, j / 1.873]

    exact = solve_ivp(rates, (0, 27), np.r_[[cold_k] * 10, 0, 0, 0], "LSODA", rtol=1e-9, atol=1e-12)
    model = load_plant("plasma", **changes).full()
    y, end = read(model, *after(model, 27.0)), exact.y[:, -1]
    assert end[10:].max() < 1.0, "these equations hold only while every strip has film"
    assert y["film_temp"] == pytest.approx(end[3] - 273.15, abs=0.02)
    assert y["liner_temp"] == pytest.approx(end[9] - 273.15, abs=0.02)
    assert y["fraction_removed"] == pytest.approx(end[10:].mean(), rel=1e-3)


def observed_order(values):
    coarse, middle, fine = values
    return math.log2(abs(coarse - middle) / abs(middle - fine))


def test_temperatures_converge_at_second_order_in_time():
    models = [PLANT.with_parameters(time_step_s=s, plate_cells=4).full() for s in (0.4, 0.2, 0.1)]
    temps_c = [read(model, *after(model, 100.0))["liner_temp"] for model in models]
    assert observed_order(temps_c) == pytest.approx(2.0, abs=0.2)


def test_temperatures_converge_at_second_order_through_the_plate():
    models = [PLANT.with_parameters(plate_nodes=n, plate_cells=4).full() for n in (4, 7, 13)]
    temps_c = [read(model, *after(model, 60.0))["film_temp"] for model in models]
    assert observed_order(temps_c) == pytest.approx(2.0, abs=0.1)


def test_bound_caesium_converges_on_erfcx_at_second_order():
    uniform = {"bound_fraction": 1.0, "bound_activation_j_mol": 0.0, "plate_cells": 1}
    left = []
    for cells in (20, 40, 80):
        model = PLANT.with_parameters(
            **uniform, bound_diffusivity_m2_s=8e-12, bound_cells=cells
        ).full()
        left.append(model.summary(*after(model, 2000.0))["fraction_left"])
    assert observed_order(left) == pytest.approx(2.0, abs=0.1)
    assert left[-1] == pytest.approx(erfcx(math.sqrt(10.0)), rel=1e-3)


@pytest.mark.slow
def test_the_default_grid_is_close_to_a_much_finer_one():
    fine = PLANT.with_parameters(plate_cells=40, plate_nodes=13, bound_cells=120, time_step_s=0.1)
    ours, finer = (m.summary(*after(m, 2400.0)) for m in (PLANT.full(), fine.full()))
    assert ours["film_temp_c"] == pytest.approx(finer["film_temp_c"], abs=0.05)
    for name in ("time_to_clean_s", "film_clear_time_s", "heatup_time_s"):
        assert ours[name] == pytest.approx(finer[name], rel=2e-3)


@pytest.mark.slow
def test_one_long_step_equals_many_scans():
    model = PLANT.full()
    _, scanned = follow(model, [(2400.0, {})], 0.5)
    assert model.summary(*after(model, 2400.0)) == pytest.approx(scanned, rel=3e-4)


@pytest.mark.parametrize("duration_s", [5.0, 100.0, 900.0])
def test_the_heatup_time_is_that_of_the_whole_history(duration_s):
    y, summary = follow(PLANT.full(), [(duration_s, {})], 0.5)
    rise_k = y["film_temp"] - 25.0
    crossing_s = np.interp(0.95 * rise_k[-1], rise_k, 0.5 * np.arange(1, rise_k.size + 1))
    assert summary["heatup_time_s"] == pytest.approx(crossing_s, rel=2e-3)


@pytest.mark.parametrize("kind", ["full", "reduced"])
def test_the_forecast_comes_true_where_temperatures_hold(kind):
    model = getattr(PLANT.with_parameters(electrode_life_h=1e12), kind)()
    x, u = after(model, 1500.0)
    later = model.step(x, u, 500.0)
    forecast_s = read(model, x, u)["time_to_clean"]
    assert 1500.0 + forecast_s == pytest.approx(model.summary(later, u)["time_to_clean_s"], abs=0.5)
    assert read(model, later, u)["time_to_clean"] == 0.0
    assert read(model, model.initial_state(), u)["time_to_clean"] == 36000.0


@pytest.mark.parametrize("kind", ["full", "reduced"])
def test_a_step_is_pure_and_its_state_keeps_its_size(kind):
    model = getattr(PLANT, kind)()
    x, u = after(model, 50.0)
    saved = pickle.dumps(x)
    x.flags.writeable = u.flags.writeable = False
    later = model.step(x, u, 1e5)
    assert later.shape == x.shape
    assert np.array_equal(
        later, pickle.loads(pickle.dumps(model)).step(pickle.loads(saved), u, 1e5)
    )


def test_a_state_of_another_model_is_refused():
    with pytest.raises(ValueError, match="state of this model"):
        PLANT.full().step(PLANT.reduced().initial_state(), inputs(), 1.0)
