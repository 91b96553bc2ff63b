"""Heat exchange inside the drum, among the wall, the bed and the gas."""

import math

from plantmodels.kiln.cells import Cell, Cells
from plantmodels.kiln.kernel_parameters import Constants
from plantmodels.kiln.species import AIR_CP_J_MOLK
from plantmodels.numerics.constants import STEFAN_BOLTZMANN_W_M2K4
from plantmodels.numerics.jit import kernel

_LONGEST_CONTACT_S = 600.0
"""Keeps some conduction into the bed of a stopped drum."""
_TRACE_W_K = 1e-9
"""Stands in for a gas flow or a conductance of zero."""


@kernel
def contact_resistance_m2k_w(p: Constants, cell: Cell, speed_rev_s: float) -> float:
    """A gas film in series with penetration into the bed during one pass (Li et al.)."""
    contact_s = min(cell.arc_m / (math.pi * p.diameter_m * speed_rev_s), _LONGEST_CONTACT_S)
    capacity_j_m3k = p.bulk_density_kg_m3 * cell.capacity_j_k / cell.mass_kg
    film = p.gas_film_factor * 1e-3 * p.granule_size_mm / p.gas_conductivity_w_mk
    return film + 0.5 * math.sqrt(math.pi * contact_s / (p.bed_conductivity_w_mk * capacity_j_m3k))


@kernel
def wall_conductance_w_mk(p: Constants, cell: Cell, speed_rev_s: float) -> float:
    """From shell to bed, through the crust: contact under the bed, and radiation on to it."""
    shell, bed = cell.shell_k, cell.bed_k
    crust = 1e-3 * cell.crust_mm / p.crust_conductivity_w_mk
    radiant = (
        p.inner_emissivity * STEFAN_BOLTZMANN_W_M2K4 * (shell * shell + bed * bed) * (shell + bed)
    )
    covered = cell.arc_m / (contact_resistance_m2k_w(p, cell, speed_rev_s) + crust)
    return covered + cell.chord_m * radiant / (1 + radiant * crust)


@kernel
def gas_conductances_w_mk(p: Constants, cell: Cell) -> tuple[float, float]:
    """Return those from the gas to the bed and to the bare wall."""
    bare_m = math.pi * p.diameter_m - cell.arc_m
    return p.gas_bed_htc_w_m2k * cell.chord_m, p.gas_wall_htc_w_m2k * bare_m


@kernel
def march_gas(p: Constants, cells: Cells, ambient_k: float) -> float:
    """Give each cell its mean gas temperature, and return that of the gas leaving the feed end.

    W dTg/dx = (w' + Gb)(Tb - Tg) + Gw (Ts - Tg) with dW/dx = w' is solved exactly in each cell,
    so the gas conserves energy on any grid.
    """
    width = p.length_m / len(cells)
    flow_w_k, gas_k = AIR_CP_J_MOLK * p.seal_air_mol_s + _TRACE_W_K, ambient_k
    for index in range(len(cells) - 1, -1, -1):
        cell = cells[index]
        to_bed, to_wall = gas_conductances_w_mk(p, cell)
        made = cell.gas_made_w_k * width + _TRACE_W_K
        exchange = (to_bed + to_wall) * width + _TRACE_W_K
        settled_k = cell.bed_k + to_wall * width * (cell.shell_k - cell.bed_k) / (made + exchange)
        # The excess over `settled_k` falls as the gas is diluted, and by this share more.
        exchanged = 1 - math.exp(-exchange / made * math.log1p(made / flow_w_k))
        excess_w = flow_w_k * (gas_k - settled_k)
        cell.gas_k = settled_k + excess_w * exchanged / exchange
        flow_w_k += made
        gas_k = settled_k + excess_w * (1 - exchanged) / flow_w_k
    return gas_k


@kernel
def exchange_heat(p: Constants, cells: Cells, speed_rev_s: float) -> None:
    """Enter in each cell what its bed gains and what its shell gives up to the inside."""
    for index in range(len(cells)):
        cell = cells[index]
        wall = wall_conductance_w_mk(p, cell, speed_rev_s)
        to_bed, to_wall = gas_conductances_w_mk(p, cell)
        through_wall_w = wall * (cell.shell_k - cell.bed_k)
        cell.bed_gain_w = through_wall_w + to_bed * (cell.gas_k - cell.bed_k) - cell.reaction_w
        cell.shell_draw_w = through_wall_w + to_wall * (cell.shell_k - cell.gas_k)
        cell.bed_conductance_w_k = wall + to_bed
        cell.shell_conductance_w_k = wall + to_wall
