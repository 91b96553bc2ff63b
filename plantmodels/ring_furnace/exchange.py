"""The radiation solver reduced to matrices, for a cell whose gas has one temperature."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from plantmodels.model import Array
from plantmodels.numerics.overlap import overlaps
from plantmodels.ring_furnace.cell import directions_for
from plantmodels.ring_furnace.gas import gas_of
from plantmodels.ring_furnace.mesh import Geometry, cell_mesh
from plantmodels.ring_furnace.parameters import FurnaceParameters
from plantmodels.ring_furnace.transfer import Transfer

_BALANCING_ROUNDS = 200
_SWEEP_TOLERANCE = 1e-2
"""Bounds the error in any irradiation. At the defaults it is 0.01 K on a billet."""


class Radiation(NamedTuple):
    """The edges are those of the rim, those of the hearth, and the roof as one. The emitters are
    the edges and then the gas. Reflection is solved for, at the mean of the steel's emissivities.
    """

    weights: Array
    """[gas, power of T]"""
    onto_rim: Array
    """[gas, rim edge, emitter]: irradiation for each W/m2 sent out."""
    onto_all: Array
    """[edge, gas x emitter]"""
    from_gas: Array
    """[edge, gas]: the gas's columns of `onto_all`."""
    returning: Array
    """[gas, rim edge]: irradiation when the whole rim sends out 1 W/m2."""
    cold_emissivity: float
    hot_emissivity: float
    lining_emissivity: float
    sweeps: int
    """That correct for the steel's own emissivity."""


def edge_lengths_m(geometry: Geometry, counts: tuple[int, int, int]) -> Array:
    return np.repeat(np.divide(geometry.lengths_m, counts), counts)


@lru_cache(maxsize=8)
def view_factors(
    geometry: Geometry, rings: int, absorption_per_m: tuple[float, ...], scattering_per_m: float
) -> Array:
    """Return F as [gas, receiving edge, sending edge]. No parameter that drifts is in it."""
    mesh, directions = cell_mesh(geometry, rings), directions_for(scattering_per_m)
    lengths_m = edge_lengths_m(geometry, geometry.edge_counts(rings))
    traced = (Transfer(mesh, directions, k, scattering_per_m).between for k in absorption_per_m)
    return np.array([_reciprocal(between, lengths_m) for between in traced])


def radiation_of(p: FurnaceParameters, rim_edges: int, hearth_edges: int) -> Radiation:
    """Solve for reflection on the full solver's edges, and sum the result onto these."""
    geometry, gas = Geometry.of(p), gas_of(p)
    fine = geometry.edge_counts(p.billet_rings)
    views = view_factors(
        geometry, p.billet_rings, gas.absorption_per_m, p.isotropic_scattering_per_m
    )
    steel = (p.steel_emissivity_cold + p.steel_emissivity_hot) / 2
    reflected = 1.0 - np.repeat([steel, p.lining_emissivity, p.lining_emissivity], fine)
    shares = block_diag(*map(_overlap, fine, (rim_edges, hearth_edges, 1)))
    once = np.concatenate([views @ shares, 1.0 - views.sum(axis=2, keepdims=True)], axis=2)
    falling = np.linalg.solve(np.eye(len(reflected)) - views * reflected, once)
    falling = (shares / shares.sum(axis=0)).T @ falling
    returning = falling[:, :rim_edges, :rim_edges].sum(axis=2)
    contraction = max(abs(p.steel_emissivity_hot - steel) * returning.max(), _SWEEP_TOLERANCE)
    return Radiation(
        gas.coefficients,
        np.ascontiguousarray(falling[:, :rim_edges]),
        np.hstack(list(falling)),
        np.ascontiguousarray(falling[:, :, -1].T),
        returning,
        p.steel_emissivity_cold,
        p.steel_emissivity_hot,
        p.lining_emissivity,
        max(math.ceil(math.log(_SWEEP_TOLERANCE) / math.log(contraction)) - 1, 1),
    )


def _reciprocal(between: Array, lengths_m: Array) -> Array:
    """Return the like matrix with the same row sums for which length x F is symmetric.

    A finite set of rays leaves it a little off, which would make or lose energy.
    """
    exchange_m = lengths_m[:, None] * between
    wanted_m = exchange_m.sum(axis=1)
    exchange_m = (exchange_m + exchange_m.T) / 2
    for _ in range(_BALANCING_ROUNDS):
        sums_m = exchange_m.sum(axis=1)
        factors = np.sqrt(np.divide(wanted_m, sums_m, out=np.ones_like(sums_m), where=sums_m > 0))
        exchange_m *= np.outer(factors, factors)
    exchange_m += np.diag(wanted_m - exchange_m.sum(axis=1))
    return np.asarray(exchange_m / lengths_m[:, None])


def _overlap(fine: int, coarse: int) -> Array:
    """Return the share of each of `fine` equal parts of a line in each of `coarse` equal parts."""
    return overlaps(np.ones(fine), np.full(coarse, fine / coarse))
