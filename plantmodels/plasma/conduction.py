"""One linearly implicit Euler step of the plate's and the liner's temperatures.

The plate's finite volumes give a symmetric band. The liner sees every strip, so it borders the
band: the band is solved for two right sides, and the liner's own row then settles their mix.
"""

import math

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.jit import kernel
from plantmodels.plasma.exchange import Exchange
from plantmodels.plasma.kernel_parameters import Plate
from plantmodels.plasma.state import Grid, node_share

CAPACITY_SCALE_K = 500.0
_COLDEST_FIT_K = 200.0  # the fitted heat capacity is negative below 94 K


@kernel
def heat_capacity_j_m3k(plate: Plate, temp_k: float) -> float:
    cold = math.exp(-max(temp_k, _COLDEST_FIT_K) / CAPACITY_SCALE_K)
    return plate.hot_capacity_j_m3k - plate.capacity_drop_j_m3k * cold


@kernel
def conduct(
    plate: Plate, liner_j_k: float, grid: Grid, flows: Exchange, temps_k: Array, dt_s: float
) -> Array:
    """Return the temperatures after `dt_s`."""
    size = grid.strips * grid.nodes
    band, heat_w_m2 = _plate_rows(plate, grid, temps_k, dt_s)
    per_liner_k = np.empty(size)
    for row in range(size):
        per_liner_k[row] = 0.0
    for strip in range(grid.strips):
        face = strip * grid.nodes
        band[face, 0] += flows.face_slope_w_m2k[strip]
        heat_w_m2[face] += flows.face_w_m2[strip]
        per_liner_k[face] = flows.liner_glow_slope_w_m2k
    _solve_band(band, heat_w_m2, per_liner_k)
    rise_k = heat_w_m2  # as it would be if the liner kept its temperature

    liner_w, liner_w_k = flows.liner_w, flows.liner_slope_w_k + liner_j_k / dt_s
    for strip in range(grid.strips):
        glow_w_k = flows.glow_slope_w_m2k[strip] * plate.length_m * plate.width_m / grid.strips
        liner_w += glow_w_k * rise_k[strip * grid.nodes]
        liner_w_k -= glow_w_k * per_liner_k[strip * grid.nodes]
    liner_rise_k = liner_w / liner_w_k

    after_k = np.empty(size + 1)
    for row in range(size):
        after_k[row] = temps_k[row] + rise_k[row] + per_liner_k[row] * liner_rise_k
    after_k[size] = temps_k[size] + liner_rise_k
    return after_k


@kernel
def _plate_rows(plate: Plate, grid: Grid, temps_k: Array, dt_s: float) -> tuple[Array, Array]:
    """Return the band of an insulated plate, and the heat conducted into each node.

    Both are for each square metre of face. band[row, k] joins `row` to `row + k`.
    """
    nodes, size = grid.nodes, grid.strips * grid.nodes
    band, heat_w_m2 = np.empty((size, nodes + 1)), np.empty(size)
    through_w_m2k = grid.link * plate.conductivity_w_mk / plate.thickness_m
    along_w_m3k = plate.conductivity_w_mk * (grid.strips / plate.length_m) ** 2
    for strip in range(grid.strips):
        for node in range(nodes):
            row, layer_m = strip * nodes + node, node_share(grid, node) * plate.thickness_m
            band[row, 0] = heat_capacity_j_m3k(plate, temps_k[row]) * layer_m / dt_s
            heat_w_m2[row] = 0.0
            for k in range(1, nodes + 1):
                band[row, k] = 0.0
            if node > 0:
                _join(band, heat_w_m2, temps_k, row - 1, row, through_w_m2k)
            if strip > 0:
                _join(band, heat_w_m2, temps_k, row - nodes, row, along_w_m3k * layer_m)
    return band, heat_w_m2


@kernel
def _join(
    band: Array, heat_w_m2: Array, temps_k: Array, first: int, second: int, link_w_m2k: float
) -> None:
    band[first, 0] += link_w_m2k
    band[second, 0] += link_w_m2k
    band[first, second - first] = -link_w_m2k
    flow_w_m2 = link_w_m2k * (temps_k[first] - temps_k[second])
    heat_w_m2[first] -= flow_w_m2
    heat_w_m2[second] += flow_w_m2


@kernel
def _solve_band(band: Array, first: Array, second: Array) -> None:
    """Solve a symmetric positive definite band for two right sides, in place, by L D L^T."""
    size, width = band.shape
    for row in range(size):
        reach = min(width, size - row)
        band[row, 0] = 1.0 / band[row, 0]
        for k in range(1, reach):
            factor = band[row, k] * band[row, 0]
            for j in range(k, reach):
                band[row + k, j - k] -= factor * band[row, j]
            first[row + k] -= factor * first[row]
            second[row + k] -= factor * second[row]
    for row in range(size - 1, -1, -1):
        for k in range(1, min(width, size - row)):
            first[row] -= band[row, k] * first[row + k]
            second[row] -= band[row, k] * second[row + k]
        first[row] *= band[row, 0]
        second[row] *= band[row, 0]
