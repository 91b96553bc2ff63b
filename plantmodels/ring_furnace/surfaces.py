"""The heat flux into every surface of a row of places. Each array has a column for each place."""

from typing import NamedTuple

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.constants import STEFAN_BOLTZMANN_W_M2K4
from plantmodels.numerics.jit import kernel
from plantmodels.ring_furnace.bounds import COLDEST_K, HOTTEST_K
from plantmodels.ring_furnace.exchange import Radiation
from plantmodels.ring_furnace.gas import FITTED_FROM_K, FITTED_UP_TO_K
from plantmodels.ring_furnace.kernel_parameters import Place
from plantmodels.ring_furnace.steel import emissivity


class Surfaces(NamedTuple):
    """Workspace. Its rows are the edges, and in the first three also the gas."""

    temp_k: Array
    emissivity: Array
    sent_w_m2: Array
    """[gas, emitter, place]"""
    emitted_w_m2: Array
    falling_w_m2: Array
    """These two are for the rim, in one grey gas."""
    gas_slope_w_m2k: Array
    """[gas, place]"""
    flux_w_m2: Array
    slope_w_m2k: Array
    """Of the flux, over the temperature of the gas."""


@kernel
def new_surfaces(radiation: Radiation, places: int) -> Surfaces:
    gases, rim_edges, emitters = radiation.onto_rim.shape
    return Surfaces(
        np.empty((emitters, places)),
        np.empty((emitters, places)),
        np.empty((gases, emitters, places)),
        np.empty((rim_edges, places)),
        np.empty((rim_edges, places)),
        np.empty((gases, places)),
        np.empty((emitters - 1, places)),
        np.empty((emitters - 1, places)),
    )


@kernel
def expose(
    place: Place, radiation: Radiation, columns: Array, steel_k: Array, surfaces: Surfaces
) -> None:
    """Fill in the flux and its slope. The last two rows of `temp_k`, roof and gas, are given."""
    nodes, places = steel_k.shape
    rim_edges, temp_k, absorbed = place.rim_edges, surfaces.temp_k, surfaces.emissivity
    emitters, rise_at = len(temp_k), nodes + rim_edges
    for edge in range(rim_edges):
        for i in range(places):
            radiating_k = (steel_k[edge, i] + steel_k[edge + 1, i]) / 2 + columns[rise_at + edge, i]
            temp_k[edge, i] = min(max(radiating_k, COLDEST_K), HOTTEST_K)
        for i in range(places):
            absorbed[edge, i] = emissivity(
                radiation.cold_emissivity, radiation.hot_emissivity, temp_k[edge, i]
            )
    for edge in range(rim_edges, emitters - 2):
        for i in range(places):
            temp_k[edge, i] = columns[rise_at + edge, i]
    for edge in range(rim_edges, emitters):
        for i in range(places):
            absorbed[edge, i] = radiation.lining_emissivity if edge < emitters - 1 else 1.0
    _irradiate(radiation, surfaces)
    _net_flux(place, columns, nodes, surfaces)


@kernel
def _irradiate(radiation: Radiation, surfaces: Surfaces) -> None:
    """Put each edge's irradiation in `flux_w_m2`, and its slope over the gas in `slope_w_m2k`."""
    temp_k, absorbed, sent_w_m2 = surfaces.temp_k, surfaces.emissivity, surfaces.sent_w_m2
    gases, emitters, places = sent_w_m2.shape
    for gas in range(gases):
        row = radiation.weights[gas]
        weight = (row[0], row[1], row[2], row[3], row[4])
        for emitter in range(emitters):
            for i in range(places):
                black_w_m2 = _emission_w_m2(weight, temp_k[emitter, i])
                sent_w_m2[gas, emitter, i] = absorbed[emitter, i] * black_w_m2
        for i in range(places):
            warmer_w_m2 = _emission_w_m2(weight, temp_k[emitters - 1, i] + 1.0)
            surfaces.gas_slope_w_m2k[gas, i] = max(warmer_w_m2 - sent_w_m2[gas, emitters - 1, i], 0)
        _reflect_from_steel(radiation, gas, surfaces)
    np.dot(radiation.onto_all, sent_w_m2.reshape(gases * emitters, places), surfaces.flux_w_m2)
    np.dot(radiation.from_gas, surfaces.gas_slope_w_m2k, surfaces.slope_w_m2k)


@kernel
def _emission_w_m2(weight: tuple[float, float, float, float, float], temp_k: float) -> float:
    """Return one grey gas's share of a black body's emission."""
    t = min(max(temp_k, FITTED_FROM_K), FITTED_UP_TO_K)
    share = weight[0] + t * (weight[1] + t * (weight[2] + t * (weight[3] + t * weight[4])))
    return share * STEFAN_BOLTZMANN_W_M2K4 * (temp_k * temp_k) * (temp_k * temp_k)


@kernel
def _reflect_from_steel(radiation: Radiation, gas: int, surfaces: Surfaces) -> None:
    """Add to what the rim sends out the reflection that the mean emissivity leaves out."""
    sent_w_m2, absorbed = surfaces.sent_w_m2[gas], surfaces.emissivity
    emitted_w_m2, falling_w_m2 = surfaces.emitted_w_m2, surfaces.falling_w_m2
    rim_edges, places = falling_w_m2.shape
    mean = (radiation.cold_emissivity + radiation.hot_emissivity) / 2
    for edge in range(rim_edges):
        for i in range(places):
            emitted_w_m2[edge, i] = sent_w_m2[edge, i]
    for sweep in range(radiation.sweeps):
        np.dot(radiation.onto_rim[gas], sent_w_m2, falling_w_m2)
        for edge in range(rim_edges):
            # The first sweep sums the whole series of reflections, as if the rim were uniform.
            returning = radiation.returning[gas, edge] if sweep == 0 else 0.0
            for i in range(places):
                extra = mean - absorbed[edge, i]
                extra_w_m2 = extra * falling_w_m2[edge, i] / (1.0 - extra * returning)
                sent_w_m2[edge, i] = emitted_w_m2[edge, i] + extra_w_m2


@kernel
def _net_flux(place: Place, columns: Array, nodes: int, surfaces: Surfaces) -> None:
    """Turn irradiation into q = e (G - sigma Tw^4) + h (Tg - Tw)."""
    temp_k, absorbed = surfaces.temp_k, surfaces.emissivity
    flux_w_m2, slope_w_m2k = surfaces.flux_w_m2, surfaces.slope_w_m2k
    edges, places = flux_w_m2.shape
    convection_w_m2k, scale_mk_w = place.convection_w_m2k, 1.0 / place.scale_conductivity_w_mk
    for edge in range(edges):
        for i in range(places):
            wall_k = temp_k[edge, i]
            black_w_m2 = STEFAN_BOLTZMANN_W_M2K4 * (wall_k * wall_k) * (wall_k * wall_k)
            radiant_w_m2 = absorbed[edge, i] * (flux_w_m2[edge, i] - black_w_m2)
            flux_w_m2[edge, i] = radiant_w_m2 + convection_w_m2k * (temp_k[edges, i] - wall_k)
            slope_w_m2k[edge, i] = absorbed[edge, i] * slope_w_m2k[edge, i] + convection_w_m2k
    # The scale radiates at Tw = Ts + q x / k. This is one Newton step from the last rise.
    for edge in range(place.rim_edges):
        scale_at, rise_at = nodes + edge, nodes + place.rim_edges + edge
        for i in range(places):
            wall_k = temp_k[edge, i]
            black_w_m2k = 4 * STEFAN_BOLTZMANN_W_M2K4 * wall_k * wall_k * wall_k
            fall_w_m2k = absorbed[edge, i] * black_w_m2k + convection_w_m2k
            passed = 1.0 / (1.0 + fall_w_m2k * columns[scale_at, i] * scale_mk_w)
            flux_w_m2[edge, i] = passed * (flux_w_m2[edge, i] + fall_w_m2k * columns[rise_at, i])
            slope_w_m2k[edge, i] *= passed
