"""Checks of the laws at single points, and of the full solver against exact solutions."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from plantmodels.check import Check
from plantmodels.kiln import PLANT, bed, chemistry, heat, species
from plantmodels.kiln.cells import lone_cell
from plantmodels.kiln.full import steady_state
from plantmodels.kiln.kernel_parameters import pack, unpack
from plantmodels.kiln.rosenbrock import FullState
from plantmodels.kiln.signals import inputs_with

_FORMULA = "the formula, worked out independently"
_DANCKWERTS = "Danckwerts' solution for a closed vessel: Peclet 116.6, Damkoehler 2.432"
_SPEED_REV_S = 1.5 / 60
_HEATS_KJ_MOL = {
    "fine spar": 60.9,
    "calcite": -112.2,
    "silica": -222.7,
    "HF release": 26.5,
    "water evaporation": 64.0,
    "acid evaporation": 78.9,
}

# A trace of spar that reacts at a constant rate, at the feed that keeps the bed as deep as the dam.
TRACE_PARAMETERS = {
    "activation_energy_kj_mol": 0.0,
    "wetting_constant": 1e-6,
    "evaporation_mol_m2s": 0.0,
}
TRACE_INPUTS = {
    **dict.fromkeys(("heater_duty_1", "heater_duty_2", "heater_duty_3"), 0.0),
    **dict.fromkeys(("spar_sio2", "spar_caco3", "acid_water", "acid_hf"), 0.0),
    "spar_feed": 264.80,
    "acid_ratio": 1.0,
    "spar_caf2": 0.01,
    "spar_coarse": 100.0,
}
_TRACER_STEP_S, _TRACER_STEPS = 20.0, 1000


def exact_checks() -> Iterator[Check]:
    points = (
        ("flow of a bed 0.16 m deep, m3/s", 1.05081e-4, _uniform_flow_m3_s),
        ("angle of the bed at 10 % fill, rad", 1.62675, lambda: bed.segment(0.1)[0]),
        ("contact coefficient, W/m2 K", 143.89, _contact_w_m2k),
        ("partial pressure of water, atm", 0.07693, partial(_pressure_atm, 0)),
        ("partial pressure of acid, atm", 1.4493e-4, partial(_pressure_atm, 1)),
    )
    for case, reference, compute in points:
        yield Check(case, reference, 1e-4 * reference, compute, _FORMULA)
    for step, reference in _HEATS_KJ_MOL.items():
        heat_kj = partial(_heat_kj_mol, step)
        yield Check(f"heat of reaction: {step}, kJ/mol", reference, 0.05, heat_kj, "CRC tables")
    uniform_bed = (
        ("greatest departure from the dam's depth, m", 0.0, 1e-4, _unevenness_m),
        ("hold-up, kg", 1022.0, 0.5, partial(_trace_figure, "holdup_kg")),
        ("conversion of a trace, %", 90.775, 0.03, partial(_trace_figure, "conversion_pct")),
        ("mean passage time, s", 6947.0, 0.003 * 6947, lambda: _passage()[0]),
        ("variance over that time squared", 0.01701, 0.03 * 0.01701, lambda: _passage()[1]),
    )
    for case, reference, tolerance, compute in uniform_bed:
        yield Check(f"uniform bed: {case}", reference, tolerance, compute, _DANCKWERTS)


def _uniform_flow_m3_s() -> float:
    p = unpack(pack(PLANT.parameters))
    return float(bed.face_flow(p, _SPEED_REV_S, 0.16, 0.16, 1.0)[0] / p.bulk_density_kg_m3)


def _contact_w_m2k() -> float:
    """At an angle of 1.7 rad and 1.3e6 J/m3 K."""
    p, cell = unpack(pack(PLANT.parameters)), lone_cell()
    bed.settle(p, cell, p.full_drum_kg_m * (1.7 - math.sin(1.7)) / (2 * math.pi))
    cell.capacity_j_k = 1.3e6 * cell.mass_kg / p.bulk_density_kg_m3
    return 1 / heat.contact_resistance_m2k_w(p, cell, _SPEED_REV_S)


def _pressure_atm(which: int) -> float:
    """Over 100 mol of water and 200 of acid in 120 kg, at 170 C."""
    p, cell = unpack(pack(PLANT.parameters)), lone_cell()
    bed.settle(p, cell, 120.0)
    cell.bed_k = 443.15
    rate = chemistry.evaporation(p, cell, 100.0, 200.0, math.inf)[which]
    return float(rate / (p.evaporation_mol_m2s * cell.chord_m))


def _heat_kj_mol(step: str) -> float:
    return float(species.STEP_HEAT_J[list(species.STEPS).index(step)] / 1e3)


_TRACE_MODEL = PLANT.with_parameters(**TRACE_PARAMETERS).full()


@cache
def _trace_state() -> FullState:
    return steady_state(_TRACE_MODEL.parameters, inputs_with(**TRACE_INPUTS))


def _trace_figure(name: str) -> float:
    return _TRACE_MODEL.summary(_trace_state(), inputs_with(**TRACE_INPUTS))[name] or 0.0


def _unevenness_m() -> float:
    masses_kg_m = _trace_state().values[:-1, : species.BED_SPECIES] @ species.BED_KG_MOL
    p, cell, worst_m = unpack(pack(_TRACE_MODEL.parameters)), lone_cell(), 0.0
    for mass_kg_m in masses_kg_m:
        bed.settle(p, cell, mass_kg_m)
        worst_m = max(worst_m, abs(cell.depth_m - p.dam_height_m))
    return float(worst_m)


@cache
def _passage() -> tuple[float, float]:
    """Return the mean and the relative variance of the time in the drum, from a step of silica."""
    x, u = _trace_state(), inputs_with(**{**TRACE_INPUTS, "spar_sio2": 1.0})
    arrived = np.zeros(_TRACER_STEPS + 1)
    for step in range(_TRACER_STEPS):
        x = _TRACE_MODEL.step(x, u, _TRACER_STEP_S)
        arrived[step + 1] = x.values[-2, species.SILICA]
    times_s, shares = (
        (np.arange(_TRACER_STEPS) + 0.5) * _TRACER_STEP_S,
        np.diff(arrived) / arrived[-1],
    )
    mean_s = shares @ times_s
    return float(mean_s), float(shares @ (times_s / mean_s - 1) ** 2)
