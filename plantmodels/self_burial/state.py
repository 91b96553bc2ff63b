"""The state of either model. Its last three entries serve only the summary and the plots."""

from typing import NamedTuple

from plantmodels.model import Array, StateVariable

NOT_YET = -1.0
_MOST_LOG_HEAT = 5.0
STATES = (
    StateVariable("depth_m", 0.0, scale=1000.0),
    StateVariable("log_heat", high=_MOST_LOG_HEAT),
    StateVariable("elapsed_yr", 0.0, scale=10.0),
    StateVariable("stall_yr", NOT_YET, scale=10.0),
    StateVariable("first_heat_factor"),
    StateVariable("first_rock_offset_k", scale=100.0),
)


class State(NamedTuple):
    depth_m: float
    log_heat: float
    """ln of the share of `heat_density_w_m3` that decay has left."""
    elapsed_yr: float
    stall_yr: float
    first_heat_factor: float
    first_rock_offset_k: float

    def first_inputs(self, u: Array) -> tuple[float, float]:
        """Until the first step, the inputs of time zero are those of the moment."""
        if self.elapsed_yr > 0.0:
            return self.first_heat_factor, self.first_rock_offset_k
        return float(u[0]), float(u[1])
