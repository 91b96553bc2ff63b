"""The paper's gas and cell: what it states, and a Monte Carlo solver's fluxes for its figures."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from plantmodels.check import Check, near
from plantmodels.numerics.constants import STEFAN_BOLTZMANN_W_M2K4, ZERO_C_K
from plantmodels.ring_furnace.cell import cell_flux
from plantmodels.ring_furnace.exchange import edge_lengths_m, view_factors
from plantmodels.ring_furnace.gas import gas_of
from plantmodels.ring_furnace.mesh import Geometry
from plantmodels.ring_furnace.parameters import FurnaceParameters

_PAPER = "the paper"
_MONTE_CARLO = "independent Monte Carlo solver"
_PAPERS_CELL = FurnaceParameters.build({"pitch_m": 0.33})
_PAPERS_TALL_ROOF_M = 1.5
_MEAN_TOLERANCE, _POINT_TOLERANCE_KW_M2 = 0.015, 2.5
_POINTS = {
    "round": {"top": 0.0, "45 deg": 1 / 4, "90 deg": 1 / 2, "135 deg": 3 / 4},
    "square": {"top": 0.0, "3/4 height": 1 / 2, "1/2 height": 2 / 3, "1/4 height": 5 / 6},
}
"""As shares of the way along the rim."""
_COOL_WALLS = {
    "cell_gas_temp_c": 1400,
    "cell_roof_temp_c": 1100,
    "cell_hearth_temp_c": 1000,
    "cell_billet_temp_c": 800,
}


class Case(NamedTuple):
    """Net fluxes in kW/m2: the mean over the rim, and then at each of the shape's points."""

    name: str
    changes: Mapping[str, object]
    round: tuple[float, ...]
    square: tuple[float, ...]


# fmt: off
_CASES = (
    Case("billet at 20 C", {},
         (118.8, 168.9, 143.3, 47.5, 123.4), (75.7, 169.3, 21.2, 15.1, 19.3)),
    Case("billet at 600 C", {"cell_billet_temp_c": 600},
         (104.7, 150.0, 127.1, 41.4, 108.2), (66.8, 150.5, 18.1, 12.6, 16.3)),
    Case("billet at 1000 C", {"cell_billet_temp_c": 1000},
         (64.6, 100.9, 82.7, 22.0, 63.7), (42.7, 101.0, 9.3, 6.3, 8.1)),
    Case("pitch 0.45 m", {"pitch_m": 0.45},
         (137.8, 172.1, 151.0, 109.1, 134.0), (115.5, 170.0, 88.0, 77.7, 83.4)),
    Case("pitch 0.6 m", {"pitch_m": 0.6},
         (149.0, 175.7, 158.8, 135.1, 142.8), (139.1, 172.8, 123.0, 118.7, 119.8)),
    Case("pitch 0.9 m", {"pitch_m": 0.9},
         (159.3, 180.1, 168.4, 155.7, 151.9), (158.7, 177.6, 150.8, 149.0, 148.1)),
    Case("grey gas", {"gas_model": "grey"},
         (134.7, 195.7, 169.8, 59.2, 134.6), (91.8, 195.6, 32.2, 26.1, 29.5)),
    Case("clear gas", {"gas_model": "grey", "grey_absorption_per_m": 0},
         (110.1, 156.9, 130.5, 38.3, 117.3), (65.4, 157.8, 11.2, 4.9, 9.6)),
    Case("scattering", {"scattering_per_m": 2, "backscatter_factor": 0.5},
         (106.5, 139.7, 116.1, 42.8, 121.2), (64.3, 139.2, 19.5, 14.8, 19.2)),
    Case("gas gradient", {"cell_gas_gradient_k_m": 400},
         (117.7, 171.4, 144.0, 45.2, 119.4), (75.3, 172.0, 19.6, 12.9, 16.7)),
    Case("cool walls", _COOL_WALLS,
         (61.5, 110.0, 93.9, 26.1, 46.7), (48.5, 110.2, 14.9, 11.4, 12.1)),
    Case("cool walls, grey gas", {**_COOL_WALLS, "gas_model": "grey"},
         (121.2, 236.1, 206.5, 57.8, 76.0), (105.6, 236.0, 36.9, 29.8, 29.3)),
)
# fmt: on
_BY_GAS_KW_M2 = {"round": (32.3, 41.5, 26.7, 12.6, 5.7), "square": (19.4, 25.0, 16.9, 9.0, 5.4)}
_LININGS_KW_M2 = {"round": (-140.0, -126.2), "square": (-165.7, -123.9)}
_SQUARE_SHORTFALL_PCT = 3.6
"""Of the Monte Carlo solver's mean flux in 2-D, against its own in a furnace with side walls."""

# Steam and carbon dioxide in atm, the temperature in C, the path in m, and the total emissivity by
# a separate evaluation of the weighted sum and by Leckner's correlation.
_EMISSIVITIES = (
    (0.11, 0.13, 800, 0.3, 0.1590, 0.157),
    (0.11, 0.13, 800, 1.0, 0.2684, 0.255),
    (0.11, 0.13, 800, 3.0, 0.3962, 0.361),
    (0.11, 0.13, 1250, 0.3, 0.1115, 0.115),
    (0.11, 0.13, 1250, 1.0, 0.2013, 0.199),
    (0.11, 0.13, 1250, 3.0, 0.3158, 0.301),
    (0.18, 0.09, 1000, 0.3, 0.1576, 0.154),
    (0.18, 0.09, 1000, 1.0, 0.2767, 0.264),
    (0.18, 0.09, 1000, 3.0, 0.4126, 0.384),
)


def paper_checks() -> Iterator[Check]:
    yield from _gas_checks()
    for shape in _POINTS:
        for case in _CASES:
            yield from _flux_checks(shape, case)
        yield from _share_checks(shape)
        yield from _conservation_checks(shape)
    yield from _unmatched_checks()


def _cell(shape: str, **changes: object) -> FurnaceParameters:
    return _PAPERS_CELL.changed({"billet_shape": shape, **changes})


def _gas_checks() -> Iterator[Check]:
    planck_mean = gas_of(_PAPERS_CELL).planck_mean_per_m
    for temp_c, per_m in ((800, 2.330), (1000, 1.906), (1300, 1.331)):
        case = f"Planck mean absorption at {temp_c} C, 1/m (paper: above 1)"
        yield near(case, per_m, 0.002, partial(planck_mean, temp_c + ZERO_C_K), _PAPER)
    for h2o_atm, co2_atm, temp_c, path_m, summed, leckner in _EMISSIVITIES:
        gas = gas_of(_cell("round", h2o_pressure_atm=h2o_atm, co2_pressure_atm=co2_atm))
        compute = partial(gas.total_emissivity, temp_c + ZERO_C_K, path_m)
        case = f"emissivity of {path_m:g} m with {h2o_atm} atm of steam at {temp_c} C"
        yield Check(case, summed, 1e-4, compute, "coefficients of Dorigon et al.")
        yield near(f"{case} (Leckner)", leckner, 0.1, compute, "Leckner's correlation")


def _flux_checks(shape: str, case: Case) -> Iterator[Check]:
    p, (mean, *points) = _cell(shape, **case.changes), getattr(case, shape)

    def mean_kw_m2() -> float:
        return cell_flux(p).mean_w_m2 / 1e3

    def point_kw_m2(share: float) -> float:
        return cell_flux(p).at_w_m2(share) / 1e3

    name = f"{shape}, {case.name}"
    yield near(f"{name}: mean, kW/m2", mean, _MEAN_TOLERANCE, mean_kw_m2, _MONTE_CARLO)
    for (point, share), flux in zip(_POINTS[shape].items(), points, strict=True):
        compute = partial(point_kw_m2, share)
        yield Check(f"{name}: {point}, kW/m2", flux, _POINT_TOLERANCE_KW_M2, compute, _MONTE_CARLO)


def _share_checks(shape: str) -> Iterator[Check]:
    def mean_kw_m2(surface: int, gases: slice) -> float:
        return float(cell_flux(_cell(shape))[surface][gases].sum(axis=0).mean()) / 1e3

    note = (
        "the paper's curves of spectral flux, and the coefficients of its absorption law, are "
        "missing from the available copy; the flux in each grey gas stands in for them"
    )
    for gas, flux in enumerate(_BY_GAS_KW_M2[shape]):
        case = f"{shape}: mean flux in grey gas {gas}, kW/m2"
        compute = partial(mean_kw_m2, 0, slice(gas, gas + 1))
        yield near(case, flux, _MEAN_TOLERANCE, compute, _MONTE_CARLO).missed(None, note)
    for surface, (name, flux) in enumerate(
        zip(("hearth", "roof"), _LININGS_KW_M2[shape], strict=True), start=1
    ):
        case = f"{shape}: mean flux into the {name}, kW/m2"
        compute = partial(mean_kw_m2, surface, slice(None))
        yield near(case, flux, _MEAN_TOLERANCE, compute, _MONTE_CARLO)


def _conservation_checks(shape: str) -> Iterator[Check]:
    geometry = Geometry.of(_cell(shape))

    def isothermal_flux() -> float:
        temp_c = _PAPERS_CELL.cell_gas_temp_c
        temps = {f"cell_{part}_temp_c": temp_c for part in ("billet", "hearth", "roof")}
        largest_w_m2 = max(float(abs(flux).max()) for flux in cell_flux(_cell(shape, **temps)))
        return largest_w_m2 / (STEFAN_BOLTZMANN_W_M2K4 * (temp_c + ZERO_C_K) ** 4)

    def imbalance_pct() -> float:
        fluxes = cell_flux(_cell(shape, gas_model="grey", grey_absorption_per_m=0))
        heats = [flux.mean() * m for flux, m in zip(fluxes, geometry.lengths_m, strict=True)]
        return float(100 * sum(heats) / heats[0])

    def reciprocal_imbalance() -> float:
        rings = _PAPERS_CELL.billet_rings
        lengths_m = edge_lengths_m(geometry, geometry.edge_counts(rings))
        arriving_m = lengths_m @ view_factors(geometry, rings, (0.0,), 0.0)[0]
        return float(abs(arriving_m / lengths_m - 1).max())

    for case, tolerance, compute in (
        ("flux in a cell at one temperature, over sigma T^4", 1e-9, isothermal_flux),
        ("sum of the fluxes in a clear gas, % of the billet's", 0.5, imbalance_pct),
        ("share of an edge's radiation that reciprocal factors lose", 1e-12, reciprocal_imbalance),
    ):
        yield Check(f"{shape}: {case}", 0.0, tolerance, compute, "conservation")


def _unmatched_checks() -> Iterator[Check]:
    with_walls_kw_m2 = _CASES[0].square[0] / (1 - _SQUARE_SHORTFALL_PCT / 100)
    yield Check(
        "square: error of a 2-D section against a furnace with side walls, %",
        _SQUARE_SHORTFALL_PCT,
        100 * _MEAN_TOLERANCE,
        lambda: 100 * (1 - cell_flux(_cell("square")).mean_w_m2 / 1e3 / with_walls_kw_m2),
        _MONTE_CARLO,
        "not reproduced",
        "the paper's bound holds for a grey gas only, since a real gas is clear at many "
        "wavelengths; our 2-D flux is set against a stored 3-D result",
        published=2.0,
    )
    yield Check(
        "optical width over optical height, under the paper's roof of 1.5 m",
        7 / 3,
        1e-9,
        lambda: _PAPERS_CELL.hearth_width_m / _PAPERS_TALL_ROOF_M,
        _PAPER,
        "not reproduced",
        "the paper's ratio fits the roof of 1 m that it computes with, not that of its argument",
        published=3.5,
    )
