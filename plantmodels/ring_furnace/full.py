"""The fine mesh, which stands in for the real furnace."""

from plantmodels.ring_furnace.kernel_parameters import Resolution
from plantmodels.ring_furnace.solver import FurnaceSolver

_LONGEST_STEP_S = 5.0


class FullFurnace(FurnaceSolver):
    """The billets and the hearth have the edges of the mesh on which the rays were traced."""

    @property
    def resolution(self) -> Resolution:
        return Resolution(self.parameters.billet_rings, _LONGEST_STEP_S)
