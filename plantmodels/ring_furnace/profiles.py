"""Curves that show the inside of the furnace."""

import numpy as np

from plantmodels.model import Array, Profile
from plantmodels.numerics.constants import ZERO_C_K
from plantmodels.ring_furnace import state
from plantmodels.ring_furnace.cell import cell_flux, edge_middles
from plantmodels.ring_furnace.kernel_parameters import Furnace
from plantmodels.ring_furnace.march import spread_zones
from plantmodels.ring_furnace.parameters import ZONES, FurnaceParameters
from plantmodels.ring_furnace.section import Section
from plantmodels.ring_furnace.solids import new_steel, read_steel
from plantmodels.ring_furnace.surfaces import Surfaces, expose, new_surfaces

_ROUND_THE_RIM = {
    "round": (180.0, "angle from the top, deg"),
    "square": (1.5, "sides from the top centre"),
}
_PLACE = "place, from the charge door"


def exposure(furnace: Furnace, x: Array) -> tuple[Array, Surfaces]:
    """Return the steel's temperatures in K, as [node, place], and the surfaces with their flux."""
    places = int(furnace.zones.starts[-1])
    columns, steel = state.columns(x, places), new_steel(furnace.billet.mass_kg.size, places)
    surfaces = new_surfaces(furnace.radiation, places)
    read_steel(columns, steel)
    spread_zones(furnace.zones, state.zone_table(x), surfaces.temp_k)
    expose(furnace.place, furnace.radiation, columns, steel.temp_k, surfaces)
    return steel.temp_k, surfaces


def profiles(
    p: FurnaceParameters, furnace: Furnace, section: Section, x: Array
) -> tuple[Profile, ...]:
    steel_k, surfaces = exposure(furnace, x)
    steel_c, surface_c = steel_k - ZERO_C_K, surfaces.temp_k - ZERO_C_K
    rim_edges, (reach, round_rim) = furnace.place.rim_edges, _ROUND_THE_RIM[p.billet_shape]
    along, places = reach * edge_middles(rim_edges), np.arange(1.0, steel_c.shape[1] + 1)
    ends = dict(zip(ZONES, furnace.zones.starts[1:] - 1, strict=True))
    cell_kw_m2 = cell_flux(p).rim_w_m2.sum(axis=0) / 1e3
    axis = np.flatnonzero(section.points_m[:, 0] == 0.0)
    axis = axis[np.argsort(section.points_m[axis, 1])]
    rim_c = (steel_c[:rim_edges, -1] + steel_c[1 : rim_edges + 1, -1]) / 2
    return (
        Profile(
            "Radiation into the billet of the stand-alone cell",
            round_rim,
            "flux, kW/m2",
            reach * edge_middles(len(cell_kw_m2)),
            {"net flux": cell_kw_m2},
        ),
        Profile(
            "Flux into the last billet of each zone",
            round_rim,
            "flux, kW/m2",
            along,
            {zone: surfaces.flux_w_m2[:rim_edges, i] / 1e3 for zone, i in ends.items()},
        ),
        Profile(
            "Surface of the next billet out",
            round_rim,
            "temperature, C",
            along,
            {"steel": rim_c, "scale": surface_c[:rim_edges, -1]},
        ),
        Profile(
            "Centre line of the next billet out",
            "height above the hearth, m",
            "temperature, C",
            section.points_m[axis, 1],
            {"steel": steel_c[axis, -1]},
        ),
        Profile(
            "Billets round the ring",
            _PLACE,
            "temperature, C",
            places,
            {"core": steel_c[-1], "top": steel_c[0], "roof": surface_c[-2], "gas": surface_c[-1]},
        ),
        Profile("Spread in each billet", _PLACE, "K", places, {"spread": np.ptp(steel_c, axis=0)}),
    )
