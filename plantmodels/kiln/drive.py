"""Turn the inputs, in engineering units, into what drives the equations."""

import math
from typing import NamedTuple

from plantmodels.kiln import signals as tag
from plantmodels.kiln.kernel_parameters import Constants
from plantmodels.kiln.species import (
    ACID,
    BED_CP,
    BED_KG_MOL,
    BED_SPECIES,
    CALCITE,
    DISSOLVED_HF,
    FINE,
    INERT,
    SILICA,
    WATER,
)
from plantmodels.model import Array
from plantmodels.numerics.constants import ZERO_C_K
from plantmodels.numerics.jit import kernel


class Drive(NamedTuple):
    feed_mol_s: tuple[float, ...]
    """By bed species."""
    feed_kg_s: float
    feed_w_k: float
    """Heat capacity of what is fed each second."""
    feed_k: float
    spar_mol_kg: tuple[float, float, float, float]
    """CaF2, CaCO3, SiO2 and inert in a kilogram of spar."""
    power_w: tuple[float, float, float]
    speed_rev_s: float
    ambient_k: float


@kernel
def _shares(first_pct: float, second_pct: float, third_pct: float) -> tuple[float, ...]:
    """Return three mass fractions and the rest. An analysis above 100 % is scaled down to it."""
    first, second, third = max(first_pct, 0.0), max(second_pct, 0.0), max(third_pct, 0.0)
    named = first + second + third
    whole = max(named, 100.0)
    return first / whole, second / whole, third / whole, 1 - named / whole


@kernel
def drive_of(p: Constants, u: Array) -> Drive:
    """A filter may offset an input past what is possible; it is then taken at that limit."""
    for index in range(len(u)):
        if not math.isfinite(u[index]):
            raise ValueError("every input of the kiln must be a finite number")
    caf2, calcite, silica, inert = _shares(u[tag.SPAR_CAF2], u[tag.SPAR_CACO3], u[tag.SPAR_SIO2])
    water, hf, _, acid = _shares(u[tag.ACID_WATER], u[tag.ACID_HF], 0.0)
    coarse = min(max(u[tag.SPAR_COARSE] / 100, 0.0), 1.0)
    spar_kg_s = max(u[tag.SPAR_FEED], 0.0) / 3600
    acid_kg_s = max(u[tag.ACID_RATIO], 0.0) * spar_kg_s
    spar = (
        caf2 / BED_KG_MOL[FINE],
        calcite / BED_KG_MOL[CALCITE],
        silica / BED_KG_MOL[SILICA],
        inert / BED_KG_MOL[INERT],
    )
    feed = (
        spar_kg_s * spar[0] * (1 - coarse),
        spar_kg_s * spar[0] * coarse,
        0.0,
        acid_kg_s * acid / BED_KG_MOL[ACID],
        acid_kg_s * water / BED_KG_MOL[WATER],
        spar_kg_s * spar[1],
        spar_kg_s * spar[2],
        spar_kg_s * spar[3],
        acid_kg_s * hf / BED_KG_MOL[DISSOLVED_HF],
    )
    feed_w_k = 0.0
    for species in range(BED_SPECIES):
        feed_w_k += feed[species] * BED_CP[species]
    voltage = u[tag.SUPPLY_VOLTAGE] / 100
    watts_per_kw_pct = 1e3 / 100 * voltage * voltage
    power = (
        watts_per_kw_pct * p.heater_power_1_kw * max(u[tag.FIRST_DUTY], 0.0),
        watts_per_kw_pct * p.heater_power_2_kw * max(u[tag.FIRST_DUTY + 1], 0.0),
        watts_per_kw_pct * p.heater_power_3_kw * max(u[tag.FIRST_DUTY + 2], 0.0),
    )
    return Drive(
        feed,
        spar_kg_s + acid_kg_s,
        feed_w_k,
        u[tag.FEED_TEMP] + ZERO_C_K,
        spar,
        power,
        max(u[tag.DRUM_SPEED], 0.0) / 60,
        u[tag.AMBIENT_TEMP] + ZERO_C_K,
    )
