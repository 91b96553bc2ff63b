"""The film of melt under the container, whose pressure carries its weight."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legval
from scipy.optimize import brentq

from plantmodels.model import Array
from plantmodels.numerics.constants import GRAVITY_M_S2, YEAR_S
from plantmodels.self_burial.series import front_flux
from plantmodels.self_burial.sphere import Sphere, Surroundings

MOST_NOSE_SUPERHEAT = 0.01
"""The balance takes the nose's superheat as zero, which holds below this."""
_NODES, _WEIGHTS = leggauss(96)
_TAIL_E_FOLDS = 10.0
"""Of 1 - xi, nearer to the nose than the peak of the pressure integral."""
_WIDEST_LOG_SUPERHEAT = 150.0


class Film(NamedTuple):
    """Lubrication theory, with the superheat linear in xi. Lengths are over the radius."""

    peclet: float
    subcooling: float
    slope: float
    """Of the superheat away from the nose."""
    weight: float
    """J: the weight less buoyancy, over the viscous force."""

    def _thickness(self, nose_superheat: float, from_nose: Array) -> Array:
        """d at 1 - xi = `from_nose`: the film conducts what the front takes."""
        flux = front_flux(1.0 - from_nose, self.peclet, self.subcooling)
        return (nose_superheat + self.slope * from_nose) / flux

    def lift(self, nose_superheat: float) -> float:
        """The integral of (1 - xi^2) / d^3 over the front. It peaks very near the nose."""
        e_folds = _TAIL_E_FOLDS + math.log1p(self.slope / nose_superheat)
        u = np.exp(e_folds * (_NODES - 1.0) / 2)
        pressure = u * (2.0 - u) / self._thickness(nose_superheat, u) ** 3
        return e_folds / 2 * float(_WEIGHTS @ (u * pressure))

    def nose_superheat(self) -> float:
        """S1, at which the film carries the weight."""

        def excess(log_superheat: float) -> float:
            return math.log(self.lift(math.exp(log_superheat)) / self.weight)

        return math.exp(brentq(excess, -_WIDEST_LOG_SUPERHEAT, _WIDEST_LOG_SUPERHEAT))

    def thickness_at(self, xi: float) -> float:
        return float(self._thickness(self.nose_superheat(), np.array(1.0 - xi)))


def film_under(sphere: Sphere, at: Surroundings) -> Film | None:
    """Return the film, or None for a sphere at rest."""
    p, speed_m_s = sphere.p, sphere.speed_m_yr(at) / YEAR_S
    if speed_m_s == 0.0:
        return None
    sinking_n_m3 = GRAVITY_M_S2 * (p.mean_density_kg_m3 - p.rock_density_kg_m3)
    weight = 2 * sinking_n_m3 * p.radius_m**2 / (9 * p.melt_viscosity_pa_s * speed_m_s)
    slope = max(2.0 * float(legval(0.5, sphere.coefficients(at))), 0.0)
    return Film(sphere.peclet(at), sphere.load(at).subcooling, slope, weight)
