"""Checks of the nominal state against an independent solver of the same equations."""

from collections.abc import Iterator
from functools import partial

from plantmodels.check import Check
from plantmodels.kiln.trial import nominal_figure

_NOMINAL = {
    "conversion_pct": 98.14,
    "residual_caf2_pct": 1.003,
    "residual_acid_pct": 5.479,
    "hf_rate_kg_h": 157.58,
    "water_vapour_kg_h": 15.03,
    "acid_vapour_kg_h": 0.0664,
    "sif4_rate_kg_h": 5.247,
    "discharge_rate_kg_h": 540.4,
    "holdup_kg": 1064.1,
    "fill_pct": 10.75,
    "power_kw": 114.4,
    "heat_loss_kw": 12.93,
    "bed_temp_1_c": 132.4,
    "bed_temp_2_c": 168.0,
    "bed_temp_3_c": 181.3,
    "bed_temp_out_c": 191.8,
    "air_temp_1_c": 398.4,
    "air_temp_2_c": 307.6,
    "air_temp_3_c": 258.1,
    "gas_temp_c": 181.9,
    "discharge_temp_c": 174.0,
    "shell_temp_max_c": 323.8,
    "heater_temp_max_c": 597.4,
}


def independent_checks() -> Iterator[Check]:
    for name, reference in _NOMINAL.items():
        tolerance = 1.0 if name.endswith("_c") else 0.01 * reference
        yield Check(
            f"nominal state: {name}",
            reference,
            0.05 if name == "conversion_pct" else tolerance,
            partial(nominal_figure, name),
            "independent solver of the same equations, 360 cells",
        )
