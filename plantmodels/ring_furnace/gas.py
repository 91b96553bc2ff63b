"""Flue gas as a weighted sum of grey gases, after Dorigon et al. (2013), or as one grey gas."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from plantmodels.model import Array
from plantmodels.numerics.constants import STEFAN_BOLTZMANN_W_M2K4
from plantmodels.ring_furnace.parameters import FurnaceParameters

FITTED_FROM_K, FITTED_UP_TO_K = 400.0, 2500.0

# Each row is one gas: its absorption in 1/(atm m), then its weight's coefficients of T^0 to T^4.
_EQUAL_PARTS = (
    (0.1873, 7.197e-2, 8.724e-4, -9.690e-7, 4.651e-10, -7.917e-14),
    (1.723, 1.107e-1, 3.397e-4, -2.467e-7, 4.647e-11, -1.039e-15),
    (12.48, 2.091e-1, -6.423e-5, -3.200e-8, 1.718e-11, -2.105e-15),
    (144.9, 7.092e-2, 6.586e-5, -1.278e-7, 5.577e-11, -7.709e-15),
)
_TWICE_THE_STEAM = (
    (0.1921, 5.617e-2, 7.844e-4, -8.563e-7, 4.246e-10, -7.440e-14),
    (1.719, 1.426e-1, 1.795e-4, -1.077e-8, -6.971e-11, 1.774e-14),
    (11.37, 1.362e-1, 2.574e-4, -3.711e-7, 1.575e-10, -2.267e-14),
    (111.0, 1.222e-1, -2.327e-5, -7.492e-8, 4.275e-11, -6.608e-15),
)
_STEAM_RATIO_BETWEEN_SETS = 1.5
_WHOLE = np.array([[1.0, 0.0, 0.0, 0.0, 0.0]])


class Gas(NamedTuple):
    """The grey gases, the clear one first. Their weights sum to 1 at any temperature."""

    absorption_per_m: tuple[float, ...]
    coefficients: Array
    """[gas, power of T]"""

    def weights(self, temp_k: ArrayLike) -> Array:
        """Return each gas's share of black radiation at `temp_k`, with the gas as first axis."""
        fitted_k = np.clip(temp_k, FITTED_FROM_K, FITTED_UP_TO_K)
        return np.asarray(polyval(fitted_k, self.coefficients.T))

    def emission_w_m2(self, temp_k: Array) -> Array:
        return self.weights(temp_k) * STEFAN_BOLTZMANN_W_M2K4 * temp_k**4

    def planck_mean_per_m(self, temp_k: float) -> float:
        return float(self.weights(temp_k) @ self.absorption_per_m)

    def total_emissivity(self, temp_k: float, path_m: float) -> float:
        return float(self.weights(temp_k) @ -np.expm1(-path_m * np.array(self.absorption_per_m)))


def gas_of(p: FurnaceParameters) -> Gas:
    if p.gas_model == "grey":
        return Gas((p.grey_absorption_per_m,), _WHOLE)
    dry = p.h2o_pressure_atm < _STEAM_RATIO_BETWEEN_SETS * p.co2_pressure_atm
    table = np.array(_EQUAL_PARTS if dry else _TWICE_THE_STEAM)
    absorption_per_m = table[:, 0] * (p.h2o_pressure_atm + p.co2_pressure_atm)
    clear = _WHOLE - table[:, 1:].sum(axis=0)
    return Gas((0.0, *absorption_per_m.tolist()), np.vstack([clear, table[:, 1:]]))
