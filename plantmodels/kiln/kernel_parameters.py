"""The parameters in the form that the kernels take: a numpy record that is passed by address."""

import math
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from plantmodels.kiln.parameters import KilnParameters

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


class Packed(Protocol):
    """An array of one `Constants` record: the form that is quickest to hand to a kernel."""

    def __getitem__(self, index: int) -> Constants: ...


_FILM_J_KGK = 1e-2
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
