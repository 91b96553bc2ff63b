"""The shell and what surrounds it: heaters, air and lining by zone, and the discharge screw.

Each body warms at gain / max(capacity, least_s * conductance), so none settles in less than
`least_s`. That bounds the stiffness whatever the parameters, and changes no steady state. At the
default parameters it does not act: the quickest body, the air, takes 21 s.
"""

import math

from plantmodels.kiln.cells import Cell, Cells
from plantmodels.kiln.drive import Drive
from plantmodels.kiln.kernel_parameters import Constants
from plantmodels.kiln.signals import ZONES
from plantmodels.model import Array
from plantmodels.numerics.constants import STEFAN_BOLTZMANN_W_M2K4
from plantmodels.numerics.jit import kernel

# Where each lump's temperature stands among the ten; a zone's number from 0 is added.
HEATER, AIR, LINING, DISCHARGE = 0, ZONES, 2 * ZONES, 3 * ZONES
LUMPS = DISCHARGE + 1


@kernel
def _black_body(temp_k: float) -> tuple[float, float]:
    """Return sigma T^4 and its slope."""
    per_k = STEFAN_BOLTZMANN_W_M2K4 * temp_k * temp_k * temp_k
    return per_k * temp_k, 4 * per_k


@kernel
def shell_tie_w_mk(p: Constants, cell: Cell) -> float:
    """The conductance that ties a cell's shell to all that is around it and inside it."""
    radiant = (p.rad_heater_shell_m2_m + p.rad_lining_shell_m2_m) * _black_body(cell.shell_k)[1]
    return radiant + p.conv_air_shell_w_mk + cell.shell_conductance_w_k


@kernel
def warm_shell(p: Constants, cells: Cells, lumps: Array, least_s: float) -> None:
    """Enter in each cell the rate at which its shell warms. The shell's ends are insulated."""
    count = len(cells)
    section_m2 = math.pi * p.diameter_m * p.shell_thickness_m
    along_w_mk = p.shell_conductivity_w_mk * section_m2 * (count / p.length_m) ** 2
    capacity = p.shell_heat_capacity_j_m3k * section_m2
    seen_m = p.rad_heater_shell_m2_m + p.rad_lining_shell_m2_m
    per_zone = count // ZONES
    for zone in range(ZONES):
        incoming_w = p.rad_heater_shell_m2_m * _black_body(lumps[HEATER + zone])[0]
        incoming_w += p.rad_lining_shell_m2_m * _black_body(lumps[LINING + zone])[0]
        for index in range(zone * per_zone, (zone + 1) * per_zone):
            cell = cells[index]
            beside_k = cells[max(index - 1, 0)].shell_k + cells[min(index + 1, count - 1)].shell_k
            gain = incoming_w - seen_m * _black_body(cell.shell_k)[0] - cell.shell_draw_w
            gain += p.conv_air_shell_w_mk * (lumps[AIR + zone] - cell.shell_k)
            gain += along_w_mk * (beside_k - 2 * cell.shell_k)
            conductance = shell_tie_w_mk(p, cell) + 2 * along_w_mk
            cell.shell_rate_k_s = gain / max(capacity, least_s * conductance)


@kernel
def _zone_shell(cells: Cells, zone: int) -> tuple[float, float]:
    """Return the means of Ts and of sigma Ts^4 over a zone."""
    per_zone = len(cells) // ZONES
    temp_k = emitted = 0.0
    for index in range(zone * per_zone, (zone + 1) * per_zone):
        temp_k += cells[index].shell_k
        emitted += _black_body(cells[index].shell_k)[0]
    return temp_k / per_zone, emitted / per_zone


@kernel
def warm_casing(
    p: Constants, drive: Drive, cells: Cells, lumps: Array, least_s: float, rates: Array
) -> None:
    """Write the rates of the heaters, the air and the lining into `rates`."""
    zone_m = p.length_m / ZONES
    between = p.zone_exchange_w_k / zone_m
    for zone in range(ZONES):
        heater_k, air_k, lining_k = lumps[HEATER + zone], lumps[AIR + zone], lumps[LINING + zone]
        shell_k, shell = _zone_shell(cells, zone)
        heater, heater_slope = _black_body(heater_k)
        lining, lining_slope = _black_body(lining_k)
        heater_to_lining = p.rad_heater_lining_m2_m * (heater - lining)
        heater_to_air = p.conv_heater_air_w_mk * (heater_k - air_k)
        air_to_lining = p.conv_air_lining_w_mk * (air_k - lining_k)

        gain = drive.power_w[zone] / zone_m - p.rad_heater_shell_m2_m * (heater - shell)
        gain -= heater_to_lining + heater_to_air
        conductance = (p.rad_heater_shell_m2_m + p.rad_heater_lining_m2_m) * heater_slope
        conductance += p.conv_heater_air_w_mk
        rates[HEATER + zone] = gain / max(p.heater_capacity_j_mk, least_s * conductance)

        beside_k = lumps[AIR + max(zone - 1, 0)] + lumps[AIR + min(zone + 1, ZONES - 1)]
        gain = heater_to_air - air_to_lining - p.conv_air_shell_w_mk * (air_k - shell_k)
        gain += between * (beside_k - 2 * air_k)
        conductance = p.conv_heater_air_w_mk + p.conv_air_lining_w_mk + p.conv_air_shell_w_mk
        conductance += 2 * between
        rates[AIR + zone] = gain / max(p.air_capacity_j_mk, least_s * conductance)

        gain = heater_to_lining + air_to_lining - p.rad_lining_shell_m2_m * (lining - shell)
        gain -= p.lining_loss_w_mk * (lining_k - drive.ambient_k)
        conductance = (p.rad_heater_lining_m2_m + p.rad_lining_shell_m2_m) * lining_slope
        conductance += p.conv_air_lining_w_mk + p.lining_loss_w_mk
        rates[LINING + zone] = gain / max(p.lining_capacity_j_mk, least_s * conductance)


@kernel
def discharge_rate_k_s(
    p: Constants, screw_k: float, flow_w_k: float, exit_k: float, ambient_k: float, least_s: float
) -> float:
    gain = flow_w_k * (exit_k - screw_k) - p.discharge_loss_w_k * (screw_k - ambient_k)
    return gain / max(p.discharge_capacity_j_k, least_s * (flow_w_k + p.discharge_loss_w_k))
