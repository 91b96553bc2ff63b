"""Every billet on a coarse mesh, for soft sensors and controllers."""

from functools import cached_property

from plantmodels.model import Array, ReducedModel, StateVariable
from plantmodels.ring_furnace.indexing import inputs_to_index
from plantmodels.ring_furnace.kernel_parameters import Resolution
from plantmodels.ring_furnace.parameters import FurnaceParameters
from plantmodels.ring_furnace.signals import MOST_SCALE_LOSS_PCT
from plantmodels.ring_furnace.solver import FurnaceSolver
from plantmodels.ring_furnace.state import PHASE

_RESOLUTION = Resolution(rings=3, longest_step_s=20.0)
_HOTTEST_STEEL_C = 1350.0
# Past either of these, the error on the core grows beyond some 5 K.
_COLDEST_CORE_C, _MOST_SPREAD_K = 900.0, 250.0


class ReducedFurnace(FurnaceSolver, ReducedModel[FurnaceParameters]):
    """The radiation is the full solver's, summed onto fewer edges. Nothing is fitted."""

    counter = "index_count"

    @property
    def resolution(self) -> Resolution:
        return _RESOLUTION

    @cached_property
    def states(self) -> tuple[StateVariable, ...]:
        return self.layout.variables()

    def inputs_to_count(self, x: Array, u: Array, dt_s: float, pieces: int) -> Array | None:
        return inputs_to_index(float(x[PHASE]), u, dt_s, pieces)

    def doubt(self, x: Array, u: Array) -> str | None:
        *_, core_c, _, spread_k, scale_loss_pct, peak_c, _ = self.outputs(x, u)
        if peak_c > _HOTTEST_STEEL_C:
            return f"some steel is above {_HOTTEST_STEEL_C:g} C, and melting is not modelled"
        if scale_loss_pct > MOST_SCALE_LOSS_PCT:
            return "so much metal has scaled that the billet is smaller, which is left out"
        if core_c < _COLDEST_CORE_C or spread_k > _MOST_SPREAD_K:
            return "the next billet is too far from heated through for the coarse mesh"
        return None
