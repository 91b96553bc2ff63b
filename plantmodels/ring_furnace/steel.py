"""The steel in terms of its enthalpy, which is zero at 20 C, and the scale that grows on it."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from plantmodels.model import Array
from plantmodels.numerics.constants import GAS_CONSTANT_J_MOLK, ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.ring_furnace.steel_properties import (
    COLD_C,
    HOT_C,
    conductivity_w_mk,
    specific_heat_j_kgk,
)

_BRIGHT_UP_TO_K, _SCALED_FROM_K = 600.0 + ZERO_C_K, 1000.0 + ZERO_C_K
_TABLE_STEP_J_KG = 1000.0


def _tabulate() -> tuple[Array, Array, Array]:
    """Return enthalpies at equal steps, with the temperature and the potential at each.

    The table reaches into the constant properties at both ends, and so extends in straight lines.
    """
    temp_c = np.arange(0.0, HOT_C, 0.02)
    enthalpy = cumulative_trapezoid(specific_heat_j_kgk(temp_c), temp_c, initial=0)
    enthalpy -= np.interp(COLD_C, temp_c, enthalpy)
    potential = cumulative_trapezoid(conductivity_w_mk(temp_c), temp_c, initial=0)
    steps = np.arange(-_TABLE_STEP_J_KG, enthalpy[-1], _TABLE_STEP_J_KG)
    temp_k = temp_c + ZERO_C_K
    return steps, np.interp(steps, enthalpy, temp_k), np.interp(steps, enthalpy, potential)


_ENTHALPY_J_KG, _TEMP_K, _POTENTIAL_W_M = _tabulate()


@kernel
def temperature_and_potential(enthalpy_j_kg: float) -> tuple[float, float]:
    """Return the temperature in K, and Kirchhoff's potential, the integral of k dT, in W/m."""
    place = (enthalpy_j_kg - _ENTHALPY_J_KG[0]) * (1.0 / _TABLE_STEP_J_KG)
    row = min(max(int(place), 0), _TEMP_K.size - 2)
    share = place - row
    return (
        _TEMP_K[row] + share * (_TEMP_K[row + 1] - _TEMP_K[row]),
        _POTENTIAL_W_M[row] + share * (_POTENTIAL_W_M[row + 1] - _POTENTIAL_W_M[row]),
    )


@kernel
def temperature_c(enthalpy_j_kg: float) -> float:
    return temperature_and_potential(enthalpy_j_kg)[0] - ZERO_C_K


@kernel
def enthalpy_j_kg(temp_c: float) -> float:
    """The exact inverse of `temperature_c`."""
    temp_k, row = temp_c + ZERO_C_K, 0
    while row < _TEMP_K.size - 2 and _TEMP_K[row + 1] < temp_k:
        row += 1
    share = (temp_k - _TEMP_K[row]) / (_TEMP_K[row + 1] - _TEMP_K[row])
    return float(_ENTHALPY_J_KG[row] + share * _TABLE_STEP_J_KG)


@kernel
def emissivity(cold: float, hot: float, surface_k: float) -> float:
    share = (surface_k - _BRIGHT_UP_TO_K) * (1.0 / (_SCALED_FROM_K - _BRIGHT_UP_TO_K))
    return cold + (hot - cold) * min(max(share, 0.0), 1.0)


@kernel
def grown_scale_m(
    scale_m: float, rate_m2_s: float, activation_j_mol: float, steel_k: float, dt_s: float
) -> float:
    """The parabolic law: d(x^2)/dt = rate exp(-activation / (R T))."""
    arrhenius = math.exp(-activation_j_mol / (GAS_CONSTANT_J_MOLK * steel_k))
    return math.sqrt(scale_m * scale_m + rate_m2_s * arrhenius * dt_s)
