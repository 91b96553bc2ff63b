"""The kiln's laws of transport and heat transfer, applied to measured runs of pilot kilns."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from plantmodels.kiln import bed, heat
from plantmodels.kiln.cells import Cell, lone_cell
from plantmodels.kiln.kernel_parameters import Constants, pack, unpack
from plantmodels.kiln.parameters import KilnParameters
from plantmodels.model import Array

Row = Mapping[str, str]

KRAMERS_DRUM = {
    "length_m": 1.78,
    "diameter_m": 0.197,
    "bulk_density_kg_m3": 1480.0,
    "repose_angle_deg": 36.0,
    "dam_height_m": 1.2e-3,  # it had no dam: the bed ends a grain or so deep
}
# Assumed for hot sand and flue gas.
_SAND_J_KGK = 1100.0
_BARR_PROPERTIES = {"bed_conductivity_w_mk": 0.27, "gas_conductivity_w_mk": 0.05}
_BARR_FIRST_WALL_PROBE_M = 1.3


def number(row: Row, column: str) -> float:
    try:
        return float(row[column])
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"the kiln's measured data needs a number in the column '{column}' of {dict(row)}"
        ) from None


def kramers_holdup_kg(run: Row) -> float:
    """Integrate Saeman's law for the depth, upstream from the discharge."""
    slope_deg = math.degrees(math.atan(number(run, "slope_tan")))
    parameters = KilnParameters.build({**KRAMERS_DRUM, "slope_deg": slope_deg})
    p = unpack(pack(parameters))
    speed_rev_s, feed_kg_s = number(run, "speed_rev_s"), number(run, "feed_kg_s")

    def upstream(_: float, state: Any) -> list[float]:
        drive = feed_kg_s / bed.mobility_kg_s(p, speed_rev_s, state[0])
        mass_kg_m = bed.mass_at_depth_kg_m(parameters, state[0])
        return [(drive - p.slope_drive) / p.repose_cotangent, mass_kg_m]

    path = solve_ivp(upstream, (0, p.length_m), [p.dam_height_m, 0.0], rtol=1e-7, atol=1e-10)
    return float(path.y[1, -1])


def _pilot_bed(run: Row, **more: float) -> tuple[Constants, Cell]:
    """Return the constants of a run's kiln, and a cell that is filled as in the run."""
    keys = {key: number(run, key) for key in ("length_m", "diameter_m", "bulk_density_kg_m3")}
    keys["repose_angle_deg"] = number(run, "repose_angle_deg")
    keys["granule_size_mm"] = number(run, "particle_size_mm")
    p = unpack(pack(KilnParameters.build({**keys, "dam_height_m": 0.0, **more})))
    cell = lone_cell()
    bed.settle(p, cell, number(run, "fill_pct") / 100 * p.full_drum_kg_m)
    return p, cell


def tscheng_flow_ratio(run: Row) -> float:
    """Return Saeman's flow at the reported fill, over the reported feed."""
    p, cell = _pilot_bed(run, slope_deg=number(run, "slope_deg"))
    mobility = bed.mobility_kg_s(p, number(run, "speed_rpm") / 60, cell.depth_m)
    return float(3600 * mobility * p.slope_drive / number(run, "feed_kg_h"))


def barr_errors_k(run: Row, temperatures: Sequence[Row]) -> Array:
    """March the bed between the measured wall and gas. Return its errors at the later probes."""
    p, cell = _pilot_bed(run, **_BARR_PROPERTIES)
    cell.capacity_j_k = _SAND_J_KGK * cell.mass_kg
    speed_rev_s, flow_w_k = (
        number(run, "speed_rpm") / 60,
        number(run, "feed_kg_h") / 3600 * _SAND_J_KGK,
    )
    wall, gas, probes = (_probes(run, name, temperatures) for name in ("wall", "gas", "bed"))
    positions_m, measured_k = probes[
        :, (probes[0] > _BARR_FIRST_WALL_PROBE_M) & (probes[0] < wall[0, -1])
    ]

    def warming(position_m: float, state: Any) -> list[float]:
        cell.bed_k, cell.shell_k = state[0], float(np.interp(position_m, wall[0], wall[1]))
        gain = heat.wall_conductance_w_mk(p, cell, speed_rev_s) * (cell.shell_k - cell.bed_k)
        gas_k = float(np.interp(position_m, gas[0], gas[1]))
        return [(gain + heat.gas_conductances_w_mk(p, cell)[0] * (gas_k - cell.bed_k)) / flow_w_k]

    span = (positions_m[0], positions_m[-1])
    path = solve_ivp(warming, span, measured_k[:1], t_eval=positions_m, rtol=1e-7)
    return np.array(path.y[0] - measured_k)[1:]


def _probes(run: Row, name: str, temperatures: Sequence[Row]) -> Array:
    """Return the positions and the temperatures of one kind of probe, as two rows."""
    rows = [row for row in temperatures if (row.get("run"), row.get("probe")) == (run["run"], name)]
    if len(rows) < 2:
        raise ValueError(f"pilot_temperatures has too few '{name}' rows for run {run['run']}")
    return np.array(sorted((number(row, "position_m"), number(row, "temp_k")) for row in rows)).T
