"""The burners, the gas and the roof of each zone. Cubic metres of gas are normal ones."""

import math

from plantmodels.model import Array
from plantmodels.numerics.constants import HOUR_S, STEFAN_BOLTZMANN_W_M2K4, ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.ring_furnace.bounds import COLDEST_K, HOTTEST_K
from plantmodels.ring_furnace.kernel_parameters import Zones
from plantmodels.ring_furnace.signals import AIR_TEMP, DOOR_AREA, FUELS, HEATING_VALUE, SET_POINTS
from plantmodels.ring_furnace.state import FUEL, GAS, RESET, ROOF, THERMOCOUPLE, ZONE_COUNT

_AIR_PER_METHANE = 9.52
# Enthalpy above 20 C is a t + b t^2 in J/m3, for the products of methane and for air.
_BASE_K = 20.0 + ZERO_C_K
_FLUE_A, _FLUE_B = 1372.0, 0.159
_AIR_A, _AIR_B = 1289.0, 0.125
_LEAST_W_K = 1e-6
"""Keeps the temperature of a gas defined where it neither flows, absorbs nor convects."""


@kernel
def flue_per_fuel(air_ratio: float) -> float:
    return 1.0 + _AIR_PER_METHANE * air_ratio


@kernel
def flue_heat_j_m3(gas_k: float) -> float:
    return (gas_k - _BASE_K) * (_FLUE_A + _FLUE_B * (gas_k - _BASE_K))


@kernel
def burner_heats_j_m3(air_ratio: float, u: Array) -> tuple[float, float]:
    """Return what a cubic metre of fuel brings itself, and what its air brings."""
    rise_k = u[AIR_TEMP] + ZERO_C_K - _BASE_K
    air_j_m3 = rise_k * (_AIR_A + _AIR_B * rise_k)
    return 1e6 * u[HEATING_VALUE], _AIR_PER_METHANE * air_ratio * air_j_m3


@kernel
def balanced_gas_k(
    supply_w: float, flue_m3_s: float, drawn_w: float, slope_w_k: float, gas_k: float
) -> float:
    """Return the temperature at which the surfaces and the flue take all of `supply_w`.

    The surfaces draw `drawn_w` at `gas_k`, and `slope_w_k` more for each kelvin above it.
    """
    slope_w_k = max(slope_w_k, _LEAST_W_K)
    a, b = flue_m3_s * _FLUE_B, flue_m3_s * _FLUE_A + slope_w_k
    c = supply_w - drawn_w + slope_w_k * (gas_k - _BASE_K)
    rise_k = 2 * c / (b + math.sqrt(max(b * b + 4 * a * c, 0.0)))
    return min(max(_BASE_K + rise_k, COLDEST_K), HOTTEST_K)


@kernel
def roof_loss(zones: Zones, zone: int, roof_k: float, u: Array) -> tuple[float, float]:
    """Return the loss through a zone's roof, walls and door in W, and the door's part per K."""
    door_w_k4 = STEFAN_BOLTZMANN_W_M2K4 * u[DOOR_AREA] if zone == ZONE_COUNT - 1 else 0.0
    walls_w = zones.roof_loss_w_m2k * zones.roof_m2[zone] * (roof_k - zones.ambient_k)
    return walls_w + door_w_k4 * (roof_k**4 - zones.ambient_k**4), 4 * door_w_k4 * roof_k**3


@kernel
def sensed_k(gas_weight: float, gas_k: float, roof_k: float) -> float:
    """Return the temperature that a roof thermocouple settles at."""
    return roof_k + gas_weight * (gas_k - roof_k)


@kernel
def fire(zones: Zones, table: Array, zone: int, u: Array, dt_s: float) -> float:
    """Advance a fired zone's loop and valve, and return its mean fuel flow in m3/s."""
    least, most = zones.least_fuel_m3_s[zone], zones.most_fuel_m3_s[zone]
    if zones.fired_by_fuel:
        # The reset follows the command, so that a change back to set points starts from there.
        command = reset = u[FUELS + zone - 1] / HOUR_S
    else:
        reading_k = table[THERMOCOUPLE, zone] + zones.bias_k[zone]
        push = zones.gain_m3_sk * (u[SET_POINTS + zone - 1] + ZERO_C_K - reading_k)
        command = table[RESET, zone] + push
        reset = table[RESET, zone] + push * dt_s / zones.reset_s
    table[RESET, zone] = min(max(reset, least), most)
    command = min(max(command, least), most)
    moved = (command - table[FUEL, zone]) * _closed(dt_s, zones.fuel_lag_s)
    table[FUEL, zone] += moved
    return float(max(command - moved * zones.fuel_lag_s / dt_s, 0.0))


@kernel
def heat_roof(
    zones: Zones, table: Array, zone: int, u: Array, received_w: float, dt_s: float
) -> float:
    """Advance a zone's roof and thermocouple, and return the heat in J that the roof loses."""
    loss_w, door_w_k = roof_loss(zones, zone, table[ROOF, zone], u)
    # The door is taken at the end of the step, since it can be large beside a small zone's roof.
    capacity_j_k = zones.roof_capacity_j_m2k * zones.roof_m2[zone]
    rise_k = dt_s * (received_w - loss_w) / (capacity_j_k + dt_s * door_w_k)
    seen_k = sensed_k(zones.gas_weight, table[GAS, zone], table[ROOF, zone] + rise_k / 2)
    closed = _closed(dt_s, zones.thermocouple_lag_s)
    table[THERMOCOUPLE, zone] += closed * (seen_k - table[THERMOCOUPLE, zone])
    table[ROOF, zone] = min(max(table[ROOF, zone] + rise_k, COLDEST_K), HOTTEST_K)
    return float(dt_s * (loss_w + door_w_k * rise_k))


@kernel
def _closed(dt_s: float, lag_s: float) -> float:
    """Return the share of its gap that a first-order lag closes."""
    return -math.expm1(-dt_s / lag_s) if lag_s > 0.0 else 1.0
