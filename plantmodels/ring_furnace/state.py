"""The state of either model: a record of the run, the zones, and a column for each place.

The columns run from the charge door to the discharge. Their rows are the enthalpy of each node of
the billet, the scale on each edge of its rim, the rise in temperature across that scale, and the
temperature of each edge of the hearth.
"""

from typing import NamedTuple

from plantmodels.model import Array, StateVariable
from plantmodels.numerics.constants import HOUR_S
from plantmodels.numerics.jit import kernel
from plantmodels.ring_furnace.bounds import (
    COLDEST_K,
    HOTTEST_K,
    LEAST_ENTHALPY_J_KG,
    MOST_ENTHALPY_J_KG,
)
from plantmodels.ring_furnace.parameters import ZONES

_ENTHALPIES_J_KG = (LEAST_ENTHALPY_J_KG, MOST_ENTHALPY_J_KG)
_HOUR_J, _HOUR_KS = 5e10, 1e3 * HOUR_S

RECORD = (
    StateVariable("time_s", low=0.0, scale=HOUR_S),
    StateVariable("phase", 0.0, 1.0),
    StateVariable("index_count", low=0.0),
    StateVariable("steel_discharged_kg", low=0.0, scale=5e4),
    StateVariable("discharge_core_temp_c", scale=1e3),
    StateVariable("discharge_mean_temp_c", scale=1e3),
    StateVariable("discharge_surface_core_diff_k", scale=10.0),
    StateVariable("discharge_section_spread_k", scale=10.0),
    StateVariable("discharge_scale_loss_pct"),
    StateVariable("discharge_pyrometer_c", scale=1e3),
    StateVariable("max_core_temp_c", scale=1e3),
    StateVariable("min_core_temp_c", scale=1e3),
    StateVariable("max_scale_loss_pct"),
    StateVariable("fuel_heat_j", scale=_HOUR_J),
    StateVariable("air_heat_j", scale=_HOUR_J),
    StateVariable("oxidation_heat_j", scale=_HOUR_J),
    StateVariable("steel_heat_j", scale=_HOUR_J),
    StateVariable("flue_heat_j", scale=_HOUR_J),
    StateVariable("lost_heat_j", scale=_HOUR_J),
    StateVariable("fuel_used_m3", low=0.0, scale=1e3),
    StateVariable("flue_integral_cs", scale=_HOUR_KS),
    StateVariable("soak_integral_cs", scale=_HOUR_KS),
    StateVariable("since_index_s", low=0.0, scale=100.0),
)
TIME, PHASE, COUNT, DISCHARGED = range(4)
LAST_BILLET = 4
"""Where the six figures of the last billet out start."""
MAX_CORE, MIN_CORE, MAX_SCALE = range(10, 13)
FUEL_HEAT, AIR_HEAT, OXIDATION_HEAT, STEEL_HEAT, FLUE_HEAT, LOST_HEAT = range(13, 19)
INTEGRALS, INTEGRAL_COUNT = 19, 3
"""Of the three figures whose recent means are reported."""
SINCE_INDEX = 22

MEAN_OVER_S, MARK_EVERY_S = 600.0, 20.0
MARKS = round(MEAN_OVER_S / MARK_EVERY_S) + 1
"""The integrals are marked at each multiple of `MARK_EVERY_S`, in a ring of this many slots."""

ZONE_COUNT = len(ZONES)
_ZONE_ROWS = (
    ("gas_k", COLDEST_K, HOTTEST_K, 1e3),
    ("roof_k", COLDEST_K, HOTTEST_K, 1e3),
    ("thermocouple_k", COLDEST_K, HOTTEST_K, 1e3),
    ("fuel_m3_s", 0.0, 30.0, 0.1),
    ("reset_m3_s", 0.0, 30.0, 0.1),
)
GAS, ROOF, THERMOCOUPLE, FUEL, RESET = range(len(_ZONE_ROWS))
_MARKS_AT = len(RECORD)
_ZONES_AT = _MARKS_AT + MARKS * INTEGRAL_COUNT
_PLACES_AT = _ZONES_AT + len(_ZONE_ROWS) * ZONE_COUNT


class Layout(NamedTuple):
    nodes: int
    rim_edges: int
    hearth_edges: int
    places: int

    @property
    def rows(self) -> int:
        return self.nodes + 2 * self.rim_edges + self.hearth_edges

    @property
    def size(self) -> int:
        return _PLACES_AT + self.rows * self.places

    def variables(self) -> tuple[StateVariable, ...]:
        rows = [
            *((f"enthalpy_{i}_j_kg", *_ENTHALPIES_J_KG, 1e5) for i in range(self.nodes)),
            *((f"scale_{i}_m", 0.0, 10.0, 1e-3) for i in range(self.rim_edges)),
            *((f"scale_rise_{i}_k", -HOTTEST_K, HOTTEST_K, 10.0) for i in range(self.rim_edges)),
            *((f"hearth_{i}_k", COLDEST_K, HOTTEST_K, 1e3) for i in range(self.hearth_edges)),
        ]
        return (
            *RECORD,
            *(StateVariable(f"mark_{i}", scale=_HOUR_KS) for i in range(_ZONES_AT - _MARKS_AT)),
            *(StateVariable(f"{z}_{name}", *rest) for name, *rest in _ZONE_ROWS for z in ZONES),
            *(
                StateVariable(f"place_{place}_{name}", *rest)
                for name, *rest in rows
                for place in range(self.places)
            ),
        )


@kernel
def marks(x: Array) -> Array:
    """Return a view, as [slot, integral]."""
    return x[_MARKS_AT:_ZONES_AT].reshape(MARKS, INTEGRAL_COUNT)


@kernel
def zone_table(x: Array) -> Array:
    """Return a view, as [quantity, zone]."""
    return x[_ZONES_AT:_PLACES_AT].reshape(-1, ZONE_COUNT)


@kernel
def columns(x: Array, places: int) -> Array:
    """Return a view, as [row, place]."""
    return x[_PLACES_AT:].reshape(-1, places)
