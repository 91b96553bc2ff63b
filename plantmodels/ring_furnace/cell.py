"""The paper's problem: radiation onto one billet, with every temperature given."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plantmodels.model import Array
from plantmodels.numerics.constants import ZERO_C_K
from plantmodels.ring_furnace.gas import gas_of
from plantmodels.ring_furnace.mesh import Geometry, cell_mesh
from plantmodels.ring_furnace.ordinates import Ordinates, ordinates
from plantmodels.ring_furnace.parameters import SCATTERING_RINGS, FurnaceParameters
from plantmodels.ring_furnace.steel import emissivity
from plantmodels.ring_furnace.transfer import Transfer

_RINGS, _AZIMUTHS, _SCATTERING_AZIMUTHS, _POLARS = 12, 128, 64, 4
HALF_HEIGHT = {"round": 1 / 2, "square": 2 / 3}
"""As a share of the way along the rim."""


class CellFlux(NamedTuple):
    """Net radiation into each edge of each surface, as [grey gas, edge]."""

    rim_w_m2: Array
    hearth_w_m2: Array
    roof_w_m2: Array

    @property
    def mean_w_m2(self) -> float:
        return float(self.rim_w_m2.sum(axis=0).mean())

    def at_w_m2(self, share: float) -> float:
        """Return the flux at `share` of the way along the rim, from the top to the hearth."""
        rim_w_m2 = self.rim_w_m2.sum(axis=0)
        return float(np.interp(share, edge_middles(len(rim_w_m2)), rim_w_m2))


def edge_middles(edges: int) -> Array:
    return (np.arange(edges) + 0.5) / edges


def directions_for(scattering_per_m: float) -> Ordinates:
    """Scattering smooths the field, and has rays traced from every node: it gets fewer."""
    return ordinates(_SCATTERING_AZIMUTHS if scattering_per_m else _AZIMUTHS, _POLARS)


@lru_cache(maxsize=16)
def cell_flux(p: FurnaceParameters) -> CellFlux:
    """Solve the cell at the `cell_*` temperatures, with no scale and no convection."""
    geometry, gas, scattering_per_m = Geometry.of(p), gas_of(p), p.isotropic_scattering_per_m
    rings = SCATTERING_RINGS if scattering_per_m else _RINGS
    mesh, counts = cell_mesh(geometry, rings), geometry.edge_counts(rings)
    temps_k = np.array([p.cell_billet_temp_c, p.cell_hearth_temp_c, p.cell_roof_temp_c]) + ZERO_C_K
    steel = emissivity(p.steel_emissivity_cold, p.steel_emissivity_hot, temps_k[0])
    absorbed = np.repeat([steel, p.lining_emissivity, p.lining_emissivity], counts)
    above_middle_m = mesh.points_m[:, 1] - p.roof_height_m / 2
    gas_k = p.cell_gas_temp_c + ZERO_C_K + p.cell_gas_gradient_k_m * above_middle_m

    net_w_m2 = []
    for absorption_per_m, black_w_m2, gas_w_m2 in zip(
        gas.absorption_per_m,
        gas.emission_w_m2(np.repeat(temps_k, counts)),
        gas.emission_w_m2(gas_k),
        strict=True,
    ):
        transfer = Transfer(
            mesh, directions_for(scattering_per_m), absorption_per_m, scattering_per_m
        )
        falling_w_m2 = transfer.irradiation_w_m2(absorbed * black_w_m2, 1.0 - absorbed, gas_w_m2)
        net_w_m2.append(absorbed * (falling_w_m2 - black_w_m2))
    return CellFlux(*np.split(np.array(net_w_m2), np.cumsum(counts[:2]), axis=1))
