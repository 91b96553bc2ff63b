"""The rates of reaction and evaporation, in mol/s for a metre of drum.

Each law takes `limit_per_s`: no species is used up faster than that share of it each second. The
limit acts only in a bed so hot that the species is gone at once either way, and it bounds the
stiffness. A solver may undershoot zero by a trace; the rates then run backwards and restore it.
"""

import math

from plantmodels.kiln.cells import Cell
from plantmodels.kiln.kernel_parameters import Constants
from plantmodels.kiln.species import (
    ACID,
    BED_KG_MOL,
    CO2,
    FUMES,
    GAS_YIELD,
    HF,
    REFERENCE_K,
    SIF4,
    STEAM,
    STEP_COUNT,
    STEP_GAS_CP,
    STEP_HEAT_J,
    WATER,
)
from plantmodels.numerics.constants import GAS_CONSTANT_J_MOLK
from plantmodels.numerics.jit import kernel

Rates = tuple[float, float, float, float, float, float, float]
"""One for each of `species.STEPS`."""

_RATE_REFERENCE_K = 423.15
_WATER_BOILS_K = 373.15
# Vapour pressures in atm. The first two are fitted to recalled boiling points of water and of its
# mixtures with acid; the acid's are those of Ayers (1980).
_WATER_LATENT_K = 4830.0
_MIXING_K = 2400.0
_ACID_LOG_ATM, _ACID_LATENT_K = 16.259, 10156.0
_BOUND_MOL_KG = 0.1
"""Dilutes the last of the liquid, so that evaporation fades as the bed dries."""


@kernel
def liquid_kg(acid: float, water: float) -> float:
    return float(max(acid, 0.0) * BED_KG_MOL[ACID] + max(water, 0.0) * BED_KG_MOL[WATER])


@kernel
def wetting_per_mol(p: Constants, cell: Cell) -> float:
    """The share of the spar's surface that acid wets, over the moles of acid."""
    return float(BED_KG_MOL[ACID] / (cell.mass_kg * (cell.liquid_share + p.wetting_constant)))


@kernel
def steepest_activation_k(p: Constants) -> float:
    """No rate grows with temperature faster than exp(-this / T)."""
    return max(1e3 * p.activation_energy_kj_mol / GAS_CONSTANT_J_MOLK, _ACID_LATENT_K)


@kernel
def acid_attack(
    p: Constants, cell: Cell, solids: tuple[float, float, float], acid: float, limit_per_s: float
) -> tuple[float, float, float]:
    """Return the rates at which acid takes `solids`: the fine spar, the coarse and the calcite.

    Spar whose surface recedes at v reacts at 6 v N / d, if its sizes are spread exponentially.
    """
    activation_k = 1e3 * p.activation_energy_kj_mol / GAS_CONSTANT_J_MOLK
    arrhenius = math.exp(activation_k * (1 / _RATE_REFERENCE_K - 1 / cell.bed_k))
    speed_um_s = 1e-3 * p.surface_rate_nm_s * arrhenius
    fine = min(6 * speed_um_s / p.fine_size_um, limit_per_s) * solids[0]
    coarse = min(6 * speed_um_s / p.coarse_size_um, limit_per_s) * solids[1]
    calcite = min(p.carbonate_rate_per_s, limit_per_s) * solids[2]
    if acid < 0:
        fine, coarse, calcite = max(fine, 0.0), max(coarse, 0.0), max(calcite, 0.0)
    wet_per_mol = wetting_per_mol(p, cell)
    demand = fine + coarse + calcite
    if wet_per_mol * demand > limit_per_s:
        wet_per_mol = limit_per_s / demand
    wet = wet_per_mol * acid
    return wet * fine, wet * coarse, wet * calcite


@kernel
def evaporation(
    p: Constants, cell: Cell, water: float, acid: float, limit_per_s: float
) -> tuple[float, float]:
    """Return the rates at which water and acid leave the free surface of the bed."""
    per_mol = 1 / (max(water, 0.0) + max(acid, 0.0) + _BOUND_MOL_KG * cell.mass_kg)
    water_share, acid_share = max(water, 0.0) * per_mol, max(acid, 0.0) * per_mol
    per_k = 1 / cell.bed_k
    water_atm = math.exp(
        _WATER_LATENT_K / _WATER_BOILS_K - (_WATER_LATENT_K + _MIXING_K * acid_share) * per_k
    )
    acid_atm = math.exp(_ACID_LOG_ATM - (_ACID_LATENT_K + _MIXING_K * water_share) * per_k)
    per_atm_s = p.evaporation_mol_m2s * cell.chord_m * per_mol
    return (
        min(per_atm_s * water_atm, limit_per_s) * water,
        min(per_atm_s * acid_atm, limit_per_s) * acid,
    )


@kernel
def book(cell: Cell, rates: Rates) -> None:
    """Enter in `cell` the gas that these rates make and the heat that they take."""
    hf = steam = fumes = sif4 = co2 = gas_w_k = heat_w = 0.0
    for step in range(STEP_COUNT):
        rate = rates[step]
        hf += rate * GAS_YIELD[step, HF]
        steam += rate * GAS_YIELD[step, STEAM]
        fumes += rate * GAS_YIELD[step, FUMES]
        sif4 += rate * GAS_YIELD[step, SIF4]
        co2 += rate * GAS_YIELD[step, CO2]
        gas_w_k += rate * STEP_GAS_CP[step]
        heat_w += rate * STEP_HEAT_J[step]
    cell.hf_mol_s, cell.steam_mol_s, cell.fumes_mol_s = hf, steam, fumes
    cell.sif4_mol_s, cell.co2_mol_s = sif4, co2
    cell.gas_made_w_k = max(gas_w_k, 0.0)
    cell.reaction_w = heat_w + gas_w_k * (cell.bed_k - REFERENCE_K)
