"""Landings on the full solver, which the checks share."""

from functools import cache, cached_property

import numpy as np

from plantmodels.ash_impact import PLANT
from plantmodels.ash_impact.full import FullAsh
from plantmodels.ash_impact.landing import Landing, Pulse
from plantmodels.model import Array
from plantmodels.trial import Trial


class LandingTrial(Trial[FullAsh]):
    @cached_property
    def landing(self) -> Landing:
        return self.model.landing(self.start, self.u)

    @cached_property
    def pulse(self) -> Pulse:
        return self.model.pulse(self.landing)

    def at(self, rises_k: Array, time_ms: float) -> float:
        return float(np.interp(1e-3 * time_ms, self.pulse.time_s, rises_k))

    def contact_k(self, time_ms: float | None = None) -> float:
        """Return the contact's temperature at a time, or else its peak."""
        rises_k = self.pulse.contact_k
        rise_k = float(rises_k.max()) if time_ms is None else self.at(rises_k, time_ms)
        return self.landing.wall_k + rise_k

    def top_k(self, time_ms: float) -> float:
        return self.landing.wall_k + self.at(self.pulse.top_k, time_ms)


@cache
def trial(radius_um: float, **settings: float) -> LandingTrial:
    return LandingTrial(FullAsh, PLANT, 0.0, {"particle_radius": radius_um, **settings})
