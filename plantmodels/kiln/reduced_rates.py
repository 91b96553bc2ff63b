"""The reduced model's equations put together, and their explicit step."""

from typing import Any

import numpy as np

from plantmodels.kiln import bed, casing, chemistry, heat, reduced_edges
from plantmodels.kiln.cells import CELL, Cells
from plantmodels.kiln.drive import Drive, drive_of
from plantmodels.kiln.kernel_parameters import Constants, Packed
from plantmodels.kiln.readings import Ends, read_figures
from plantmodels.kiln.reduced_reactions import react, sulfate_among
from plantmodels.kiln.reduced_state import (
    AMOUNTS,
    BED,
    CELLS,
    CELLS_PER_ZONE,
    FIELDS,
    FIRST_CRUST,
    FIRST_LUMP,
    HIGH,
    LOW,
    SHELL,
    SIZE,
)
from plantmodels.kiln.reduced_transport import convey
from plantmodels.kiln.signals import ZONES
from plantmodels.kiln.species import ACID, BED_CP, BED_KG_MOL, REFERENCE_K, WATER
from plantmodels.model import Array
from plantmodels.numerics.jit import kernel

STEP_S = 20.0
"""No temperature settles faster than this (see `casing`); only a quick bed needs shorter steps."""
_STABLE_SPAN = 1.3
"""Step times fastest rate. Heun's method is stable up to 2, and the reactions take the rest."""
_SHORTEST_STEP_S = 0.01
"""No possible drum needs less. It keeps an absurd state from stalling the step."""
_TRACE_J_K = 1e-9


@kernel
def _describe(p: Constants, x: Array, cells: Cells) -> None:
    for index in range(CELLS):
        cell, at, zone = cells[index], index * FIELDS, index // CELLS_PER_ZONE
        mass, capacity = 0.0, _TRACE_J_K
        for amount in range(AMOUNTS):
            mass += x[at + amount] * BED_KG_MOL[amount]
            capacity += max(x[at + amount], 0.0) * BED_CP[amount]
        bed.settle(p, cell, mass)
        cell.capacity_j_k = capacity
        cell.liquid_share = chemistry.liquid_kg(x[at + ACID], x[at + WATER]) / cell.mass_kg
        cell.bed_k, cell.shell_k = x[at + BED], x[at + SHELL]
        cell.crust_mm = bed.total_crust_mm(p, zone, x[FIRST_CRUST + zone])


@kernel
def _warm_bed(p: Constants, cells: Cells, rates: Array) -> None:
    """Turn the watts that the bed carries into each cell into the rate of its temperature."""
    steepest_k = chemistry.steepest_activation_k(p)
    for index in range(CELLS):
        cell, at = cells[index], index * FIELDS
        gain = rates[at + BED] + cell.bed_gain_w
        for amount in range(AMOUNTS):
            gain -= rates[at + amount] * BED_CP[amount] * (cell.bed_k - REFERENCE_K)
        reacting_w_k = abs(cell.reaction_w) * steepest_k / (cell.bed_k * cell.bed_k)
        conductance = cell.bed_conductance_w_k + reacting_w_k
        rates[at + BED] = gain / max(cell.capacity_j_k, STEP_S * conductance)
        rates[at + SHELL] = cell.shell_rate_k_s


@kernel
def _rates(p: Constants, drive: Drive, x: Array, cells: Cells, rates: Array) -> tuple[Ends, float]:
    """Write dx/dt into `rates`. Return what leaves the drum, and the bed's fastest rate in 1/s."""
    _describe(p, x, cells)
    silica_left = react(p, drive, x, cells, rates)
    gas_k = heat.march_gas(p, cells, drive.ambient_k)
    heat.exchange_heat(p, cells, drive.speed_rev_s)
    reduced_edges.conduct_between_zones(p, cells)
    lumps, lump_rates = x[FIRST_LUMP:FIRST_CRUST], rates[FIRST_LUMP:FIRST_CRUST]
    casing.warm_shell(p, cells, lumps, STEP_S)
    casing.warm_casing(p, drive, cells, lumps, STEP_S, lump_rates)
    for index in range(CELLS):
        rates[index * FIELDS + BED] = 0.0
    out, fastest = convey(p, drive, x, cells, rates)
    _warm_bed(p, cells, rates)
    flow_w_k = out.flow_kg_s * out.cp_j_kgk
    lump_rates[casing.DISCHARGE] = casing.discharge_rate_k_s(
        p, lumps[casing.DISCHARGE], flow_w_k, out.temp_k, drive.ambient_k, STEP_S
    )
    for zone in range(ZONES):
        liquid = 0.0
        for index in range(zone * CELLS_PER_ZONE, (zone + 1) * CELLS_PER_ZONE):
            liquid += cells[index].liquid_share / CELLS_PER_ZONE
        rates[FIRST_CRUST + zone] = bed.crust_rate_mm_s(p, liquid, x[FIRST_CRUST + zone])
    sulfate = sulfate_among(drive, out.solids_mol_kg, out.caf2_mol_kg, silica_left)
    return Ends(
        out.flow_kg_s, out.caf2_mol_kg, sulfate, out.acid_mol_kg, out.temp_k, gas_k
    ), fastest


@kernel
def survey(constants: Packed, x: Array, u: Array, cells: Cells, rates: Array) -> Array:
    """Write dx/dt into `rates`, and return the summary figures."""
    p = constants[0]
    drive = drive_of(p, u)
    flow, caf2, sulfate, acid, exit_k, gas_k = _rates(p, drive, x, cells, rates)[0]
    ends = Ends(flow, caf2, sulfate, acid, exit_k, gas_k - reduced_edges.gas_cooling_k(p, cells))
    lumps, shell_k = x[FIRST_LUMP:FIRST_CRUST], reduced_edges.hottest_shell_k(p, cells)
    return read_figures(p, drive, cells, lumps, ends, shell_k)


@kernel
def heun(constants: Packed, start: Array, u: Array, dt_s: float) -> Array:
    """Return the state after `dt_s`. It is continuous in the start, the inputs and `dt_s`."""
    p = constants[0]
    drive = drive_of(p, u)
    cells: Any = np.empty(CELLS, CELL)
    x, trial, rates = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    for at in range(SIZE):
        x[at] = start[at]
    while dt_s > 0:
        stable_s = _STABLE_SPAN / _rates(p, drive, x, cells, rates)[1]
        step_s = min(dt_s, STEP_S, max(stable_s, _SHORTEST_STEP_S))
        for at in range(SIZE):
            trial[at] = min(max(x[at] + step_s * rates[at], LOW[at]), HIGH[at])
            x[at] += step_s / 2 * rates[at]
        _rates(p, drive, trial, cells, rates)
        for at in range(SIZE):
            x[at] = min(max(x[at] + step_s / 2 * rates[at], LOW[at]), HIGH[at])
        dt_s -= step_s
    return x
