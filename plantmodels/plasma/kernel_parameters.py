"""The parameters in the form that the kernels take."""

import math
from typing import NamedTuple

from plantmodels.numerics.constants import GAS_CONSTANT_J_MOLK, HOUR_S, ZERO_C_K
from plantmodels.plasma import paper_closure
from plantmodels.plasma.caesium import CAESIUM_KG_MOL, Caesium
from plantmodels.plasma.gases import Gas, gas_named
from plantmodels.plasma.parameters import PlasmaParameters
from plantmodels.plasma.torch import Duct, Torch

_LATENT_HEAT_J_MOL = 72000.0
# With a scale of 500 K, these fit NASA's heat capacity of graphite to 3 % over 300-3000 K.
_GRAPHITE_HOT_J_KGK, _GRAPHITE_DROP_J_KGK = 2156.0, 2600.0


class Plate(NamedTuple):
    """Its heat capacity is hot - drop exp(-T / 500 K)."""

    length_m: float
    width_m: float
    thickness_m: float
    conductivity_w_mk: float
    hot_capacity_j_m3k: float
    capacity_drop_j_m3k: float
    emissivity: float


class Liner(NamedTuple):
    length_m: float
    heat_capacity_j_k: float
    loss_w_k: float
    opening_m2: float


class Rig(NamedTuple):
    has_torch: bool
    physical: bool
    gas: Gas
    torch: Torch
    duct: Duct
    plate: Plate
    liner: Liner
    caesium: Caesium
    paper: paper_closure.Paper


def rig_from(p: PlasmaParameters) -> Rig:
    gas = gas_named(p.gas, p.pressure_pa)
    return Rig(
        p.has_torch,
        p.closure == "physical",
        gas,
        _torch(p),
        _duct(p, gas),
        _plate(p),
        Liner(p.liner_length_m, p.liner_heat_capacity_j_k, p.liner_loss_w_k, p.liner_opening_m2),
        _caesium(p),
        paper_closure.Paper(p.gas == "helium", p.gas_speed_m_s, p.re_exponent, p.paper_rate_factor),
    )


def _torch(p: PlasmaParameters) -> Torch:
    argon = p.gas == "argon"
    return Torch(
        voltage_v=p.argon_voltage_v if argon else p.helium_voltage_v,
        voltage_current_exponent=p.voltage_current_exponent,
        voltage_flow_exponent=p.voltage_flow_exponent,
        wear_voltage_drop=p.wear_voltage_drop,
        loss=p.torch_loss_factor
        * (1.0 / (p.argon_efficiency if argon else p.helium_efficiency) - 1),
        loss_current_exponent=p.loss_current_exponent,
        loss_flow_exponent=p.loss_flow_exponent,
        wear_loss_rise=p.wear_loss_rise,
        life_s=HOUR_S * p.electrode_life_h,
        heat_capacity_j_k=p.torch_heat_capacity_j_k,
        nozzle_m2=math.pi * p.nozzle_diameter_m**2 / 4.0,
    )


def _duct(p: PlasmaParameters, gas: Gas) -> Duct:
    cold_kg_m3 = (
        p.pressure_pa * gas.molar_mass_kg_mol / (GAS_CONSTANT_J_MOLK * paper_closure.COLD_GAS_K)
    )
    return Duct(
        radius_m=p.channel_radius_m,
        ambient_k=p.ambient_temp_c + ZERO_C_K,
        mixer_loss_fraction=p.mixer_loss_fraction,
        convection_factor=p.convection_factor,
        prescribed_temp_k=p.gas_temp_c + ZERO_C_K,
        prescribed_flow_kg_s=cold_kg_m3 * p.gas_speed_m_s * math.pi * p.channel_radius_m**2,
    )


def _plate(p: PlasmaParameters) -> Plate:
    physical = p.closure == "physical"
    hot_j_kgk = _GRAPHITE_HOT_J_KGK if physical else p.paper_heat_capacity_j_kgk
    return Plate(
        length_m=p.length_m,
        width_m=p.width_m,
        thickness_m=p.thickness_m if physical else p.paper_thickness_m,
        conductivity_w_mk=p.conductivity_w_mk if physical else p.paper_conductivity_w_mk,
        hot_capacity_j_m3k=p.density_kg_m3 * hot_j_kgk,
        capacity_drop_j_m3k=p.density_kg_m3 * _GRAPHITE_DROP_J_KGK if physical else 0.0,
        emissivity=p.emissivity if physical else 0.0,
    )


def _caesium(p: PlasmaParameters) -> Caesium:
    physical = p.closure == "physical"
    cooling_j_mol = (
        _LATENT_HEAT_J_MOL * p.pore_area_fraction if physical else paper_closure.LATENT_HEAT_J_MOL
    )
    return Caesium(
        film_kg_m2=p.film_density_kg_m3 * p.film_thickness_m,
        film_cooling_j_kg=cooling_j_mol / CAESIUM_KG_MOL,
        pore_depth_m=p.pore_depth_m,
        diffusivity_m2_s=p.bound_diffusivity_m2_s,
        activation_k=p.bound_activation_j_mol / GAS_CONSTANT_J_MOLK,
        bound_fraction=p.bound_fraction if physical else 0.0,
        bound_depth_m=p.bound_depth_m,
        target_fraction=p.target_fraction,
        activity_mbq=p.initial_activity_mbq,
    )
