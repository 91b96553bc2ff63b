"""Curves that show the inside of the plate."""

import numpy as np

from plantmodels.model import Profile
from plantmodels.numerics.constants import ZERO_C_K
from plantmodels.plasma.diffusion import cell_edges, initial_shares
from plantmodels.plasma.kernel_parameters import Rig
from plantmodels.plasma.removal import bound_left
from plantmodels.plasma.state import Grid, Parts, node_share

_ALONG = "distance from the leading edge, mm"
_SHOWN_SHARE = 0.999  # of the bound caesium; deeper cells would only flatten the plot


def profiles(rig: Rig, grid: Grid, parts: Parts) -> tuple[Profile, ...]:
    along_mm = (np.arange(grid.strips) + 0.5) * 1e3 * rig.plate.length_m / grid.strips
    plate_c = parts.temps_k[:-1].reshape(grid.strips, grid.nodes) - ZERO_C_K
    weights = np.array([node_share(grid, node) for node in range(grid.nodes)])
    temps = {"face": plate_c[:, 0], "mean through the plate": plate_c @ weights}
    left = {"film": 1.0 - np.minimum(parts.evaporated, 1.0)}
    depths = rig.plate.thickness_m / rig.caesium.bound_depth_m
    if rig.physical:
        left["bound"] = np.array([bound_left(parts, i, depths) for i in range(grid.strips)])
    along = (
        Profile("Plate temperature", _ALONG, "temperature, C", along_mm, temps),
        Profile("Caesium left", _ALONG, "share of the initial load", along_mm, left),
    )
    if not (rig.physical and grid.bound_cells):
        return along
    return (*along, _bound_profile(grid, parts, depths, rig.caesium.bound_depth_m))


def _bound_profile(grid: Grid, parts: Parts, depths: float, depth_m: float) -> Profile:
    edges_um = 1e6 * depth_m * cell_edges(depths, grid.bound_cells)
    shares = {
        "at the start": initial_shares(depths, grid.bound_cells),
        "now": parts.cells.reshape(grid.strips, grid.bound_cells).mean(axis=0),
    }
    reach = max(np.searchsorted(s.cumsum(), _SHOWN_SHARE * s.sum()) for s in shares.values())
    shown = slice(int(reach) + 1)
    return Profile(
        "Bound caesium under the face",
        "depth, um",
        "share of the initial load, 1/um",
        0.5 * (edges_um[:-1] + edges_um[1:])[shown],
        {label: (share / np.diff(edges_um))[shown] for label, share in shares.items()},
    )
