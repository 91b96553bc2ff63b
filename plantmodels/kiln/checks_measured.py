"""Checks against measurements in pilot kilns. Nothing was fitted to them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from plantmodels.check import Check, Tables
from plantmodels.kiln import pilot
from plantmodels.model import Array

_KRAMERS_KG = (8.65, 3.74, 7.13, 3.89, 13.48, 11.19, 11.76, 9.05, 12.30, 7.60, 6.78, 5.51)
"""What an independent integration of Saeman's law gives for the twelve runs."""
_KRAMERS = "Kramers and Croockewit (1952), Table 3"
_TSCHENG = "Tscheng (1978)"
_BARR = "Barr's thesis, runs T1 to T9"


def measured_checks(tables: Tables) -> Iterator[Check]:
    yield from _kramers(tables)
    yield from _tscheng(tables)
    yield from _barr(tables)


def _given(tables: Tables, names: str, compute: Callable[[], float]) -> Callable[[], float] | None:
    return compute if all(name in tables for name in names.split()) else None


def _runs(tables: Tables, prefix: str, first: int, last: int) -> Sequence[pilot.Row]:
    by_name = {row.get("run"): row for row in tables["pilot_runs"]}
    names = [f"{prefix}{index}" for index in range(first, last + 1)]
    if missing := [name for name in names if name not in by_name]:
        raise ValueError(f"pilot_runs has no row for run {', '.join(missing)}")
    return [by_name[name] for name in names]


def _kramers(tables: Tables) -> Iterator[Check]:
    @cache
    def holdups_kg() -> Array:
        runs = tables["kramers_holdup"]
        if len(runs) != len(_KRAMERS_KG):
            raise ValueError(f"kramers_holdup must have {len(_KRAMERS_KG)} rows, got {len(runs)}")
        return np.array([pilot.kramers_holdup_kg(run) for run in runs])

    def errors_pct() -> Array:
        measured = np.array([pilot.number(run, "holdup_kg") for run in tables["kramers_holdup"]])
        return np.array(100 * (holdups_kg() / measured - 1))

    def holdup_kg(index: int) -> float:
        return float(holdups_kg()[index])

    given = partial(_given, tables, "kramers_holdup")
    for index, reference in enumerate(_KRAMERS_KG):
        yield Check(
            f"Kramers run {index + 1}: hold-up, kg",
            reference,
            0.015 * reference,
            given(partial(holdup_kg, index)),
            f"independent solver, at the conditions of {_KRAMERS}",
        )
    mean_error = given(lambda: float(np.abs(errors_pct()).mean()))
    yield Check("Kramers: mean size of the error in hold-up, %", 6.8, 0.5, mean_error, _KRAMERS)
    worst = given(lambda: float(max(errors_pct(), key=abs)))
    check = Check("Kramers: worst error in hold-up, %", -25.0, 1.5, worst, _KRAMERS)
    yield check.missed(0.0, "the run with the least feed holds more than Saeman's law gives")


def _tscheng(tables: Tables) -> Iterator[Check]:
    def mean_ratio(first: int, last: int) -> float:
        runs = _runs(tables, "A", first, last)
        return float(np.mean([pilot.tscheng_flow_ratio(run) for run in runs]))

    deep, shallow = (
        _given(tables, "pilot_runs", partial(mean_ratio, *span)) for span in ((11, 44), (45, 54))
    )
    yield Check("Tscheng, fill 11 to 17 %: mean of flow over feed", 1.001, 0.005, deep, _TSCHENG)
    check = Check("Tscheng, fill 6.5 %: mean of flow over feed", 0.544, 0.005, shallow, _TSCHENG)
    why = "a bed this shallow may not be of uniform depth, as the comparison assumes"
    yield check.missed(1.0, why)


def _barr(tables: Tables) -> Iterator[Check]:
    @cache
    def errors_k() -> Array:
        runs, temperatures = _runs(tables, "T", 1, 9), tables["pilot_temperatures"]
        return np.concatenate([pilot.barr_errors_k(run, temperatures) for run in runs])

    given = partial(_given, tables, "pilot_runs pilot_temperatures")
    bias = given(lambda: float(errors_k().mean()))
    rms = given(lambda: float(np.sqrt(np.mean(errors_k() ** 2))))
    note = "a weak test of the contact coefficient: halving or doubling it barely shows"
    yield Check("Barr: bias of the bed temperature, K", -0.6, 1.0, bias, _BARR, note=note)
    yield Check("Barr: rms error of the bed temperature, K", 14.5, 1.0, rms, _BARR, note=note)
