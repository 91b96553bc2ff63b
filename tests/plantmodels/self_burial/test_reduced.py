from functools import cache
from itertools import product

import numpy as np
import pytest

from plantmodels import load_plant
from plantmodels.numerics.constants import YEAR_S
from plantmodels.self_burial.sphere import Surroundings
from plantmodels.self_burial.trial import sphere_with


@cache
def worst_errors(terms):
    """Return those of the speed in % and of the shell's peak in K, where it is below 3600 C."""
    errors = []
    for ratio, radius_m in product((0.5, 0.75, 0.9, 1.0), (0.6, 0.9, 1.2, 1.5)):
        full = sphere_with(radius_ratio=ratio, radius_m=radius_m)
        short = sphere_with(radius_ratio=ratio, radius_m=radius_m, series_terms=terms)
        for at in map(Surroundings._make, product((1e4, 5e4, 1.3e5, 2e5), (0.0, 400.0))):
            if full.load(at).moves and full.shell_peak_c(at) < 3600:
                speed_pct = 100 * (short.speed_m_yr(at) / full.speed_m_yr(at) - 1)
                errors.append((speed_pct, short.shell_peak_c(at) - full.shell_peak_c(at)))
    return np.abs(errors).max(axis=0)


# The aim is 0.34 % and 17 K. Six terms miss it on this grid, so the default is ten.
@pytest.mark.parametrize(("terms", "pct", "kelvin"), [(2, 1.9, 78), (6, 0.5, 17), (10, 0.17, 8)])
def test_a_short_series_is_close_to_the_long_one(terms, pct, kelvin):
    assert np.all(worst_errors(terms) <= (pct, kelvin))


@pytest.mark.parametrize(("gradient", "stall_yr"), [(0.0, 111.10), (25.0, 132.61)])
def test_the_forecast_counts_down_to_the_stall(gradient, stall_yr):
    model = load_plant("self-burial", geothermal_gradient_k_km=gradient).reduced()
    x, u = model.initial_state(), model.plant.nominal_inputs()
    left_yr = [model.outputs(model.step(x, u, years * YEAR_S), u)[-1] for years in (30, 140)]
    assert left_yr == pytest.approx([stall_yr - 30, 0], abs=0.02)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"melt_viscosity_pa_s": 2000.0}, "viscous"),
        ({"reduced_terms": 2}, "reduced_terms"),
        ({"geothermal_gradient_k_km": 1000.0}, "molten"),
    ],
)
def test_it_says_when_it_is_out_of_its_range(changes, reason):
    model = load_plant("self-burial", **changes).reduced()
    u = model.plant.nominal_inputs()
    assert reason in model.doubt(model.step(model.initial_state(), u, 3 * YEAR_S), u)
