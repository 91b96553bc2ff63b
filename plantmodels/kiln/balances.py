"""Balances of mass, elements and energy over the whole kiln, to check the full solver by.

They count only what crosses the kiln's boundary and what it holds, and use no reaction's heat.
"""

import math

import numpy as np

from plantmodels.kiln import casing, species
from plantmodels.kiln.cells import columns, new_cells
from plantmodels.kiln.drive import drive_of
from plantmodels.kiln.full_rates import HEAT, SHELL, full_rates
from plantmodels.kiln.kernel_parameters import pack, unpack
from plantmodels.kiln.parameters import KilnParameters
from plantmodels.kiln.signals import ZONES
from plantmodels.kiln.species import BED_SPECIES, REFERENCE_K
from plantmodels.model import Array

_ATOMS = {
    "Ca": {"fine": 1, "coarse": 1, "CaSO4": 1, "CaCO3": 1},
    "F": {"fine": 2, "coarse": 2, "dissolved HF": 1, "HF": 1, "SiF4": 4},
    "S": {"CaSO4": 1, "acid": 1, "fumes": 1},
    "Si": {"SiO2": 1, "SiF4": 1},
}
QUANTITIES = ("mass", *_ATOMS, "energy")
_GAS_COLUMNS = ("hf_mol_s", "steam_mol_s", "fumes_mol_s", "sif4_mol_s", "co2_mol_s")


def _per_mole(phase: dict[str, species.Species], temp_k: float) -> Array:
    """Return each quantity in a mole of each species, with a row for each species."""
    return np.array(
        [
            [
                each.molar_mass_g / 1e3,
                *(atoms.get(name, 0) for atoms in _ATOMS.values()),
                1e3 * each.formation_kj_mol + each.cp_j_molk * (temp_k - REFERENCE_K),
            ]
            for name, each in phase.items()
        ]
    )


def throughput(parameters: KilnParameters, u: Array) -> Array:
    """Return what is fed of each quantity in a second; for energy, the heaters' power."""
    drive = drive_of(unpack(pack(parameters)), u)
    fed: Array = np.array(drive.feed_mol_s) @ _per_mole(species.BED, drive.feed_k)
    fed[-1] = sum(drive.power_w)
    return fed


def net_inflow(parameters: KilnParameters, x: Array, u: Array) -> Array:
    """Return what enters less what leaves, in a second, up to the discharge screw."""
    constants, cells = pack(parameters), new_cells(len(x) - 1)
    discharge_kg_s, gas_k = full_rates(constants, x, u, cells, np.empty_like(x), False)
    drive, table = drive_of(unpack(constants), u), columns(cells)
    solids_mol_s = discharge_kg_s * x[-2, :BED_SPECIES] / table["mass_kg"][-1]
    gas_mol_s = np.array([table[name].mean() for name in _GAS_COLUMNS]) * parameters.length_m
    net: Array = np.array(drive.feed_mol_s) @ _per_mole(species.BED, drive.feed_k)
    net -= solids_mol_s @ _per_mole(species.BED, table["bed_k"][-1])
    net -= gas_mol_s @ _per_mole(species.GAS, gas_k)
    lining_k = x[-1, casing.LINING : casing.LINING + ZONES].mean()
    lost_w = parameters.lining_loss_w_mk * parameters.length_m * (lining_k - drive.ambient_k)
    air_w = parameters.seal_air_mol_s * species.AIR_CP_J_MOLK * (gas_k - drive.ambient_k)
    net[-1] += sum(drive.power_w) - lost_w - air_w
    return net


def stored(parameters: KilnParameters, x: Array) -> Array:
    """Return what the kiln holds of each quantity, up to the discharge screw."""
    p, along = parameters, x[:-1].mean(axis=0)
    held: Array = along[:BED_SPECIES] @ _per_mole(species.BED, REFERENCE_K)
    shell_j_mk = p.shell_heat_capacity_j_m3k * math.pi * p.diameter_m * p.shell_thickness_m
    lumps_j_mk = np.array([p.heater_capacity_j_mk, p.air_capacity_j_mk, p.lining_capacity_j_mk])
    lumps_k = x[-1, : casing.DISCHARGE].reshape(-1, ZONES).mean(axis=1)
    held[-1] += along[HEAT] + shell_j_mk * along[SHELL] + lumps_j_mk @ lumps_k
    return held * p.length_m
