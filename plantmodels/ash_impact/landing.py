"""One particle on the wall: its conditions, what is exact about it, and the pulse that it makes."""

from typing import NamedTuple, TypeVar

import numpy as np

from plantmodels.ash_impact.parameters import AshParameters
from plantmodels.ash_impact.strength import TABLE_K, strength_mpa
from plantmodels.model import Array
from plantmodels.numerics.constants import STEFAN_BOLTZMANN_W_M2K4

Temperature = TypeVar("Temperature", float, Array)


def gas_flux_w_m2(
    htc_w_m2k: float, emissivity: float, gas_k: float, face_k: Temperature
) -> Temperature:
    """Convection and radiation into a face."""
    radiant_w_m2 = emissivity * STEFAN_BOLTZMANN_W_M2K4 * (gas_k**4 - face_k**4)
    return htc_w_m2k * (gas_k - face_k) + radiant_w_m2


def gas_slope_w_m2k(htc_w_m2k: float, emissivity: float, face_k: float) -> float:
    """How much that flux falls for each kelvin that the face warms."""
    return htc_w_m2k + 4.0 * emissivity * STEFAN_BOLTZMANN_W_M2K4 * face_k**3


class Landing(NamedTuple):
    p: AshParameters
    gas_k: float
    wall_k: float
    htc_w_m2k: float
    radius_m: float

    @property
    def particle_k(self) -> float:
        return self.p.particle_temp_k or self.gas_k

    @property
    def height_m(self) -> float:
        return 2.0 * self.radius_m * self.p.aspect_ratio

    @property
    def touch_rise_k(self) -> float:
        """The contact's rise at the first instant, when both bodies are as good as unbounded."""
        ash, steel = self.p.ash.effusivity, self.p.steel.effusivity
        return (self.particle_k - self.wall_k) * ash / (ash + steel)

    @property
    def wall_htc_w_m2k(self) -> float:
        """The flux from the gas into the undisturbed wall, over their difference."""
        radiant_k3 = (self.gas_k**2 + self.wall_k**2) * (self.gas_k + self.wall_k)
        return self.htc_w_m2k + self.p.emissivity * STEFAN_BOLTZMANN_W_M2K4 * radiant_k3

    def margin_mpa(self, rise_k: float) -> float:
        stress_mpa = self.p.stress_mpa_k * abs(rise_k)
        return strength_mpa(self.p.steel_grade, self.wall_k + rise_k) - stress_mpa

    def least_margin_mpa(self, one_rise_k: float, other_rise_k: float) -> float:
        """Return the least margin of a contact that passes from one rise to the other."""
        low_k, high_k = sorted((one_rise_k, other_rise_k))
        corners_k = [t - self.wall_k for t in TABLE_K if low_k < t - self.wall_k < high_k]
        return min(map(self.margin_mpa, (low_k, high_k, *corners_k)))

    def require_possible(self) -> None:
        if not 0.0 < self.radius_m < 1e-3 * self.p.domain_radius_mm:
            raise ValueError(
                f"particle_radius must be above 0 and within domain_radius_mm "
                f"({self.p.domain_radius_mm:g}), got {1e6 * self.radius_m:g} um"
            )
        if not self.htc_w_m2k >= 0.0:
            raise ValueError(f"htc must be 0 or more, got {self.htc_w_m2k:g}")


class Pulse(NamedTuple):
    """Rises above the undisturbed wall, from the first instant to the end of the dwell."""

    time_s: Array
    contact_k: Array
    top_k: Array
    """At the centre of the particle's top."""
    bare_k: Array
    """Of the steel's face, far from the particle."""
    below_k: Array
    """On the axis: a column for each depth that was asked for."""

    @property
    def half_time_s(self) -> float | None:
        """When the contact's rise first falls to half of what it was at the touch."""
        if self.contact_k[0] == 0.0:
            return None
        share = self.contact_k / self.contact_k[0]
        if not (after := int(np.argmax(share <= 0.5))):
            return None
        # The fall is nearly straight in the logarithm of time.
        back = (0.5 - share[after]) / (share[after - 1] - share[after])
        return float(self.time_s[after] ** (1.0 - back) * self.time_s[after - 1] ** back)
