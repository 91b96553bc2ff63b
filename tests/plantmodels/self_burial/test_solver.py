import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from plantmodels import ParameterError, load_plant
from plantmodels.numerics.constants import YEAR_S
from plantmodels.self_burial.checks_exact import mean_outside_flux
from plantmodels.self_burial.film import film_under
from plantmodels.self_burial.sphere import Surroundings
from plantmodels.self_burial.trial import START, sphere_with


def summary_after(*legs, **changes):
    """Each leg is (years, heat_factor)."""
    model = load_plant("self-burial", **changes).full()
    x = model.initial_state()
    for years, factor in legs:
        x = model.step(x, [factor, 0], years * YEAR_S)
    return model.summary(x, [legs[-1][1], 0])


def test_four_times_the_terms_change_almost_nothing():
    usual, long = sphere_with(), sphere_with(series_terms=400)
    assert usual.speed_m_yr(START) == pytest.approx(long.speed_m_yr(START), rel=4e-5)
    assert usual.shell_peak_c(START) == pytest.approx(long.shell_peak_c(START), abs=0.15)


@pytest.mark.parametrize(
    "changes",
    [
        {"radius_m": 5.0},
        {"radius_ratio": 1.0, "waste_conductivity_w_mk": 0.5},
        {"radius_ratio": 0.5, "shell_conductivity_w_mk": 1e4},
        {"rock_latent_heat_j_kg": 0.0},
    ],
)
def test_other_spheres_conserve_energy_and_touch_solid_rock(changes):
    sphere = sphere_with(**changes)
    assert mean_outside_flux(sphere) == pytest.approx(sphere.load(START).heat, rel=1e-9)
    assert sphere.surface_c(START, 1.0) == pytest.approx(1200, abs=1e-6)


def test_the_axis_meets_the_surface_and_carries_one_flux_across_the_shell():
    sphere, step = sphere_with(), 1e-6
    ends_c = sphere.axis_c(START, np.array([-1.0, 1.0]))
    assert ends_c == pytest.approx(sphere.surface_c(START, np.array([1.0, -1.0])))
    inside, joint, outside = sphere.axis_c(START, 0.9 + step * np.array([-1, 0, 1]))
    assert joint == pytest.approx(sphere.shell_peak_c(START))
    assert 36 * (joint - inside) == pytest.approx(44 * (outside - joint), rel=1e-4)


@pytest.mark.parametrize("viscosity_pa_s", [1e-2, 10.0, 1e8])
def test_the_film_carries_the_weight(viscosity_pa_s):
    film = film_under(sphere_with(melt_viscosity_pa_s=viscosity_pa_s), START)
    nose, d = film.nose_superheat(), film.subcooling

    def pressure(log_u):
        u = math.exp(log_u)
        flux = (1 - d) * film.peclet * (1 - u) + d * (1 + film.peclet * (1 - u / 2))
        return u * u * (2 - u) * (flux / (nose + film.slope * u)) ** 3

    assert quad(pressure, -40, 0, limit=200)[0] == pytest.approx(film.weight, rel=1e-6)


@pytest.mark.parametrize("stall_term", [True, False])
def test_one_long_step_matches_an_adaptive_integrator(stall_term):
    changes = {"geothermal_gradient_k_km": 25.0, "series_terms": 6, "stall_term": stall_term}
    sphere = sphere_with(**changes)

    def at(years, depth_m):
        return Surroundings(130000 * 2 ** (-years / 30), 0.025 * depth_m[0])

    def stall(years, depth_m):
        return np.subtract(*sphere.load(at(years, depth_m)))

    exact = solve_ivp(
        lambda *now: [sphere.speed_m_yr(at(*now))], (0, 200), [0.0], events=stall, rtol=1e-9
    )
    summary = summary_after((200, 1.0), **changes)
    assert summary["final_depth_m"] == pytest.approx(exact.y[0, -1], abs=0.1)
    assert summary["stall_time_yr"] == pytest.approx(exact.t_events[0][0], abs=1e-3)


def test_a_leak_stalls_it_sooner_and_leaves_the_figures_of_the_start():
    summary = summary_after((10, 1.0), (110, 0.8))
    assert summary["stall_time_yr"] == pytest.approx(101.44, abs=0.01)
    assert summary["final_depth_m"] == pytest.approx(12476, abs=1)
    assert summary["initial_speed_m_yr"] == pytest.approx(374.12, abs=0.01)


def test_the_first_stall_is_kept_when_the_container_moves_again():
    summary = summary_after((5, 1.0), (5, 0.0), (5, 1.0))
    assert summary["stall_time_yr"] == pytest.approx(5)
    assert summary["final_speed_m_yr"] > 200


def test_a_small_sphere_never_moves_and_a_cold_one_has_no_limit():
    small, cold = summary_after((1, 1.0), radius_m=0.3), summary_after((1, 0.0))
    assert small["stall_time_yr"] == small["final_depth_m"] == 0
    assert small["initial_nose_film_um"] is None
    assert small["limit_radius_m"] == pytest.approx(1.2411, abs=1e-4)
    assert (cold["limit_radius_m"], cold["initial_core_temp_c"]) == (None, pytest.approx(0))


def test_a_descent_into_molten_rock_stays_finite():
    summary = summary_after((400, 1.0), geothermal_gradient_k_km=200.0, half_life_yr=1e9)
    assert 6000 < summary["final_depth_m"] < math.inf
    assert summary["stall_time_yr"] is None


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("rock_temp_c", 1200.0),
        ("waste_density_kg_m3", 500.0),
        ("radius_ratio", 0.0),
        ("radius_ratio", 1.1),
        ("series_terms", 1),
        ("shell_melt_temp_c", 1000.0),
    ],
)
def test_an_impossible_container_is_refused_by_name(key, value):
    with pytest.raises(ParameterError, match=key):
        load_plant("self-burial", **{key: value})


def test_an_offset_that_would_melt_the_rock_is_refused():
    plant = load_plant("self-burial", rock_temp_c=900.0)
    assert "rock_temp_offset" in plant.objection({"heat_factor": 1, "rock_temp_offset": 300})
