"""The source paper's own laws of heat and mass transfer. Properties are those at the face."""

import math
from typing import NamedTuple

from plantmodels.numerics.constants import GAS_CONSTANT_J_MOLK, ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.plasma.caesium import CAESIUM_KG_MOL
from plantmodels.plasma.gases import Gas, vapour_diffusivity_m2_s

COLD_GAS_K = 298.0
"""The temperature at which the paper states the speed of its gas."""
LATENT_HEAT_J_MOL = 43000.0
"""The paper's value. Caesium's own is 72 kJ/mol."""

# The paper's equation 19 carries 0.394 Torr from 400 K to a fixed 961 K by Clausius-Clapeyron.
_VAPOUR_PA = 52.53 * math.exp(-LATENT_HEAT_J_MOL / GAS_CONSTANT_J_MOLK * (1 / 961 - 1 / 400))
_VAPOUR_KG_M3 = CAESIUM_KG_MOL * _VAPOUR_PA / (GAS_CONSTANT_J_MOLK * 961.0)
_COLDEST_FIT_K = 200.0  # helium's fitted diffusivity is negative below 98 K


class Paper(NamedTuple):
    helium: bool
    cold_speed_m_s: float
    re_exponent: float
    rate_factor: float


@kernel
def paper_transfer(paper: Paper, gas: Gas, diameter_m: float, face_k: float) -> tuple[float, float]:
    """Return the heat transfer coefficient in W/m2K and the evaporation rate in kg/m2s."""
    viscosity_m2_s, prandtl, conductivity_w_mk = _properties(paper.helium, face_k)
    reynolds = diameter_m * paper.cold_speed_m_s * face_k / COLD_GAS_K / viscosity_m2_s
    per_m = 0.75 * math.pow(reynolds, paper.re_exponent) / diameter_m
    diffusivity_m2_s = vapour_diffusivity_m2_s(gas, face_k)
    transfer_m_s = per_m * math.pow(viscosity_m2_s / diffusivity_m2_s, 1 / 3) * diffusivity_m2_s
    htc_w_m2k = per_m * math.pow(prandtl, 1 / 3) * conductivity_w_mk
    return htc_w_m2k, paper.rate_factor * transfer_m_s * _VAPOUR_KG_M3


@kernel
def _properties(helium: bool, temp_k: float) -> tuple[float, float, float]:
    """Return the paper's kinematic viscosity, Prandtl number and conductivity, in SI units."""
    if not helium:
        viscosity_m2_s = 1.37e-5 * math.pow(temp_k / COLD_GAS_K, 1.75)
        return viscosity_m2_s, 1.37 / 2.04, 1.54e-3 * math.pow(temp_k, 1.5) / (temp_k + 160.0)
    viscosity_m2_s = 3.04e-8 * math.pow(temp_k, 2.5) / (temp_k + 80.0)
    fit_k, temp_c = max(temp_k, _COLDEST_FIT_K), temp_k - ZERO_C_K
    diffusivity_m2_s = (0.00103 * fit_k**2 + 0.5284 * fit_k - 62.0524) * 1e-6
    conductivity_w_mk = 0.146 + 3.339e-4 * temp_c - 4.219e-8 * temp_c**2
    return viscosity_m2_s, viscosity_m2_s / diffusivity_m2_s, conductivity_w_mk
