"""Argon and helium: single ionisation by Saha's equation, and transport below it."""

import math
from typing import NamedTuple

from plantmodels.numerics.constants import ATMOSPHERE_PA, BOLTZMANN_J_K, GAS_CONSTANT_J_MOLK
from plantmodels.numerics.jit import kernel

COLDEST_K, HOTTEST_K = 100.0, 40000.0
"""The range in which a gas temperature is sought."""
PRANDTL = 2.0 / 3.0
_SAHA_PER_M3_K15 = 2.41468e21  # (2 pi m_e kB / h^2)^1.5
_MOST_ITERATIONS = 100


class Gas(NamedTuple):
    """A monatomic gas at the rig's pressure."""

    pressure_pa: float
    molar_mass_kg_mol: float
    ionisation_temp_k: float
    weight_ratio: float
    """Statistical weight of the ion over that of the atom."""
    viscosity_at_1000_k_pa_s: float
    viscosity_exponent: float
    """This and the viscosity are fitted to CoolProp at 1 atm."""
    vapour_diffusivity_m2_s: float
    """Of caesium in this gas, at 273 K and 1 atm."""


def gas_named(name: str, pressure_pa: float) -> Gas:
    if name == "argon":
        return Gas(pressure_pa, 0.039948, 182890.0, 5.6, 5.58e-5, 0.655, 6.9e-6)
    return Gas(pressure_pa, 0.0040026, 285325.0, 2.0, 4.61e-5, 0.711, 20.7e-6)


@kernel
def ionised_share(gas: Gas, temp_k: float) -> float:
    """Saha: x^2 / (1 - x^2) = 2 g (2 pi m_e kB T / h^2)^1.5 exp(-T_ion / T) kB T / p."""
    states_per_m3 = 2.0 * gas.weight_ratio * _SAHA_PER_M3_K15 * temp_k * math.sqrt(temp_k)
    volume_m3 = BOLTZMANN_J_K * temp_k / gas.pressure_pa
    ratio = states_per_m3 * volume_m3 * math.exp(-gas.ionisation_temp_k / temp_k)
    return math.sqrt(ratio / (1.0 + ratio))


@kernel
def volume_m3_kg(gas: Gas, temp_k: float, ionised: float) -> float:
    moles_per_kg = (1.0 + ionised) / gas.molar_mass_kg_mol
    return moles_per_kg * GAS_CONSTANT_J_MOLK * temp_k / gas.pressure_pa


@kernel
def heated_temp_k(gas: Gas, cold_k: float, heat_j_kg: float, mass_flux_kg_m2s: float) -> float:
    """Solve h(T) + speed(T)^2 / 2 = h(cold) + heat, with h = (R/M) (2.5 (1 + x) T + x T_ion).

    Newton's method, kept inside a shrinking bracket because ionisation makes h an S-curve.
    """
    constant_j_kgk = GAS_CONSTANT_J_MOLK / gas.molar_mass_kg_mol
    target_k = 2.5 * cold_k + heat_j_kg / constant_j_kgk
    low_k, high_k = COLDEST_K, HOTTEST_K
    temp_k = min(max(target_k / 2.5, low_k), high_k)
    for _ in range(_MOST_ITERATIONS):
        ionised = ionised_share(gas, temp_k)
        speed_m_s = mass_flux_kg_m2s * volume_m3_kg(gas, temp_k, ionised)
        thermal_k, kinetic_k = 2.5 * (1.0 + ionised) * temp_k, 0.5 * speed_m_s**2 / constant_j_kgk
        excess_k = thermal_k + kinetic_k + ionised * gas.ionisation_temp_k - target_k
        if excess_k > 0.0:
            high_k = temp_k
        else:
            low_k = temp_k
        ionising_per_k = (
            0.5 * ionised * (1.0 - ionised**2) * (2.5 + gas.ionisation_temp_k / temp_k) / temp_k
        )
        swelling_per_k = 1.0 / temp_k + ionising_per_k / (1.0 + ionised)
        slope = (thermal_k + 2.0 * kinetic_k) * swelling_per_k
        move_k = -excess_k / (slope + ionising_per_k * gas.ionisation_temp_k)
        if abs(move_k) <= 1e-9 * temp_k:  # convergence is quadratic, so this move is the last
            return temp_k + move_k
        inside = abs(move_k) < 0.5 * (high_k - low_k)
        temp_k = temp_k + move_k if inside else 0.5 * (low_k + high_k)
    return temp_k


@kernel
def transport(gas: Gas, temp_k: float) -> tuple[float, float]:
    """Return the kinematic viscosity in m2/s, and Eucken's conductivity in W/mK."""
    viscosity_pa_s = gas.viscosity_at_1000_k_pa_s * math.pow(temp_k / 1e3, gas.viscosity_exponent)
    conductivity_w_mk = 3.75 * GAS_CONSTANT_J_MOLK / gas.molar_mass_kg_mol * viscosity_pa_s
    return viscosity_pa_s * volume_m3_kg(gas, temp_k, 0.0), conductivity_w_mk


@kernel
def vapour_diffusivity_m2_s(gas: Gas, temp_k: float) -> float:
    at_one_atmosphere = gas.vapour_diffusivity_m2_s * math.pow(temp_k / 273.0, 1.65)
    return at_one_atmosphere * ATMOSPHERE_PA / gas.pressure_pa
