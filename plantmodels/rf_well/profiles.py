"""Curves that show the inside of the plug."""

import numpy as np

from plantmodels.model import Array, Profile
from plantmodels.rf_well import state
from plantmodels.rf_well.kernel_parameters import Well
from plantmodels.rf_well.melt import survey
from plantmodels.rf_well.wax import temperature_c


def profiles(well: Well, radius_m: Array, x: Array) -> tuple[Profile, ...]:
    enthalpy_k = state.enthalpies_k(well, x)
    melt = np.zeros(well.depth_m.size)
    survey(well, enthalpy_k, melt)
    temp_c = np.array([[temperature_c(well.wax, node_k) for node_k in row] for row in enthalpy_k])
    return (
        Profile(
            "Temperature along the plug",
            "depth, m",
            "temperature, C",
            well.depth_m.copy(),
            {"tubing": temp_c[:, 0], "casing": temp_c[:, -1]},
        ),
        Profile(
            "Melt along the plug",
            "depth, m",
            "liquid share, %",
            well.depth_m.copy(),
            {"liquid": 100.0 * melt, "needed": np.full_like(melt, 100.0 * well.clear_fraction)},
        ),
        Profile(
            "Temperature across the wax",
            "radius, mm",
            "temperature, C",
            1e3 * radius_m,
            {"top": temp_c[0], "bottom": temp_c[-1]},
        ),
    )
