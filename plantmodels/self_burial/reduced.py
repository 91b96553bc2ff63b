"""A short series, for the depth monitor and for forecasts."""

import math

from plantmodels.model import Array, ReducedModel, StateVariable
from plantmodels.self_burial.film import MOST_NOSE_SUPERHEAT, film_under
from plantmodels.self_burial.parameters import BurialParameters
from plantmodels.self_burial.solver import BurialSolver
from plantmodels.self_burial.sphere import Sphere
from plantmodels.self_burial.state import STATES

# What a series this many times longer may change before the short one is in doubt.
_LONGER = 3
_MOST_SPEED_ERROR, _MOST_SHELL_ERROR_K = 0.01, 20.0


class ReducedBurial(BurialSolver, ReducedModel[BurialParameters]):
    """The surface in `reduced_terms` Legendre polynomials."""

    @property
    def terms(self) -> int:
        return self.reduced_terms

    @property
    def states(self) -> tuple[StateVariable, ...]:
        return STATES

    def doubt(self, x: Array, u: Array) -> str | None:
        p, sphere, at = self.parameters, self.sphere, self.descent(x, u).now
        if at.rock_c >= p.warmest_rock_c:
            return "the rock at this depth is molten by itself, and the model needs it solid"
        if (film := film_under(sphere, at)) is None:
            return None
        if film.lift(MOST_NOSE_SUPERHEAT) > film.weight:
            return "the melt is so viscous that its film slows the container, which is left out"
        longer = Sphere(p, min(_LONGER * self.terms, p.series_terms))
        shell_error_k = abs(sphere.shell_peak_c(at) - longer.shell_peak_c(at))
        close = math.isclose(film.peclet, longer.peclet(at), rel_tol=_MOST_SPEED_ERROR)
        if shell_error_k > _MOST_SHELL_ERROR_K or not close:
            return "the series is too short for this container; raise reduced_terms"
        return None
