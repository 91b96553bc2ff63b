"""The heat and the vapour that pass between the gas, the plate's face and the liner."""

import math
from typing import NamedTuple

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.constants import GAS_CONSTANT_J_MOLK, STEFAN_BOLTZMANN_W_M2K4
from plantmodels.numerics.jit import kernel
from plantmodels.plasma.caesium import evaporation_kg_m2s
from plantmodels.plasma.gases import PRANDTL, Gas, transport, vapour_diffusivity_m2_s
from plantmodels.plasma.kernel_parameters import Liner, Rig
from plantmodels.plasma.paper_closure import paper_transfer
from plantmodels.plasma.state import Grid
from plantmodels.plasma.torch import Duct, Stream

_PRANDTL_FACTOR: float = PRANDTL ** (1 / 3)
# The paper's evaporation rate grows with the face temperature by no higher power than this.
_PAPER_RATE_EXPONENT = 2.0


class Exchange(NamedTuple):
    """Heat flows, with the slopes that an implicit step needs. Arrays run over the strips."""

    face_w_m2: Array
    face_slope_w_m2k: Array
    """How much less a face gains for each kelvin that it warms."""
    glow_slope_w_m2k: Array
    """The part of that slope which goes to the liner, by radiation."""
    liner_glow_slope_w_m2k: float
    """How much more a face gains for each kelvin that the liner warms."""
    liner_w: float
    liner_slope_w_k: float


@kernel
def face_transfer(
    rig: Rig, stream: Stream, strip: int, strips: int, face_k: float, filmed: bool
) -> tuple[float, float]:
    """Return a strip's heat transfer coefficient in W/m2K and evaporation rate in kg/m2s.

    The boundary layer is laminar: Nu_x = 0.332 Re_x^(1/2) Pr^(1/3), and likewise for the vapour.
    """
    if not rig.physical:
        return paper_transfer(rig.paper, rig.gas, 2.0 * rig.duct.radius_m, face_k)
    layer_k = 0.5 * (stream.temp_k + face_k)
    viscosity_m2_s, conductivity_w_mk = transport(rig.gas, layer_k)
    # The exact mean of x^(-1/2) over the strip, which is finite at the leading edge too.
    per_root_m = (
        2.0 * (math.sqrt(strip + 1.0) - math.sqrt(strip)) * math.sqrt(strips / rig.plate.length_m)
    )
    root_per_m = math.sqrt(stream.speed_m_s / viscosity_m2_s)
    per_m = rig.duct.convection_factor * 0.332 * root_per_m * per_root_m
    htc_w_m2k = per_m * _PRANDTL_FACTOR * conductivity_w_mk
    if not filmed:
        return htc_w_m2k, 0.0
    diffusivity_m2_s = vapour_diffusivity_m2_s(rig.gas, layer_k)
    transfer_m_s = per_m * math.pow(viscosity_m2_s / diffusivity_m2_s, 1 / 3) * diffusivity_m2_s
    pore_m = rig.caesium.pore_depth_m
    return htc_w_m2k, evaporation_kg_m2s(rig.gas, pore_m, face_k, layer_k, transfer_m_s)


@kernel
def liner_gain(
    gas: Gas, duct: Duct, liner: Liner, stream: Stream, liner_k: float
) -> tuple[float, float]:
    """Return the liner's gain from the gas less its losses in W, and the fall of that in W/K.

    The liner is a heat exchanger at one temperature, with Nu = 0.75 Re^0.4 Pr^(1/3).
    """
    viscosity_m2_s, conductivity_w_mk = transport(gas, 0.5 * (stream.temp_k + liner_k))
    reynolds = 2.0 * duct.radius_m * stream.speed_m_s / viscosity_m2_s
    nusselt = duct.convection_factor * 0.75 * math.pow(reynolds, 0.4) * _PRANDTL_FACTOR
    wall_w_k = nusselt * conductivity_w_mk * math.pi * liner.length_m
    stream_w_k = 2.5 * stream.flow_kg_s * GAS_CONSTANT_J_MOLK / gas.molar_mass_kg_mol
    gas_w_k = -stream_w_k * math.expm1(-wall_w_k / stream_w_k)
    opening_w_k4 = STEFAN_BOLTZMANN_W_M2K4 * liner.opening_m2
    gain_w = (
        gas_w_k * (stream.temp_k - liner_k)
        - liner.loss_w_k * (liner_k - duct.ambient_k)
        - opening_w_k4 * (liner_k**4 - duct.ambient_k**4)
    )
    return gain_w, gas_w_k + liner.loss_w_k + 4.0 * opening_w_k4 * liner_k**3


@kernel
def exchange_at(
    rig: Rig, grid: Grid, stream: Stream, temps_k: Array, evaporated: Array, dt_s: float
) -> Exchange:
    """Return the heat flows. A film cools its strip no more than if it all left within `dt_s`."""
    strips, caesium, liner_k = grid.strips, rig.caesium, temps_k[-1]
    face_w_m2, face_slope, glow_slope = np.empty(strips), np.empty(strips), np.empty(strips)
    glow_w_m2k4 = rig.plate.emissivity * STEFAN_BOLTZMANN_W_M2K4
    strip_m2 = rig.plate.length_m * rig.plate.width_m / strips
    liner_w = liner_slope = 0.0
    if rig.physical:
        liner_w, liner_slope = liner_gain(rig.gas, rig.duct, rig.liner, stream, liner_k)
    liner_glow_slope = 4.0 * glow_w_m2k4 * liner_k**3
    for strip in range(strips):
        face_k, film_left = temps_k[strip * grid.nodes], 1.0 - evaporated[strip]
        htc_w_m2k, rate_kg_m2s = face_transfer(rig, stream, strip, strips, face_k, film_left > 0.0)
        glow_w_m2 = glow_w_m2k4 * (liner_k**4 - face_k**4)
        glow_slope[strip] = 4.0 * glow_w_m2k4 * face_k**3
        face_slope[strip] = htc_w_m2k + glow_slope[strip]
        if rig.physical:
            rate_kg_m2s = min(rate_kg_m2s, max(film_left, 0.0) * caesium.film_kg_m2 / dt_s)
        else:
            # The paper's film never runs out, so its cooling lasts into the longest steps.
            face_slope[strip] += (
                _PAPER_RATE_EXPONENT * caesium.film_cooling_j_kg * rate_kg_m2s / face_k
            )
        cooling_w_m2 = caesium.film_cooling_j_kg * rate_kg_m2s
        face_w_m2[strip] = htc_w_m2k * (stream.temp_k - face_k) + glow_w_m2 - cooling_w_m2
        liner_w -= strip_m2 * glow_w_m2
        liner_slope += strip_m2 * liner_glow_slope
    return Exchange(face_w_m2, face_slope, glow_slope, liner_glow_slope, liner_w, liner_slope)
