"""The table that the kernels fill in, with a row for each cell.

It is a numpy record array, which numba passes by address. The classes only name its fields.
"""

from collections.abc import Mapping
from typing import Protocol, cast

import numpy as np

from plantmodels.model import Array


class Cell(Protocol):
    """One slice of the drum. Amounts, rates and conductances are per metre."""

    mass_kg: float
    capacity_j_k: float
    liquid_share: float
    depth_m: float
    chord_m: float
    arc_m: float
    crust_mm: float
    bed_k: float
    shell_k: float
    gas_k: float
    hf_mol_s: float
    steam_mol_s: float
    fumes_mol_s: float
    sif4_mol_s: float
    co2_mol_s: float
    gas_made_w_k: float
    """Heat capacity of the gas that the bed gives off each second."""
    reaction_w: float
    """What the reactions and the gas that they make take from the bed's sensible heat."""
    bed_gain_w: float
    bed_conductance_w_k: float
    shell_draw_w: float
    """What the bed and the gas take from the shell."""
    shell_conductance_w_k: float
    shell_rate_k_s: float


class Cells(Protocol):
    """The cells from the feed to the discharge."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int) -> Cell: ...


CELL = np.dtype([(name, np.float64) for name in Cell.__annotations__], align=True)


def columns(cells: Cells) -> Mapping[str, Array]:
    """Return each field of `Cell` along the drum, by its name."""
    return cast(Mapping[str, Array], cells)


def new_cells(count: int) -> Cells:
    return cast(Cells, np.empty(count, dtype=CELL))


def lone_cell() -> Cell:
    """Return a zeroed cell, for calling a law from outside a kernel."""
    return cast(Cell, np.zeros(1, CELL).view(np.recarray)[0])
