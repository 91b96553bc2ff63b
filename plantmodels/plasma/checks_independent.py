"""Stored results of a separately written solver of the same equations."""

from collections.abc import Iterator
from functools import partial

from plantmodels.check import INDEPENDENT, Check, near
from plantmodels.numerics.constants import ATMOSPHERE_PA
from plantmodels.plasma.caesium import saturation_pa
from plantmodels.plasma.gases import gas_named, ionised_share
from plantmodels.plasma.packing import packed
from plantmodels.plasma.trial import trial

_TORCH_FIGURES = (
    "arc_voltage_v",
    "torch_efficiency",
    "jet_temp_c",
    "jet_speed_m_s",
    "channel_temp_c",
)
_TORCH_POINTS = (
    ("argon", 400.0, 80.0, (80.0, 0.62, 10802.0, 727.0, 1724.0)),
    ("argon", 200.0, 120.0, (96.83, 0.7386, 7215.0, 699.0, 1182.0)),
    ("helium", 600.0, 40.0, (93.6, 0.4641, 19206.0, 709.0, 2396.0)),
)
_BATCH_FIGURES = (
    "film_temp_c",
    "liner_temp_c",
    "heatup_time_s",
    "film_clear_time_s",
    "time_to_clean_s",
    "fraction_left",
)
_BATCHES: tuple[tuple[str, float, dict[str, object], tuple[float | None, ...]], ...] = (
    ("defaults", 2400.0, {}, (1407.3, 1397.0, 552.1, 93.9, 1745.6, 0.04059)),
    (
        "helium, carrier 900 slm",
        2400.0,
        {"gas": "helium", "carrier_flow": 900.0},
        (1630.4, 1622.7, 215.0, 33.1, 547.4, 0.02021),
    ),
    (
        "gas at 900 C",
        600.0,
        {"jet_source": "prescribed", "gas_temp_c": 900.0},
        (746.8, 749.4, 484.9, 145.2, None, 0.4691),
    ),
    (
        "gas at 2700 C",
        600.0,
        {"jet_source": "prescribed", "gas_temp_c": 2700.0},
        (2244.9, 2238.7, 313.4, 42.9, 254.7, 0.01643),
    ),
)


def independent_checks() -> Iterator[Check]:
    yield from _torch_checks()
    yield from _property_checks()
    yield from _batch_checks()


def _torch_checks() -> Iterator[Check]:
    for gas, current_a, flow_slm, references in _TORCH_POINTS:
        for name, reference in zip(_TORCH_FIGURES, references, strict=True):
            compute = trial(0.0, gas=gas, arc_current=current_a, arc_gas_flow=flow_slm).later(name)
            case = f"torch, {gas}, {current_a:g} A, {flow_slm:g} slm: {name}"
            yield near(case, reference, 0.002, compute)


def _property_checks() -> Iterator[Check]:
    for gas, temp_k, share in (
        ("argon", 11000.0, 0.0530),
        ("argon", 14900.0, 0.564),
        ("helium", 17000.0, 0.0504),
    ):
        compute = partial(ionised_share, packed(gas_named(gas, ATMOSPHERE_PA))[0], temp_k)
        yield near(f"ionised share of {gas} at {temp_k:g} K", share, 0.002, compute)
    for temp_k, pressure_pa in ((400.0, 0.404), (550.0, 155.4), (944.0, 91306.0)):
        case = f"vapour pressure of caesium at {temp_k:g} K, Pa"
        compute = partial(saturation_pa, temp_k)
        yield near(case, pressure_pa, 0.002, compute, "Alcock, Itkin and Horrigan")


def _batch_checks() -> Iterator[Check]:
    for title, duration_s, settings, references in _BATCHES:
        run = trial(duration_s, **settings)
        for name, reference in zip(_BATCH_FIGURES, references, strict=True):
            case = f"{title}, {duration_s:g} s: {name}"
            if reference is None:
                yield Check(f"{case}, times reached", 0.0, 0.0, run.count(name), INDEPENDENT)
            else:
                share = 0.005 if name.endswith("_temp_c") else 0.03
                yield near(case, reference, share, run.later(name))
    for name, reference in (("energy_kwh", 21.32), ("water_outlet_temp_c", 28.73)):
        compute = trial(2400.0).later(name)
        yield near(f"defaults, 2400 s: {name}", reference, 0.005, compute)
