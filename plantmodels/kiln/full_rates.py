"""The full model's equations in finite volumes.

The state has a row for each cell, and a last row that starts with the ten lumps. A cell's row is
the nine bed species in mol/m, the bed's sensible heat in J/m, the shell in K and the crust in mm.
"""

import numpy as np

from plantmodels.kiln import bed, casing, chemistry, heat
from plantmodels.kiln.cells import Cells
from plantmodels.kiln.drive import Drive, drive_of
from plantmodels.kiln.kernel_parameters import Constants, Packed
from plantmodels.kiln.readings import Ends, read_figures
from plantmodels.kiln.signals import ZONES
from plantmodels.kiln.species import (
    ACID,
    BED_CP,
    BED_KG_MOL,
    BED_SPECIES,
    BED_YIELD,
    CALCITE,
    COARSE,
    DISSOLVED_HF,
    FINE,
    REFERENCE_K,
    SILICA,
    STEP_COUNT,
    SULFATE,
    WATER,
)
from plantmodels.model import Array
from plantmodels.numerics.jit import kernel

HEAT, SHELL, CRUST = range(BED_SPECIES, BED_SPECIES + 3)
FIELDS = CRUST + 1

_FASTEST_PER_S = 1.0
_QUICKEST_LUMP_S = 4.0
"""The Jacobian does not link the casing to the shell, so a quicker lump would force tiny steps."""


@kernel
def _describe(p: Constants, x: Array, cells: Cells) -> None:
    """Enter the mass, shape and temperatures of each cell."""
    per_zone = len(cells) // ZONES
    for index in range(len(cells)):
        cell = cells[index]
        mass = capacity = 0.0
        for species in range(BED_SPECIES):
            mass += x[index, species] * BED_KG_MOL[species]
            capacity += x[index, species] * BED_CP[species]
        bed.settle(p, cell, mass)
        cell.capacity_j_k = max(capacity, 0.0) + p.film_j_mk
        cell.liquid_share = chemistry.liquid_kg(x[index, ACID], x[index, WATER]) / cell.mass_kg
        cell.bed_k = REFERENCE_K + x[index, HEAT] / cell.capacity_j_k
        cell.shell_k = x[index, SHELL]
        cell.crust_mm = bed.total_crust_mm(p, index // per_zone, x[index, CRUST])


@kernel
def _react(p: Constants, x: Array, cells: Cells, rates: Array) -> None:
    """Set the rate of each bed species to what the reactions make of it."""
    for index in range(len(cells)):
        cell = cells[index]
        acid, water = x[index, ACID], x[index, WATER]
        solids = (x[index, FINE], x[index, COARSE], x[index, CALCITE])
        fine, coarse, calcite = chemistry.acid_attack(p, cell, solids, acid, _FASTEST_PER_S)
        release = p.hf_release_per_s * x[index, DISSOLVED_HF]
        # Silica takes the share w / (w + Ks) of the HF that is set free, four moles to one.
        silica_share = x[index, SILICA] * BED_KG_MOL[SILICA] / cell.mass_kg
        taken = silica_share / (max(silica_share, 0.0) + p.silica_constant)
        silica = max(2 * (fine + coarse) + release, 0.0) / 4 * taken
        steam, fumes = chemistry.evaporation(p, cell, water, acid, _FASTEST_PER_S)
        steps = (fine, coarse, calcite, release, silica, steam, fumes)
        chemistry.book(cell, steps)
        for species in range(BED_SPECIES):
            made = 0.0
            for step in range(STEP_COUNT):
                made += steps[step] * BED_YIELD[step, species]
            rates[index, species] = made


@kernel
def _convey(p: Constants, drive: Drive, x: Array, cells: Cells, rates: Array) -> float:
    """Add what the moving bed brings to each cell, and return the discharge in kg/s."""
    last = len(cells) - 1
    width, speed, film = p.length_m / len(cells), drive.speed_rev_s, p.film_j_mk
    for species in range(BED_SPECIES):
        rates[0, species] += drive.feed_mol_s[species] / width
    rates[0, HEAT] += drive.feed_w_k * (drive.feed_k - REFERENCE_K) / width
    for index in range(last):
        before, after = cells[index], cells[index + 1]
        flow = bed.face_flow(p, speed, before.depth_m, after.depth_m, width)[0]
        # Central differences, with just enough mixing on a coarse grid to keep amounts positive.
        mixing = max(bed.mixing_kg_s(p, speed, before, after, width), abs(flow) / 2)
        onward = (mixing + flow / 2) / (before.mass_kg * width)
        back = (mixing - flow / 2) / (after.mass_kg * width)
        for species in range(BED_SPECIES):
            moved = onward * x[index, species] - back * x[index + 1, species]
            rates[index, species] -= moved
            rates[index + 1, species] += moved
        moved = onward * (before.capacity_j_k - film) * (before.bed_k - REFERENCE_K)
        moved -= back * (after.capacity_j_k - film) * (after.bed_k - REFERENCE_K)
        rates[index, HEAT] -= moved
        rates[index + 1, HEAT] += moved
    end = cells[last]
    discharge = bed.dam_flow(p, speed, end.depth_m, width)[0]
    onward = discharge / (end.mass_kg * width)
    for species in range(BED_SPECIES):
        rates[last, species] -= onward * x[last, species]
    rates[last, HEAT] -= onward * (end.capacity_j_k - film) * (end.bed_k - REFERENCE_K)
    return discharge


@kernel
def full_rates(
    constants: Packed, x: Array, u: Array, cells: Cells, rates: Array, hold_gas: bool
) -> tuple[float, float]:
    """Write dx/dt into `rates`, and return the discharge in kg/s and the leaving gas in K.

    With `hold_gas` the gas keeps the temperatures that `cells` has, so that a cell depends only
    on its neighbours and the lumps.
    """
    p, count = constants[0], len(cells)
    drive = drive_of(p, u)
    _describe(p, x, cells)
    _react(p, x, cells, rates)
    gas_k = cells[0].gas_k if hold_gas else heat.march_gas(p, cells, drive.ambient_k)
    heat.exchange_heat(p, cells, drive.speed_rev_s)
    lumps = x[count]
    casing.warm_shell(p, cells, lumps, 0.0)
    casing.warm_casing(p, drive, cells, lumps, _QUICKEST_LUMP_S, rates[count])
    for index in range(count):
        rates[index, HEAT] = cells[index].bed_gain_w
        rates[index, SHELL] = cells[index].shell_rate_k_s
        rates[index, CRUST] = bed.crust_rate_mm_s(p, cells[index].liquid_share, x[index, CRUST])
    discharge = _convey(p, drive, x, cells, rates)
    end = cells[count - 1]
    flow_w_k = discharge * (end.capacity_j_k - p.film_j_mk) / end.mass_kg
    rates[count, casing.DISCHARGE] = casing.discharge_rate_k_s(
        p, lumps[casing.DISCHARGE], flow_w_k, end.bed_k, drive.ambient_k, 0.0
    )
    for unused in range(casing.LUMPS, FIELDS):
        rates[count, unused] = 0.0
    return discharge, gas_k


@kernel
def full_figures(
    constants: Packed, x: Array, u: Array, cells: Cells, discharge_kg_s: float, gas_k: float
) -> Array:
    """Return the summary figures, given what `full_rates` entered in `cells` and returned."""
    p, last = constants[0], len(cells) - 1
    per_kg = 1 / cells[last].mass_kg
    ends = Ends(
        discharge_kg_s,
        (x[last, FINE] + x[last, COARSE]) * per_kg,
        x[last, SULFATE] * per_kg,
        x[last, ACID] * per_kg,
        cells[last].bed_k,
        gas_k,
    )
    hottest_k = -np.inf
    for index in range(len(cells)):
        hottest_k = max(hottest_k, cells[index].shell_k)
    return read_figures(p, drive_of(p, u), cells, x[last + 1], ends, hottest_k)
