"""Curves that show the inside of the drum."""

import numpy as np

from plantmodels.kiln.cells import Cells, columns
from plantmodels.kiln.species import BED_KG_MOL
from plantmodels.model import Array, Profile
from plantmodels.numerics.constants import ZERO_C_K


def profiles(length_m: float, cells: Cells, amounts: Array) -> tuple[Profile, ...]:
    """`amounts` is in mol/m, with a row for each cell and the first five species as columns."""
    table = columns(cells)
    count = len(amounts)
    fine, coarse, _, acid, water = (100 * amounts * BED_KG_MOL[:5]).T / table["mass_kg"]
    position_m = (np.arange(count) + 0.5) * length_m / count
    temperatures = {name: table[f"{name}_k"] - ZERO_C_K for name in ("bed", "shell", "gas")}
    contents = {"CaF2": fine + coarse, "H2SO4": acid, "water": water}
    return tuple(
        Profile(title, "Distance from the feed (m)", label, position_m, curves)
        for title, label, curves in (
            ("Temperatures along the drum", "Temperature (C)", temperatures),
            ("Contents of the bed", "Share by mass (%)", contents),
            ("Depth of the bed", "Depth (m)", {"bed": table["depth_m"].copy()}),
            ("Crust on the wall", "Thickness (mm)", {"crust": table["crust_mm"].copy()}),
        )
    )
