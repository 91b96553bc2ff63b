"""Cases with an exact solution."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx

from plantmodels.check import Check, near
from plantmodels.model import Array
from plantmodels.plasma.conduction import CAPACITY_SCALE_K, conduct
from plantmodels.plasma.exchange import Exchange, exchange_at
from plantmodels.plasma.full import FullPlasma
from plantmodels.plasma.march import stream_of
from plantmodels.plasma.state import WEAR, node_share, split
from plantmodels.plasma.trial import trial


def exact_checks() -> Iterator[Check]:
    for age in (1.0, 10.0, 30.0):
        # With no activation energy, the age grows by this diffusivity / (40 um)^2 = 1/200 s.
        run = trial(
            200.0 * age,
            bound_fraction=1.0,
            bound_activation_j_mol=0.0,
            bound_diffusivity_m2_s=8e-12,
        )
        compute = run.later("fraction_left")
        case = f"bound caesium left at a diffusion age of {age:g}"
        yield near(case, float(erfcx(math.sqrt(age))), 0.005, compute, "erfcx(sqrt(age))")
    yield Check(
        "slab with a convective face: largest error over the final rise",
        0.0,
        0.005,
        _slab_error,
        "series solution, Biot number 1",
    )
    yield near("heat stored over net heat supplied", 1.0, 0.001, _heat_ratio, "energy balance")
    yield near("caesium left plus caesium released", 1.0, 1e-9, _caesium_total, "mass balance")
    case = "torch at rest: calorimetric efficiency over the model's"
    yield near(case, 1.0, 1e-4, _calorimetric_ratio, "energy balance")


def _calorimetric_ratio() -> float:
    figure = trial(2400.0).figure
    water_w = 20.0 / 60.0 * 4180.0 * (figure("water_outlet_temp_c") - 20.0)
    return (1.0 - water_w / (400.0 * figure("arc_voltage_v"))) / figure("torch_efficiency")


def _slab_error() -> float:
    """Heat a plate of constant properties from 0 towards 1, and compare it at three times."""
    model = trial(0.0, closure="paper", plate_cells=2).model
    plate, grid = model.rig.plate, model.grid
    crossing_s = plate.hot_capacity_j_m3k * plate.thickness_m**2 / plate.conductivity_w_mk
    htc_w_m2k = np.full(grid.strips, plate.conductivity_w_mk / plate.thickness_m)
    temps, errors, steps = np.zeros(grid.strips * grid.nodes + 1), [], 500
    for fourier in (0.25, 0.5, 0.75):
        for _ in range(steps):
            face_w_m2 = htc_w_m2k * (1.0 - temps[: -1 : grid.nodes])
            flows = Exchange(face_w_m2, htc_w_m2k, np.zeros(grid.strips), 0.0, 0.0, 0.0)
            temps = conduct(plate, 1.0, grid, flows, temps, 0.25 * crossing_s / steps)
        exact = _slab_series(np.linspace(1.0, 0.0, grid.nodes), fourier)
        errors.append(np.abs(temps[: grid.nodes] - exact).max())
    return float(max(errors))


def _slab_series(from_back: Array, fourier: float) -> Array:
    rise = np.ones_like(from_back)
    for mode in range(6):
        root = brentq(
            lambda m: m * math.sin(m) - math.cos(m), mode * math.pi, (mode + 0.5) * math.pi
        )
        weight = 4.0 * math.sin(root) / (2.0 * root + math.sin(2.0 * root))
        rise -= weight * math.exp(-(root**2) * fourier) * np.cos(root * from_back)
    return rise


def _heat_ratio() -> float:
    model, u = trial(0.0).model, trial(0.0).u
    states, dt_s = [model.initial_state(u)], 0.5
    for _ in range(1200):
        states.append(model.step(states[-1], u, dt_s))
    supplied_j = np.trapezoid([_net_heat_w(model, x, u, dt_s) for x in states], dx=dt_s)
    return float((_enthalpy_j(model, states[-1]) - _enthalpy_j(model, states[0])) / supplied_j)


def _net_heat_w(model: FullPlasma, x: Array, u: Array, dt_s: float) -> float:
    parts, stream = split(x, model.grid), stream_of(model.rig, u, x[WEAR])
    flows = exchange_at(model.rig, model.grid, stream, parts.temps_k, parts.evaporated, dt_s)
    face_m2 = model.parameters.length_m * model.parameters.width_m
    return float(face_m2 * flows.face_w_m2.mean() + flows.liner_w)


def _enthalpy_j(model: FullPlasma, x: Array) -> float:
    plate, grid, temps_k = model.rig.plate, model.grid, split(x, model.grid).temps_k
    plate_k = temps_k[:-1].reshape(grid.strips, grid.nodes)
    cold_k = CAPACITY_SCALE_K * np.exp(-plate_k / CAPACITY_SCALE_K)
    node_j_m3 = plate.hot_capacity_j_m3k * plate_k + plate.capacity_drop_j_m3k * cold_k
    mean_j_m3 = node_j_m3.mean(axis=0) @ [node_share(grid, node) for node in range(grid.nodes)]
    plate_j = mean_j_m3 * plate.length_m * plate.width_m * plate.thickness_m
    return float(plate_j + model.rig.liner.heat_capacity_j_k * temps_k[-1])


def _caesium_total() -> float:
    """Add what the cells hold to the integral of the flux through the face."""
    run = trial(2400.0)
    parts = split(run.end, run.model.grid)
    return float(parts.cells.sum() + parts.released.sum()) / len(parts.released)
