"""The shape of the bed, how it moves along the drum, and the crust that it leaves."""

import math

from plantmodels.kiln.cells import Cell
from plantmodels.kiln.kernel_parameters import Constants
from plantmodels.kiln.parameters import KilnParameters
from plantmodels.numerics.jit import kernel

EMPTY_FILL = 1e-6
"""A bed is never taken as smaller than this, so that an empty drum divides by nothing."""
FLOODED_FILL = 0.85
"""Saeman's flow falls to zero in a full drum, which would then never clear. Past this fill the
bed keeps its shape, and more mass only raises the head that drives it."""
_FLOODED_DEPTH = 0.7926
"""The depth at that fill, in diameters."""
_DISPERSION_REV_S = 1.5 / 60


@kernel
def segment(fill: float) -> tuple[float, float, float]:
    """Return th, sin(th/2) and cos(th/2) of the circular segment with th - sin th = 2 pi fill."""
    area = 2 * math.pi * min(fill, 1 - fill)
    # The inverse series in x = (6 area)^(1/3), then one Newton step: good to 1e-6 rad.
    x = math.exp(math.log(6 * area) / 3)
    xx = x * x
    tail = 1 / 25200 + xx * (43 / 17248000 + xx * (1213 / 7207200000))
    angle = x * (1 + xx * (1 / 60 + xx * (1 / 1400 + xx * tail)))
    sine, cosine = math.sin(angle / 2), math.cos(angle / 2)
    turn = (area - angle + 2 * sine * cosine) / (4 * sine * sine)
    shrink = 1 - turn * turn / 2
    angle, sine, cosine = (
        angle + 2 * turn,
        sine * shrink + cosine * turn,
        cosine * shrink - sine * turn,
    )
    if fill > 0.5:
        return 2 * math.pi - angle, sine, -cosine
    return angle, sine, cosine


@kernel
def settle(p: Constants, cell: Cell, mass_kg_m: float) -> None:
    """Give `cell` its mass and the depth, chord and covered arc of that mass."""
    fill = max(mass_kg_m / p.full_drum_kg_m, EMPTY_FILL)
    angle, sine, cosine = segment(min(fill, FLOODED_FILL))
    radius = p.diameter_m / 2
    cell.mass_kg = fill * p.full_drum_kg_m
    cell.chord_m = 2 * radius * sine
    cell.arc_m = radius * angle
    cell.depth_m = radius * (1 - cosine)
    if fill > FLOODED_FILL:
        cell.depth_m += (fill - FLOODED_FILL) * math.pi * radius * radius / cell.chord_m


def mass_at_depth_kg_m(parameters: KilnParameters, depth_m: float) -> float:
    radius = parameters.diameter_m / 2
    angle = 2 * math.acos(1 - depth_m / radius)
    return parameters.bulk_density_kg_m3 * radius**2 * (angle - math.sin(angle)) / 2


@kernel
def mobility_kg_s(p: Constants, speed_rev_s: float, depth_m: float) -> float:
    """Saeman's flow for a unit of drive: rho (4 pi n / 3) (h (D - h))^1.5."""
    depth = min(depth_m, _FLOODED_DEPTH * p.diameter_m)
    span = depth * (p.diameter_m - depth)
    return p.bulk_density_kg_m3 * (4 * math.pi / 3) * speed_rev_s * span * math.sqrt(span)


@kernel
def face_flow(
    p: Constants, speed_rev_s: float, before_m: float, after_m: float, width_m: float
) -> tuple[float, float]:
    """Return the flow in kg/s between cells of these depths, and the mobility of that face."""
    drive = p.slope_drive - p.repose_cotangent * (after_m - before_m) / width_m
    # No deeper than twice the cell that it drains, or an empty cell would go on giving.
    depth = min((before_m + after_m) / 2, 2 * (before_m if drive > 0 else after_m))
    mobility = mobility_kg_s(p, speed_rev_s, depth)
    return mobility * drive, mobility


@kernel
def dam_flow(
    p: Constants, speed_rev_s: float, last_m: float, width_m: float
) -> tuple[float, float]:
    """Return the flow in kg/s over the dam, half a cell past the last, and the mobility there."""
    drive = p.slope_drive - p.repose_cotangent * (p.dam_height_m - last_m) / (width_m / 2)
    mobility = mobility_kg_s(p, speed_rev_s, min(0.75 * p.dam_height_m + 0.25 * last_m, 2 * last_m))
    return mobility * max(drive, 0.0), mobility


@kernel
def mixing_kg_s(
    p: Constants, speed_rev_s: float, before: Cell, after: Cell, width_m: float
) -> float:
    """Return the mass that dispersion swaps between two cells each second."""
    # The harmonic mean, so that a nearly empty cell swaps no more than it holds.
    mass = 2 * before.mass_kg * after.mass_kg / (before.mass_kg + after.mass_kg)
    return p.dispersion_m2_s * (speed_rev_s / _DISPERSION_REV_S) * mass / width_m


@kernel
def total_crust_mm(p: Constants, zone: int, grown_mm: float) -> float:
    extra_mm = (p.crust_extra_1_mm, p.crust_extra_2_mm, p.crust_extra_3_mm)[zone]
    return max(grown_mm + extra_mm, 0.0)


@kernel
def crust_rate_mm_s(p: Constants, liquid_share: float, grown_mm: float) -> float:
    return (p.crust_growth_mm_h * liquid_share - grown_mm / p.crust_wear_time_h) / 3600
