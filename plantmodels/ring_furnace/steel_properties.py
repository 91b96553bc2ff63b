"""Carbon steel after EN 1993-1-2. Its properties are constant below 20 C and above 1200 C."""

import numpy as np

from plantmodels.model import Array

COLD_C, HOT_C = 20.0, 1200.0


def specific_heat_j_kgk(temp_c: Array) -> Array:
    return np.piecewise(
        np.maximum(temp_c, COLD_C),
        [temp_c < 900.0, temp_c < 735.0, temp_c < 600.0],  # the last that holds counts
        [
            lambda t: 545.0 + 17820.0 / np.maximum(t - 731.0, 4.0),
            lambda t: 666.0 + 13002.0 / (738.0 - t),
            lambda t: 425.0 + 0.773 * t - 1.69e-3 * t**2 + 2.22e-6 * t**3,
            650.0,
        ],
    )


def conductivity_w_mk(temp_c: Array) -> Array:
    return np.where(temp_c < 800.0, 54.0 - 0.0333 * np.maximum(temp_c, COLD_C), 27.3)


_ENDS_C = np.array([COLD_C, HOT_C])
COLD_J_KGK, HOT_J_KGK = specific_heat_j_kgk(_ENDS_C).tolist()
COLD_DIFFUSION_KG_MS, HOT_DIFFUSION_KG_MS = (
    conductivity_w_mk(_ENDS_C) / specific_heat_j_kgk(_ENDS_C)
).tolist()
"""Conductivity over specific heat. It is greatest in cold steel."""
