"""Caesium as a film in the pores, and bound in the graphite under the face."""

import math
from typing import NamedTuple

from plantmodels.numerics.constants import GAS_CONSTANT_J_MOLK
from plantmodels.numerics.jit import kernel
from plantmodels.plasma.gases import Gas, vapour_diffusivity_m2_s

CAESIUM_KG_MOL = 0.137
_MOST_VAPOUR_SHARE = 0.99  # keeps the Stefan flow finite above the boiling point
_ASYMPTOTIC_ERFCX = 25.0  # exp(x^2) overflows soon after
# Below this Fourier number the back of the plate changes the release by less than 1e-9; above it,
# the modes of the slab that are left out are below 1e-11.
_SHORT_FOURIER = 1.0 / 80.0
_SLAB_MODES = 14


class Caesium(NamedTuple):
    film_kg_m2: float
    film_cooling_j_kg: float
    """Latent heat times the share of the face that the film covers."""
    pore_depth_m: float
    diffusivity_m2_s: float
    activation_k: float
    bound_fraction: float
    bound_depth_m: float
    target_fraction: float
    activity_mbq: float


@kernel
def saturation_pa(temp_k: float) -> float:
    """Vapour pressure of liquid caesium, after Alcock, Itkin and Horrigan."""
    return math.exp(30.481 - 9353.1 / temp_k - 1.3359 * math.log(temp_k))


@kernel
def evaporation_kg_m2s(
    gas: Gas, pore_depth_m: float, face_k: float, layer_k: float, transfer_m_s: float
) -> float:
    """Stefan flow through the pore and then the boundary layer, which is at `layer_k`."""
    vapour_share = min(saturation_pa(face_k) / gas.pressure_pa, _MOST_VAPOUR_SHARE)
    density_kg_m3 = gas.pressure_pa * CAESIUM_KG_MOL / (GAS_CONSTANT_J_MOLK * layer_k)
    resistance_s_m = 1.0 / transfer_m_s + pore_depth_m / vapour_diffusivity_m2_s(gas, face_k)
    return -math.log1p(-vapour_share) * density_kg_m3 / resistance_s_m


@kernel
def ageing_per_s(caesium: Caesium, temp_k: float) -> float:
    """Return the rate of the diffusion age: the Arrhenius diffusivity over the depth squared."""
    diffusivity_m2_s = caesium.diffusivity_m2_s * math.exp(-caesium.activation_k / temp_k)
    return diffusivity_m2_s / caesium.bound_depth_m**2


@kernel
def bound_share_left(root_age: float, depths: float) -> float:
    """Return what is left of an exponential profile in a uniformly hot plate, `depths` thick.

    In a half space this is erfcx(root_age). Once the back is felt, it is a sum over the modes.
    """
    held = -math.expm1(-depths)  # the plate's part of a half space's caesium
    if root_age**2 < _SHORT_FOURIER * depths**2:
        return 1.0 - (1.0 - _erfcx(root_age)) / held
    left, at_back = 0.0, math.exp(-depths)
    for mode in range(_SLAB_MODES):
        wave = (mode + 0.5) * math.pi / depths
        left += (1.0 - at_back / wave) / (1.0 + wave**2) * math.exp(-((wave * root_age) ** 2))
        at_back = -at_back
    return 2.0 * left / (depths * held)


@kernel
def _erfcx(x: float) -> float:
    """exp(x^2) erfc(x) for x >= 0. A kernel that calls scipy's cannot be cached."""
    if x < _ASYMPTOTIC_ERFCX:
        return math.exp(x * x) * math.erfc(x)
    t = 0.5 / (x * x)
    series = 1.0 - t * (1.0 - 3.0 * t * (1.0 - 5.0 * t * (1.0 - 7.0 * t)))
    return series / (x * math.sqrt(math.pi))
