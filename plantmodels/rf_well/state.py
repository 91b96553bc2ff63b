"""The state of either model: a record of the job, then the enthalpy of each node.

An event is held as the time since it first happened, which is 0 until it does, and each figure
"to clear" runs until the plug clears. So every entry is finite and continuous in the parameters,
and an estimator can move a state along its sensitivities.
"""

from plantmodels.model import Array, StateVariable
from plantmodels.numerics.constants import HOUR_S, ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.rf_well.kernel_parameters import Well

_JOB_J = 1e8
COLDEST_C, HOTTEST_C = -ZERO_C_K, 1e6

RECORD = (
    StateVariable("time_s", low=0.0, scale=HOUR_S),
    StateVariable("generator_temp_c", COLDEST_C, HOTTEST_C, scale=50.0),
    StateVariable("energy_used_j", low=0.0, scale=_JOB_J),
    StateVariable("energy_absorbed_j", low=0.0, scale=_JOB_J),
    StateVariable("energy_stored_j", scale=_JOB_J),
    StateVariable("side_loss_j", scale=_JOB_J),
    StateVariable("top_loss_j", scale=_JOB_J),
    StateVariable("peak_temp_c", COLDEST_C, HOTTEST_C, scale=100.0),
    StateVariable("peak_generator_temp_c", COLDEST_C, HOTTEST_C, scale=50.0),
    StateVariable("since_channel_s", low=0.0, scale=HOUR_S),
    StateVariable("since_clear_s", low=0.0, scale=HOUR_S),
    StateVariable("since_full_melt_s", low=0.0, scale=HOUR_S),
    StateVariable("on_time_to_clear_s", low=0.0, scale=HOUR_S),
    StateVariable("energy_to_clear_j", low=0.0, scale=_JOB_J),
    StateVariable("peak_temp_to_clear_c", COLDEST_C, HOTTEST_C, scale=100.0),
)
RECORD_SIZE = len(RECORD)
(
    TIME,
    GENERATOR_TEMP,
    USED,
    ABSORBED,
    STORED,
    SIDE_LOSS,
    TOP_LOSS,
    PEAK_TEMP,
    PEAK_GENERATOR_TEMP,
    SINCE_CHANNEL,
    SINCE_CLEAR,
    SINCE_FULL_MELT,
    ON_TIME_TO_CLEAR,
    USED_TO_CLEAR,
    PEAK_TEMP_TO_CLEAR,
) = range(RECORD_SIZE)


@kernel
def enthalpies_k(well: Well, x: Array) -> Array:
    """Return a view of the enthalpies in `x`, as [depth, ring]."""
    return x[RECORD_SIZE:].reshape(well.depth_m.size, well.area_m2.size)
