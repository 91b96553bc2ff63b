"""The parameters in the form that the kernels take, on a mesh of a chosen fineness."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.constants import HOUR_S, STEFAN_BOLTZMANN_W_M2K4, ZERO_C_K
from plantmodels.ring_furnace import steel_properties as steel
from plantmodels.ring_furnace.bounds import HOTTEST_K
from plantmodels.ring_furnace.exchange import Radiation, edge_lengths_m, radiation_of
from plantmodels.ring_furnace.mesh import Geometry
from plantmodels.ring_furnace.parameters import FurnaceParameters
from plantmodels.ring_furnace.section import Index, Section, section_of

_STABLE = 1.9
"""An explicit step is stable below 2 over the fastest rate of decay."""
_STEEPEST_W_M2K = 4 * STEFAN_BOLTZMANN_W_M2K4 * HOTTEST_K**3
# Only for the length of a step: about what 1 m3/h of fuel leaves in a zone, and what its gas
# passes to the surfaces for each kelvin.
_FUEL_W_PER_M3_H, _GAS_W_M2K = 5e3, 100.0
_SHORTEST_LOOP_STEP_S = 1.0


class Resolution(NamedTuple):
    rings: int
    longest_step_s: float


class Billet(NamedTuple):
    """A whole billet. A node stands for itself and its mirror image, along the full length."""

    mass_kg: Array
    links: Index
    link_m: Array
    """Heat flow over the difference in Kirchhoff's potential."""
    edge_m2: float
    step_s: float
    """The longest in which conduction is stable."""
    scale_rate_m2_s: float
    scale_activation_j_mol: float
    scale_iron_kg_m3: float
    oxidation_heat_j_kg: float


class Place(NamedTuple):
    """The surfaces of one place on the hearth."""

    area_m2: Array
    """Of each edge: the rim's, the hearth's, then the roof's."""
    rim_edges: int
    convection_w_m2k: float
    scale_conductivity_w_mk: float
    hearth_capacity_j_m2k: float
    hearth_loss_w_m2k: float
    ambient_k: float


class Zones(NamedTuple):
    """Each array has all four zones. The first has no fuel."""

    starts: Index
    """The first place of each zone, and then the number of places."""
    roof_m2: Array
    """With the side walls."""
    least_fuel_m3_s: Array
    most_fuel_m3_s: Array
    bias_k: Array
    roof_capacity_j_m2k: float
    roof_loss_w_m2k: float
    ambient_k: float
    air_ratio: float
    gas_weight: float
    thermocouple_lag_s: float
    fuel_lag_s: float
    gain_m3_sk: float
    reset_s: float
    fired_by_fuel: bool


class Furnace(NamedTuple):
    billet: Billet
    place: Place
    radiation: Radiation
    zones: Zones
    step_s: float
    delay_start_s: float
    delay_end_s: float


@lru_cache(maxsize=64)  # an estimator asks for the same dozen until its next fit
def discretise(p: FurnaceParameters, resolution: Resolution) -> Furnace:
    section = section_of(p.billet_shape, p.billet_size_m, resolution.rings)
    geometry = Geometry.of(p)
    counts = (*geometry.edge_counts(resolution.rings)[:2], 1)
    place = Place(
        2 * p.billet_length_m * edge_lengths_m(geometry, counts),
        counts[0],
        p.convection_w_m2k,
        p.scale_conductivity_w_mk,
        p.hearth_capacity_j_m2k,
        p.hearth_loss_w_m2k,
        p.ambient_temp_c + ZERO_C_K,
    )
    skin_kg_m2 = p.density_kg_m3 * _skin_m(section, counts[0])
    step_s = min(resolution.longest_step_s, _surface_step_s(p, skin_kg_m2), _loop_step_s(p, place))
    return Furnace(
        _billet(p, section, skin_kg_m2),
        place,
        radiation_of(p, *counts[:2]),
        _zones(p),
        step_s,
        p.delay_start_s,
        p.delay_start_s + p.delay_length_s,
    )


def _billet(p: FurnaceParameters, section: Section, skin_kg_m2: float) -> Billet:
    depth_m = 2 * p.billet_length_m
    decay_m_kg = p.conductivity_factor * section.fastest_decay_per_m2 / p.density_kg_m3
    cold_per_s = decay_m_kg * steel.COLD_DIFFUSION_KG_MS
    cold_per_s += p.convection_w_m2k / (skin_kg_m2 * steel.COLD_J_KGK)
    hot_per_s = decay_m_kg * steel.HOT_DIFFUSION_KG_MS
    hot_per_s += (_STEEPEST_W_M2K + p.convection_w_m2k) / (skin_kg_m2 * steel.HOT_J_KGK)
    return Billet(
        p.density_kg_m3 * depth_m * section.area_m2,
        section.links,
        p.conductivity_factor * depth_m * section.shape_factors,
        depth_m * section.edge_m,
        _STABLE / max(cold_per_s, hot_per_s),
        p.scale_rate_m2_s,
        p.scale_activation_j_mol,
        p.scale_iron_kg_m3,
        p.oxidation_heat_j_kg,
    )


def _zones(p: FurnaceParameters) -> Zones:
    biases_k = p.heat1_thermocouple_bias_k, p.heat2_thermocouple_bias_k, p.soak_thermocouple_bias_k
    return Zones(
        np.cumsum((0, *p.zone_places), dtype=np.int64),
        np.array(p.zone_places) * p.pitch_m * (p.hearth_width_m + 2 * p.roof_height_m),
        np.array((0.0, *p.fuel_min_m3_h)) / HOUR_S,
        np.array((0.0, *p.fuel_max_m3_h)) / HOUR_S,
        np.array((0.0, *biases_k)),
        p.roof_capacity_j_m2k,
        p.roof_loss_w_m2k,
        p.ambient_temp_c + ZERO_C_K,
        p.air_ratio,
        p.thermocouple_gas_weight,
        p.thermocouple_lag_s,
        p.fuel_lag_s,
        p.zone_gain_m3_hk / HOUR_S,
        p.zone_reset_s,
        p.firing_mode == "fuel",
    )


def _skin_m(section: Section, rim_edges: int) -> float:
    """Return the least depth of steel that a node of the rim has behind its share of surface."""
    edges = np.full(rim_edges + 1, 1.0)
    edges[[0, -1]] = 0.5
    return float((section.area_m2[: rim_edges + 1] / edges).min() / section.edge_m)


def _surface_step_s(p: FurnaceParameters, skin_kg_m2: float) -> float:
    """Return the longest step over which the fluxes can be held, at any temperature."""
    lining_w_m2k = p.lining_emissivity * _STEEPEST_W_M2K + p.convection_w_m2k
    return _STABLE * min(
        skin_kg_m2 * steel.HOT_J_KGK / (_STEEPEST_W_M2K + p.convection_w_m2k),
        p.hearth_capacity_j_m2k / (lining_w_m2k + p.hearth_loss_w_m2k),
        p.roof_capacity_j_m2k / (lining_w_m2k + p.roof_loss_w_m2k),
    )


def _loop_step_s(p: FurnaceParameters, place: Place) -> float:
    """Return a step in which the loop through valve, gas and thermocouple does not ring.

    The gas stores nothing, so the loop's gain K acts through the two lags alone. Sampled at dt, it
    is stable if K < 1, or if K dt^2 is under 4 times their product.
    """
    zone_w_k = _GAS_W_M2K * min(p.zone_places[1:]) * float(place.area_m2.sum())
    gain = p.zone_gain_m3_hk * p.thermocouple_gas_weight * _FUEL_W_PER_M3_H / zone_w_k
    if gain < 1.0:
        return p.zone_reset_s / 4
    ringing_s = math.sqrt(p.thermocouple_lag_s * p.fuel_lag_s / gain)
    return min(p.zone_reset_s / 4, max(ringing_s, _SHORTEST_LOOP_STEP_S))
