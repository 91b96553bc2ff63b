"""The reactions of the reduced model.

Spar, acid and water react as in the full model. The minor species have no states: what is fed of
each is followed down the drum as it would be at steady state, and spent cell by cell.
"""

from plantmodels.kiln import chemistry
from plantmodels.kiln.cells import Cells
from plantmodels.kiln.drive import Drive
from plantmodels.kiln.kernel_parameters import Constants
from plantmodels.kiln.reduced_state import AMOUNTS, CELLS, FIELDS, LUMPING, SOLIDS
from plantmodels.kiln.species import (
    ACID,
    BED_KG_MOL,
    BED_YIELD,
    CALCITE,
    COARSE,
    DISSOLVED_HF,
    FINE,
    GAS_KG_MOL,
    HF,
    INERT,
    SILICA,
    STEAM,
    STEP_COUNT,
    WATER,
)
from plantmodels.model import Array
from plantmodels.numerics.jit import kernel

_FASTEST_PER_S = 1 / 30
"""As fast as an explicit step can follow. Material stays some 800 s in a cell."""
_TRACE = 1e-12
_YIELD = BED_YIELD @ LUMPING


@kernel
def _spent(decay: float) -> float:
    """Return 1 - exp(-decay) to within 0.03, which is close enough for a minor species."""
    return 1 - 1 / (1 + decay * (1 + decay * (1 / 2 + decay / 6)))


@kernel
def react(p: Constants, drive: Drive, x: Array, cells: Cells, rates: Array) -> float:
    """Set each amount's rate to what the reactions make. Return the share of silica left."""
    width = p.length_m / CELLS
    # What passes each second, over the cell's width, so that it compares with a rate.
    calcite_left = drive.feed_mol_s[CALCITE] / width
    hf_left = drive.feed_mol_s[DISSOLVED_HF] / width
    silica_left = silica_fed = drive.feed_mol_s[SILICA] / width
    passing_kg = fed_kg = drive.feed_kg_s / width + _TRACE
    for index in range(CELLS):
        cell, at = cells[index], index * FIELDS
        acid, water, spar = x[at + ACID], x[at + WATER], (x[at + FINE], x[at + COARSE], 0.0)
        fine, coarse, _ = chemistry.acid_attack(p, cell, spar, acid, _FASTEST_PER_S)
        steam, fumes = chemistry.evaporation(p, cell, water, acid, _FASTEST_PER_S)

        stay_s = cell.mass_kg / passing_kg
        wet = max(acid, 0.0) * chemistry.wetting_per_mol(p, cell)
        calcite = calcite_left * _spent(p.carbonate_rate_per_s * wet * stay_s)
        calcite = min(calcite, _FASTEST_PER_S * max(acid, 0.0))
        release = hf_left * _spent(p.hf_release_per_s * stay_s)
        share_per_mol = BED_KG_MOL[SILICA] / passing_kg
        attack = max(2 * (fine + coarse) + release, 0.0) / 4 * share_per_mol
        silica = silica_left * _spent(attack / (silica_left * share_per_mol + p.silica_constant))

        steps = (fine, coarse, calcite, release, silica, steam, fumes)
        chemistry.book(cell, steps)
        for amount in range(AMOUNTS):
            made = 0.0
            for step in range(STEP_COUNT):
                made += steps[step] * _YIELD[step, amount]
            rates[at + amount] = made

        calcite_left -= calcite
        hf_left -= release
        silica_left -= silica
        # A steady bed never loses half its mass as gas, but one whose feed has stopped does.
        passing_kg -= cell.hf_mol_s * GAS_KG_MOL[HF] + steam * GAS_KG_MOL[STEAM]
        passing_kg = max(passing_kg, fed_kg / 2)
    return silica_left / (silica_fed + _TRACE)


@kernel
def sulfate_among(drive: Drive, solids: float, caf2: float, silica_left: float) -> float:
    """Return the CaSO4 among the solids, given that gangue keeps the feed's ratio to calcium."""
    caf2_fed, calcite_fed, silica_fed, inert_fed = drive.spar_mol_kg
    gangue = inert_fed * LUMPING[INERT, SOLIDS] + silica_left * silica_fed * LUMPING[SILICA, SOLIDS]
    per_calcium = gangue / (caf2_fed + calcite_fed + _TRACE)
    sulfate: float = max(solids - per_calcium * caf2, 0.0) / (1 + per_calcium)
    return sulfate
