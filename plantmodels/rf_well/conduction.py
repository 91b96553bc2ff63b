"""One step of the enthalpy equation: backward Euler across the wax, explicit along it.

Enthalpies are held as [depth, ring]. Temperature is a broken line in enthalpy, with a solid, a
melting and a liquid branch. Once each node's branch is chosen, a slice is a tridiagonal system.
"""

from typing import NamedTuple

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.jit import kernel
from plantmodels.numerics.tridiagonal import solve_tridiagonal
from plantmodels.rf_well.kernel_parameters import Well
from plantmodels.rf_well.wax import Wax, temperature_c

_SOLID, _MELTING, _LIQUID = 0.0, 1.0, 2.0
# A node may overrun its branch by this much, so that round-off cannot move it to and fro.
_OVERRUN_K = 1e-6


class Heat(NamedTuple):
    """Where the heat of one step went."""

    absorbed_j: float
    stored_j: float
    side_loss_j: float
    top_loss_j: float


class Scratch(NamedTuple):
    """Room for `conduct`: one entry for each ring, and `axial_w_m` for each node."""

    axial_w_m: Array
    branch: Array
    temp_c: Array
    slope: Array
    lower: Array
    diagonal: Array
    upper: Array
    rise_k: Array


@kernel
def scratch_for(slices: int, rings: int) -> Scratch:
    a = np.zeros((slices + 7, rings))
    return Scratch(a[7:], a[0], a[1], a[2], a[3], a[4], a[5], a[6])


@kernel
def conduct(
    well: Well, enthalpy_k: Array, net_w: float, ground_c: float, dt_s: float, scratch: Scratch
) -> Heat:
    """Advance `enthalpy_k` in place by `dt_s`, with `net_w` entering the line at the top."""
    slices, rings = enthalpy_k.shape
    area_m2, branch, rise_k = well.area_m2, scratch.branch, scratch.rise_k
    if well.axial_htc_w_m2k > 0.0:
        _axial_heating(well, enthalpy_k, scratch.axial_w_m)
    absorbed_j = stored_j = side_loss_j = top_loss_j = 0.0
    for j in range(slices):
        passing_w = net_w * well.passing[j]
        outside_c = ground_c + well.gradient_k_m * well.depth_m[j]
        top_w_m3k = well.top_htc_w_m2k / well.thickness_m[0] if j == 0 else 0.0
        for i in range(rings):
            branch[i] = _branch_of(well.wax, enthalpy_k[j, i])
        # One or two passes are usual. The limit only keeps round-off from causing a hang.
        for _ in range(rings * rings + 10):
            _linearise(well.wax, enthalpy_k, j, branch, scratch.temp_c, scratch.slope)
            _assemble(well, j, passing_w, outside_c, top_w_m3k, dt_s, scratch)
            solve_tridiagonal(scratch.lower, scratch.diagonal, scratch.upper, rise_k)
            if not _move_branches(well.wax, enthalpy_k, j, rise_k, branch):
                break
        else:
            raise ArithmeticError("the melt front did not settle; raise melt_range_k")

        absorption_per_m = rise_k_m2 = excess_k_m2 = excess_k = 0.0
        for i in range(rings):
            enthalpy_k[j, i] += rise_k[i]
            excess_k = scratch.temp_c[i] + scratch.slope[i] * rise_k[i] - outside_c
            absorption_per_m += well.absorption_per_m[i]
            rise_k_m2 += area_m2[i] * rise_k[i]
            excess_k_m2 += area_m2[i] * excess_k
        thickness_m = well.thickness_m[j]
        absorbed_j += thickness_m * dt_s * passing_w * absorption_per_m
        stored_j += thickness_m * well.capacity_j_m3k * rise_k_m2
        side_loss_j += thickness_m * dt_s * well.ground_w_mk * excess_k  # of the last ring
        top_loss_j += thickness_m * dt_s * top_w_m3k * excess_k_m2
    return Heat(absorbed_j, stored_j, side_loss_j, top_loss_j)


@kernel
def _axial_heating(well: Well, enthalpy_k: Array, heating_w_m: Array) -> None:
    """Set the heat that each node gains from the slices above and below it."""
    slices, rings = enthalpy_k.shape
    for i in range(rings):
        heating_w_m[0, i] = 0.0
    for j in range(slices - 1):
        above_w_m3k = well.axial_htc_w_m2k / well.thickness_m[j]
        below_w_m3k = well.axial_htc_w_m2k / well.thickness_m[j + 1]
        for i in range(rings):
            above_c = temperature_c(well.wax, enthalpy_k[j, i])
            below_c = temperature_c(well.wax, enthalpy_k[j + 1, i])
            drop_k_m2 = well.area_m2[i] * (above_c - below_c)
            heating_w_m[j, i] -= above_w_m3k * drop_k_m2
            heating_w_m[j + 1, i] = below_w_m3k * drop_k_m2


@kernel
def _branch_of(wax: Wax, enthalpy_k: float) -> float:
    if enthalpy_k <= wax.solidus_k:
        return _SOLID
    return _MELTING if enthalpy_k < wax.liquidus_k else _LIQUID


@kernel
def _linearise(
    wax: Wax, enthalpy_k: Array, j: int, branch: Array, temp_c: Array, slope: Array
) -> None:
    """Write each temperature of slice `j` as temp_c + slope * rise, along the node's branch."""
    melting_slope = 1.0 - wax.latent_k / (wax.liquidus_k - wax.solidus_k)
    for i in range(branch.size):
        start_k = enthalpy_k[j, i]
        if branch[i] == _MELTING:
            slope[i] = melting_slope
            temp_c[i] = wax.solidus_k + melting_slope * (start_k - wax.solidus_k)
        else:
            slope[i] = 1.0
            temp_c[i] = start_k - wax.latent_k if branch[i] == _LIQUID else start_k


@kernel
def _assemble(
    well: Well,
    j: int,
    passing_w: float,
    outside_c: float,
    top_w_m3k: float,
    dt_s: float,
    scratch: Scratch,
) -> None:
    """Write the heat balance of each ring of slice `j`, in W/m, for its rise in enthalpy."""
    axial_w_m, _, temp_c, slope, lower, diagonal, upper, gain_w_m = scratch
    last = temp_c.size - 1
    storage_w_m3k = well.capacity_j_m3k / dt_s
    inner_w_mk = inflow_w_m = 0.0
    for i in range(last + 1):
        if i < last:
            outer_w_mk = well.conductivity_w_mk * well.shape_factor[i]
            outflow_w_m = outer_w_mk * (temp_c[i] - temp_c[i + 1])
            upper[i] = -outer_w_mk * slope[i + 1]
            lower[i + 1] = -outer_w_mk * slope[i]
        else:
            outer_w_mk = well.ground_w_mk
            outflow_w_m = outer_w_mk * (temp_c[i] - outside_c)
        top_w_mk = top_w_m3k * well.area_m2[i]
        leak_w_mk = inner_w_mk + outer_w_mk + top_w_mk
        diagonal[i] = storage_w_m3k * well.area_m2[i] + leak_w_mk * slope[i]
        heating_w_m = passing_w * well.absorption_per_m[i] + axial_w_m[j, i]
        gain_w_m[i] = heating_w_m + inflow_w_m - outflow_w_m - top_w_mk * (temp_c[i] - outside_c)
        inner_w_mk, inflow_w_m = outer_w_mk, outflow_w_m


@kernel
def _move_branches(wax: Wax, enthalpy_k: Array, j: int, rise_k: Array, branch: Array) -> bool:
    """Move the nodes that have left their branch, and return whether there were any.

    Moves across the solidus are settled before any across the liquidus. Enthalpy is
    min(liquid line, max(solid line, melting line)), so that order is nested policy iteration on
    M-matrices, which always ends. Moving all nodes at once carries no such guarantee.
    """
    for below, corner_k in ((_SOLID, wax.solidus_k), (_MELTING, wax.liquidus_k)):
        moved = False
        for i in range(branch.size):
            past_k = enthalpy_k[j, i] + rise_k[i] - corner_k
            if branch[i] == below and past_k > _OVERRUN_K:
                branch[i], moved = below + 1.0, True
            elif branch[i] == below + 1.0 and past_k < -_OVERRUN_K:
                branch[i], moved = below, True
        if moved:
            return True
    return False
