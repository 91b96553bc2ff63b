"""The summary figures, which both models read off their cells. Each output is one of them."""

from typing import NamedTuple

import numpy as np

from plantmodels.kiln.casing import AIR, DISCHARGE, HEATER, LINING
from plantmodels.kiln.cells import Cells
from plantmodels.kiln.drive import Drive
from plantmodels.kiln.kernel_parameters import Constants
from plantmodels.kiln.signals import ZONES
from plantmodels.kiln.species import (
    ACID,
    BED_KG_MOL,
    FINE,
    FUMES,
    GAS_KG_MOL,
    HF,
    SIF4,
    STEAM,
)
from plantmodels.model import Array
from plantmodels.numerics.constants import ZERO_C_K
from plantmodels.numerics.jit import kernel

FIGURES = (
    "conversion_pct",
    "residual_caf2_pct",
    "residual_acid_pct",
    "hf_rate_kg_h",
    "water_vapour_kg_h",
    "acid_vapour_kg_h",
    "sif4_rate_kg_h",
    "discharge_rate_kg_h",
    "holdup_kg",
    "fill_pct",
    "crust_mean_mm",
    "bed_temp_1_c",
    "bed_temp_2_c",
    "bed_temp_3_c",
    "bed_temp_out_c",
    "shell_temp_max_c",
    "heater_temp_max_c",
    "air_temp_1_c",
    "air_temp_2_c",
    "air_temp_3_c",
    "gas_temp_c",
    "discharge_temp_c",
    "power_kw",
    "heat_loss_kw",
)
_TRACE_MOL_KG = 1e-12


class Ends(NamedTuple):
    """What leaves the drum: the solids at the exit, and the gas at the feed end."""

    discharge_kg_s: float
    caf2_mol_kg: float
    sulfate_mol_kg: float
    acid_mol_kg: float
    exit_k: float
    gas_k: float


@kernel
def _zone_means_k(cells: Cells) -> tuple[float, float, float]:
    per_zone = len(cells) // ZONES
    first = second = third = 0.0
    for index in range(per_zone):
        first += cells[index].bed_k / per_zone
        second += cells[per_zone + index].bed_k / per_zone
        third += cells[2 * per_zone + index].bed_k / per_zone
    return first, second, third


@kernel
def read_figures(
    p: Constants, drive: Drive, cells: Cells, lumps: Array, ends: Ends, hottest_shell_k: float
) -> Array:
    """Return the values of `FIGURES`."""
    hf = steam = fumes = sif4 = mass = crust = 0.0
    for index in range(len(cells)):
        cell = cells[index]
        hf, steam = hf + cell.hf_mol_s, steam + cell.steam_mol_s
        fumes, sif4 = fumes + cell.fumes_mol_s, sif4 + cell.sif4_mol_s
        mass, crust = mass + cell.mass_kg, crust + cell.crust_mm
    width = p.length_m / len(cells)
    caf2, sulfate = max(ends.caf2_mol_kg, 0.0), max(ends.sulfate_mol_kg, 0.0)
    lining_k = (lumps[LINING] + lumps[LINING + 1] + lumps[LINING + 2]) / ZONES
    bed_k = _zone_means_k(cells)
    values = (
        100 * (1 - caf2 / (caf2 + sulfate + _TRACE_MOL_KG)),
        100 * caf2 * BED_KG_MOL[FINE],
        100 * max(ends.acid_mol_kg, 0.0) * BED_KG_MOL[ACID],
        3600 * width * max(hf, 0.0) * GAS_KG_MOL[HF],
        3600 * width * max(steam, 0.0) * GAS_KG_MOL[STEAM],
        3600 * width * max(fumes, 0.0) * GAS_KG_MOL[FUMES],
        3600 * width * max(sif4, 0.0) * GAS_KG_MOL[SIF4],
        3600 * ends.discharge_kg_s,
        mass * width,
        100 * mass / len(cells) / p.full_drum_kg_m,
        crust / len(cells),
        bed_k[0] - ZERO_C_K,
        bed_k[1] - ZERO_C_K,
        bed_k[2] - ZERO_C_K,
        ends.exit_k - ZERO_C_K,
        hottest_shell_k - ZERO_C_K,
        max(lumps[HEATER], lumps[HEATER + 1], lumps[HEATER + 2]) - ZERO_C_K,
        lumps[AIR] - ZERO_C_K,
        lumps[AIR + 1] - ZERO_C_K,
        lumps[AIR + 2] - ZERO_C_K,
        ends.gas_k - ZERO_C_K,
        lumps[DISCHARGE] - ZERO_C_K,
        (drive.power_w[0] + drive.power_w[1] + drive.power_w[2]) / 1e3,
        p.lining_loss_w_mk * p.length_m * (lining_k - drive.ambient_k) / 1e3,
    )
    figures = np.empty(len(values))
    for index in range(len(values)):
        figures[index] = values[index]
    return figures
