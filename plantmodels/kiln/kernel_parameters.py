"""What the kernels pass among themselves: the constants, and a table with a row for each cell.

Both are numpy records, which numba passes by address. The classes only name their fields.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from plantmodels.kiln.parameters import KilnParameters
from plantmodels.model import Array

if TYPE_CHECKING:
    _Keys = KilnParameters
else:
    _Keys = object


class Constants(_Keys):
    """Every parameter under its own key, and what is worth working out only once."""

    slope_drive: float
    """tan(slope) / sin(repose)"""
    repose_cotangent: float
    full_drum_kg_m: float
    film_j_mk: float
    """Heat capacity that never leaves a cell of the full model: 0.01 % of a usual bed's. It gives
    an empty cell a temperature, and changes no steady state."""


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


class Packed(Protocol):
    """An array of one `Constants` record: the form that is quickest to hand to a kernel."""

    def __getitem__(self, index: int) -> Constants: ...


_FILM_J_KGK = 1e-2
CELL = np.dtype([(name, np.float64) for name in Cell.__annotations__], align=True)
_CONSTANTS = np.dtype(
    [(name, np.float64) for name in (*KilnParameters.model_fields, *Constants.__annotations__)],
    align=True,
)


def pack(parameters: KilnParameters, *, hold_crust: bool = False) -> Packed:
    """Return the constants for the kernels. With `hold_crust`, crust neither grows nor wears."""
    values = vars(parameters)
    if hold_crust:
        values = {**values, "crust_growth_mm_h": 0.0, "crust_wear_time_h": math.inf}
    repose = math.radians(parameters.repose_angle_deg)
    derived = (
        math.tan(math.radians(parameters.slope_deg)) / math.sin(repose),
        1 / math.tan(repose),
        parameters.full_drum_kg_m,
        _FILM_J_KGK * parameters.full_drum_kg_m,
    )
    return cast(Packed, np.array([(*values.values(), *derived)], dtype=_CONSTANTS))


def unpack(constants: Packed) -> Constants:
    """Return the record in a form that has attributes outside a kernel too."""
    return cast(Constants, np.asarray(constants).view(np.recarray)[0])


def columns(cells: Cells) -> Mapping[str, Array]:
    """Return each field of `Cell` along the drum, by its name."""
    return cast(Mapping[str, Array], cells)


def new_cells(count: int) -> Cells:
    return cast(Cells, np.empty(count, dtype=CELL))


def lone_cell() -> Cell:
    """Return a zeroed cell, for calling a law from outside a kernel."""
    return cast(Cell, np.zeros(1, CELL).view(np.recarray)[0])
