"""The species of the bed and the gas, and the steps that turn one into another.

Molar enthalpy is Hf + cp (T - 298.15 K). Hf is from the CRC table (gaseous H2SO4 from the NASA
polynomials), and cp from the NASA polynomials at 400 K. The inert, the cp of dissolved HF, and the
-20 kJ/mol of mixing in the Hf of water are assumed.
"""

from typing import NamedTuple

import numpy as np

from plantmodels.model import Array

REFERENCE_K = 298.15
AIR_CP_J_MOLK = 29.1


class Species(NamedTuple):
    molar_mass_g: float
    cp_j_molk: float
    formation_kj_mol: float


BED = {
    "fine": Species(78.07, 74.2, -1228.0),
    "coarse": Species(78.07, 74.2, -1228.0),
    "CaSO4": Species(136.14, 109.7, -1434.5),
    "acid": Species(98.08, 158.2, -814.0),
    "water": Species(18.015, 77.3, -305.8),
    "CaCO3": Species(100.09, 97.7, -1207.6),
    "SiO2": Species(60.08, 53.4, -910.7),
    "inert": Species(100.0, 80.0, 0.0),
    "dissolved HF": Species(20.005, 51.0, -299.8),
}
FINE, COARSE, SULFATE, ACID, WATER, CALCITE, SILICA, INERT, DISSOLVED_HF = range(len(BED))
BED_SPECIES = len(BED)

GAS = {
    "HF": Species(20.005, 29.2, -273.3),
    "steam": Species(18.015, 34.3, -241.8),
    "fumes": Species(98.08, 97.8, -735.1),
    "SiF4": Species(104.07, 83.1, -1615.0),
    "CO2": Species(44.015, 41.3, -393.5),
}
HF, STEAM, FUMES, SIF4, CO2 = range(len(GAS))

# Moles made by one mole of each step, in the order of `chemistry.Rates`.
STEPS = {
    "fine spar": {"fine": -1, "acid": -1, "CaSO4": 1, "HF": 2},
    "coarse spar": {"coarse": -1, "acid": -1, "CaSO4": 1, "HF": 2},
    "calcite": {"CaCO3": -1, "acid": -1, "CaSO4": 1, "water": 1, "CO2": 1},
    "HF release": {"dissolved HF": -1, "HF": 1},
    "silica": {"SiO2": -1, "HF": -4, "SiF4": 1, "water": 2},
    "water evaporation": {"water": -1, "steam": 1},
    "acid evaporation": {"acid": -1, "fumes": 1},
}
STEP_COUNT = len(STEPS)


def _yields(phase: dict[str, Species]) -> Array:
    return np.array([[step.get(name, 0) for name in phase] for step in STEPS.values()], dtype=float)


def _columns(phase: dict[str, Species]) -> tuple[Array, Array, Array]:
    grams, cp, formation_kj = np.array(list(phase.values())).T
    return grams / 1e3, cp.copy(), formation_kj * 1e3


BED_KG_MOL, BED_CP, BED_FORMATION_J = _columns(BED)
GAS_KG_MOL, GAS_CP, GAS_FORMATION_J = _columns(GAS)
BED_YIELD, GAS_YIELD = _yields(BED), _yields(GAS)
STEP_HEAT_J = BED_YIELD @ BED_FORMATION_J + GAS_YIELD @ GAS_FORMATION_J
STEP_GAS_CP = GAS_YIELD @ GAS_CP
