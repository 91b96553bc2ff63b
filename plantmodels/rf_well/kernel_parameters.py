"""The parameters in the form that the kernels take, on a grid of a chosen fineness.

Each node stands for a ring in a slice, with nodes on both walls and at both ends of the plug. The
faces between them are placed so that, on any grid, the absorbed power and the steady radial
temperatures are exact.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plantmodels.model import Array
from plantmodels.rf_well.generator import Generator, generator_of
from plantmodels.rf_well.line import attenuation
from plantmodels.rf_well.parameters import WellParameters
from plantmodels.rf_well.resolution import Resolution, kept_nodes
from plantmodels.rf_well.wax import Wax, wax_of


class Rings(NamedTuple):
    """A section of the plug, from the tubing to the casing."""

    radius_m: Array
    area_m2: Array
    shape_factor: Array
    """Conductance from each node to the next, for each metre of plug, over the conductivity."""
    field_share: Array
    """Each ring's part of the dielectric heating, which falls as 1 / r^2."""


class Well(NamedTuple):
    """All that the kernels need to know, on one grid."""

    area_m2: Array
    shape_factor: Array
    absorption_per_m: Array
    """Heat into each ring, in W/m, for each watt that passes. The end rings take the walls'."""
    depth_m: Array
    thickness_m: Array
    passing: Array
    """The share of the net power that reaches each depth."""
    capacity_j_m3k: float
    conductivity_w_mk: float
    axial_htc_w_m2k: float
    """Conductance from each slice to the next."""
    top_htc_w_m2k: float
    ground_w_mk: float
    """Conductance from the casing to the ground, for each metre of plug."""
    gradient_k_m: float
    clear_fraction: float
    step_s: float
    wax: Wax
    generator: Generator


def discretise(p: WellParameters, resolution: Resolution) -> Well:
    rings = rings_of(p, resolution)
    losses = attenuation(p)
    absorption_per_m = losses.wax_per_m * rings.field_share
    absorption_per_m[0] += losses.tubing_per_m
    absorption_per_m[-1] += losses.casing_per_m

    spacing_m = p.length_m / resolution.axial_intervals
    depth_m = _depths_m(p.length_m, resolution.axial_intervals)
    thickness_m = _thicknesses_m(depth_m.size, spacing_m, losses.total_per_m)
    # Axial conduction is explicit. This is half of its stability limit, which the top slice sets.
    stable_s = 0.5 * float(thickness_m[0]) * spacing_m / p.diffusivity_m2_s
    coupled = resolution.coupled
    return Well(
        area_m2=rings.area_m2,
        shape_factor=rings.shape_factor,
        absorption_per_m=absorption_per_m,
        depth_m=depth_m,
        thickness_m=thickness_m,
        passing=np.exp(-losses.total_per_m * depth_m),
        capacity_j_m3k=p.density_kg_m3 * p.heat_capacity_j_kgk,
        conductivity_w_mk=p.conductivity_w_mk,
        axial_htc_w_m2k=p.conductivity_w_mk / spacing_m if coupled else 0.0,
        top_htc_w_m2k=p.top_htc_w_m2k if coupled else 0.0,
        ground_w_mk=2 * math.pi * p.outer_radius_m * p.ground_htc_w_m2k,
        gradient_k_m=p.geothermal_gradient_k_m,
        clear_fraction=p.clear_fraction,
        step_s=min(resolution.step_s, stable_s) if coupled else resolution.step_s,
        wax=wax_of(p),
        generator=generator_of(p),
    )


def rings_of(p: WellParameters, resolution: Resolution) -> Rings:
    return _rings(
        p.inner_radius_m, p.outer_radius_m, resolution.radial_intervals, resolution.core_stride
    )


@lru_cache(maxsize=16)
def _rings(inner_m: float, outer_m: float, intervals: int, core_stride: int) -> Rings:
    radius_m = np.linspace(inner_m, outer_m, intervals + 1)[kept_nodes(intervals, core_stride)]
    # The steady temperature is a parabola in ln r, so differences are exact midway in ln r.
    face_m = np.concatenate([[inner_m], np.sqrt(radius_m[:-1] * radius_m[1:]), [outer_m]])
    return Rings(
        radius_m=radius_m,
        area_m2=math.pi * np.diff(face_m**2),
        shape_factor=2 * math.pi / np.diff(np.log(radius_m)),
        field_share=np.diff(np.log(face_m)) / math.log(outer_m / inner_m),
    )


@lru_cache(maxsize=16)
def _depths_m(length_m: float, intervals: int) -> Array:
    return np.linspace(0.0, length_m, intervals + 1)


def _thicknesses_m(slices: int, spacing_m: float, attenuation_per_m: float) -> Array:
    """Return the weights in depth that integrate both a constant and exp(-a z) exactly."""
    decay = attenuation_per_m * spacing_m
    # The part of each interval that belongs to its upper node; the series avoids cancellation.
    upper = 1 / decay - 1 / math.expm1(decay) if decay > 1e-4 else 0.5 - decay / 12
    thickness_m = np.full(slices, spacing_m)
    thickness_m[0] *= upper
    thickness_m[-1] *= 1 - upper
    return thickness_m
