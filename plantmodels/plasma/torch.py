"""The arc, its cooling water, and the gas that it heats."""

import math
from typing import NamedTuple

from plantmodels.model import Array
from plantmodels.numerics.constants import ZERO_C_K
from plantmodels.numerics.jit import kernel
from plantmodels.plasma.gases import Gas, heated_temp_k, ionised_share, volume_m3_kg
from plantmodels.plasma.signals import (
    ARC_GAS,
    CARRIER,
    CURRENT,
    VOLTAGE_FACTOR,
    WATER_FLOW,
    WATER_INLET_TEMP,
)

_MOL_S_PER_SLM = 1.0 / (60.0 * 22.414)
_RATED_CURRENT_A, _RATED_FLOW_SLM = 400.0, 80.0
_LEAST_CURRENT_A = 50.0
_LEAST_FLOW_SLM = 1e-3  # keeps the power laws finite behind a shut valve
_WATER_W_K_PER_L_MIN = 4180.0 / 60.0


class Torch(NamedTuple):
    """Voltage and loss, (1 - efficiency) / efficiency, are those of new electrodes as rated."""

    voltage_v: float
    voltage_current_exponent: float
    voltage_flow_exponent: float
    wear_voltage_drop: float
    loss: float
    loss_current_exponent: float
    loss_flow_exponent: float
    wear_loss_rise: float
    life_s: float
    heat_capacity_j_k: float
    nozzle_m2: float


class Duct(NamedTuple):
    """The prescribed temperature and flow hold where there is no torch."""

    radius_m: float
    ambient_k: float
    mixer_loss_fraction: float
    convection_factor: float
    prescribed_temp_k: float
    prescribed_flow_kg_s: float


class Arc(NamedTuple):
    voltage_v: float
    efficiency: float
    power_w: float


class Stream(NamedTuple):
    """The gas in the duct."""

    temp_k: float
    speed_m_s: float
    flow_kg_s: float


@kernel
def wear_per_s(torch: Torch, u: Array) -> float:
    if u[CURRENT] < _LEAST_CURRENT_A:
        return 0.0
    return float(u[CURRENT] / _RATED_CURRENT_A) ** 2 / torch.life_s


@kernel
def arc_at(torch: Torch, u: Array, wear: float) -> Arc:
    """Apply the similarity laws: voltage and loss are powers of the current and the gas flow."""
    if u[CURRENT] < _LEAST_CURRENT_A:
        return Arc(0.0, 0.0, 0.0)
    log_current = math.log(u[CURRENT] / _RATED_CURRENT_A)
    log_flow = math.log(max(u[ARC_GAS], _LEAST_FLOW_SLM) / _RATED_FLOW_SLM)
    new_v = torch.voltage_v * math.exp(
        torch.voltage_current_exponent * log_current + torch.voltage_flow_exponent * log_flow
    )
    new_loss = torch.loss * math.exp(
        torch.loss_current_exponent * log_current + torch.loss_flow_exponent * log_flow
    )
    # Far past the electrodes' life, the linear drop would take the voltage below zero.
    worn = max(1.0 - torch.wear_voltage_drop * wear, 0.0)
    voltage_v = new_v * worn * max(u[VOLTAGE_FACTOR], 0.0)
    efficiency = 1.0 / (1.0 + new_loss * (1.0 + torch.wear_loss_rise * wear))
    return Arc(voltage_v, efficiency, voltage_v * u[CURRENT])


@kernel
def water_after_k(torch: Torch, u: Array, arc: Arc, outlet_k: float, dt_s: float) -> float:
    """Solve C dT/dt = (1 - efficiency) V I - w c (T - T_in) exactly."""
    flow_w_k = _WATER_W_K_PER_L_MIN * max(u[WATER_FLOW], 0.0)
    carried_w = flow_w_k * (outlet_k - u[WATER_INLET_TEMP] - ZERO_C_K)
    net_w: float = (1.0 - arc.efficiency) * arc.power_w - carried_w
    turnovers = flow_w_k * dt_s / torch.heat_capacity_j_k
    effective_s = -dt_s * math.expm1(-turnovers) / turnovers if turnovers > 0.0 else dt_s
    return outlet_k + net_w * effective_s / torch.heat_capacity_j_k


@kernel
def jet_at(gas: Gas, torch: Torch, cold_k: float, u: Array, arc: Arc) -> tuple[float, float]:
    """Return the temperature in K and the speed in m/s at the nozzle."""
    flow_kg_s = max(u[ARC_GAS], _LEAST_FLOW_SLM) * _MOL_S_PER_SLM * gas.molar_mass_kg_mol
    flux_kg_m2s = flow_kg_s / torch.nozzle_m2
    temp_k = heated_temp_k(gas, cold_k, arc.efficiency * arc.power_w / flow_kg_s, flux_kg_m2s)
    return temp_k, flux_kg_m2s * volume_m3_kg(gas, temp_k, ionised_share(gas, temp_k))


@kernel
def stream_at(gas: Gas, duct: Duct, has_torch: bool, u: Array, arc: Arc) -> Stream:
    """Return the jet once the carrier has diluted it, or else the prescribed gas."""
    temp_k, flow_kg_s = duct.prescribed_temp_k, duct.prescribed_flow_kg_s
    if has_torch:
        flow_slm = max(u[ARC_GAS], _LEAST_FLOW_SLM) + max(u[CARRIER], 0.0)
        flow_kg_s = flow_slm * _MOL_S_PER_SLM * gas.molar_mass_kg_mol
        heat_w = (1.0 - duct.mixer_loss_fraction) * arc.efficiency * arc.power_w
        temp_k = heated_temp_k(gas, duct.ambient_k, heat_w / flow_kg_s, 0.0)
    speed_m_s = flow_kg_s * volume_m3_kg(gas, temp_k, 0.0) / (math.pi * duct.radius_m**2)
    return Stream(temp_k, speed_m_s, flow_kg_s)
