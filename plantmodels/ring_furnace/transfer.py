"""Radiative transfer in one grey gas that absorbs, emits and scatters, between diffuse edges.

Intensities are carried as pi I, in W/m2, so that a black body's is its emissive power.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from plantmodels.model import Array
from plantmodels.ring_furnace.mesh import Mesh
from plantmodels.ring_furnace.ordinates import Ordinates, cosine_weights, harmonics
from plantmodels.ring_furnace.rays import trace
from plantmodels.ring_furnace.section import Index


class Transfer:
    """The phase function is the sum of (2n + 1) legendre[n] Pn, where legendre[0] is 1.

    Each edge receives `between` @ radiosity + `from_gas` @ the gas's black emission at the nodes.
    Scattering is solved for in both.
    """

    def __init__(
        self,
        mesh: Mesh,
        directions: Ordinates,
        absorption_per_m: float,
        scattering_per_m: float = 0.0,
        legendre: Sequence[float] = (1.0,),
    ) -> None:
        self._mesh, self._directions = mesh, directions
        self._absorption_per_m = absorption_per_m
        self._extinction_per_m = absorption_per_m + scattering_per_m
        self._harmonics, degrees = harmonics(directions, len(legendre) - 1)
        self._albedo = scattering_per_m / self._extinction_per_m if scattering_per_m else 0.0
        nodes = len(mesh.points_m)

        inward = -mesh.normals[mesh.edges[:, 2], mesh.edges[:, 3]]
        direct, from_source = self._trace(mesh.edges, cosine_weights(directions, inward)[:, None])
        if self._albedo:
            # The source function's moments are S = own emission + albedo legendre (A J + B S).
            scattered = self._albedo * np.repeat(np.take(legendre, degrees), nodes)[:, None]
            by_edges, by_source = self._moments(np.arange(nodes))
            self._scattered_once = scattered * by_edges
            self._factors = lu_factor(np.eye(len(scattered)) - scattered * by_source)
            from_source = lu_solve(self._factors, from_source.T, trans=1).T
            direct += from_source @ self._scattered_once
        self.between = direct
        self.from_gas = (1.0 - self._albedo) * from_source[:, :nodes]

    def irradiation_w_m2(self, emitted_w_m2: Array, reflectivity: Array, gas_w_m2: Array) -> Array:
        """Return what falls on each edge, where each emits `emitted_w_m2` and also reflects."""
        once_w_m2 = self.between @ emitted_w_m2 + self.from_gas @ gas_w_m2
        unreflected = np.eye(len(once_w_m2)) - self.between * reflectivity
        return np.asarray(np.linalg.solve(unreflected, once_w_m2), dtype=np.float64)

    def gas_loss_w_m3(self, nodes: Index, radiosity_w_m2: Array, gas_w_m2: Array) -> Array:
        """Return the divergence of the radiant flux at `nodes`: k (4 emission - integral of I)."""
        by_edges, by_source = (matrix[: len(nodes)] for matrix in self._moments(nodes))
        source_w_m2 = np.zeros(by_source.shape[1])
        source_w_m2[: len(gas_w_m2)] = (1.0 - self._albedo) * gas_w_m2
        if self._albedo:
            source_w_m2 = lu_solve(
                self._factors, source_w_m2 + self._scattered_once @ radiosity_w_m2
            )
        mean_w_m2 = by_edges @ radiosity_w_m2 + by_source @ source_w_m2
        return np.asarray(4 * self._absorption_per_m * (gas_w_m2[nodes] - mean_w_m2))

    def _moments(self, nodes: Index) -> tuple[Array, Array]:
        """Return the slopes of the intensity's mean against each harmonic, at each of `nodes`."""
        _, first_corner = np.unique(self._mesh.triangles, return_index=True)
        origins = np.column_stack([nodes, nodes, first_corner[nodes] // 3]).astype(np.int64)
        weights = self._harmonics * self._directions.share
        return self._trace(origins, [weights] * len(nodes))

    def _trace(self, origins: Index, weights: Array | list[Array]) -> tuple[Array, Array]:
        """Return slopes over the edges and over the source, with a row for each sum and origin."""
        mesh, shape = self._mesh, (len(origins), len(weights[0]))
        from_edges = np.zeros((*shape, len(mesh.edges)))
        from_nodes = np.zeros((*shape, len(self._harmonics), len(mesh.points_m)))
        for ray in zip(origins, weights, from_edges, from_nodes, strict=True):
            trace(mesh, self._directions, self._harmonics, self._extinction_per_m, *ray)
        rows = shape[0] * shape[1]
        by_edges, by_source = (a.swapaxes(0, 1).reshape(rows, -1) for a in (from_edges, from_nodes))
        return by_edges, by_source
