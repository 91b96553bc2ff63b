"""Checks that the full solver conserves matter and energy, and keeps amounts positive."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from plantmodels.check import Check
from plantmodels.kiln import PLANT, balances
from plantmodels.kiln.signals import inputs_with
from plantmodels.kiln.species import BED_SPECIES
from plantmodels.kiln.trial import MODEL, nominal_state
from plantmodels.model import Array

_CONSERVATION = "conservation"
_NO_HEAT = {"heater_duty_1": 0.0, "heater_duty_2": 0.0, "heater_duty_3": 0.0}
_UPSETS = {"load step": {"spar_feed": 330.0}, "acid loss": {"acid_ratio": 0.0}}
_FAULTS = {
    "feed stop": ({"spar_feed": 0.0}, 3),
    "acid loss": ({"acid_ratio": 0.0}, 3),
    "drum stop": ({"drum_speed": 0.0}, 3),
    "day of draining": ({"spar_feed": 0.0, **_NO_HEAT}, 24),
}
"""The inputs, and the hours for which they hold."""
_STEP_S, _STEPS_AN_HOUR = 10.0, 360


def balance_checks() -> Iterator[Check]:
    for index, quantity in enumerate(balances.QUANTITIES):
        case = f"steady state: gap in the {quantity} balance, of the throughput"
        yield Check(case, 0.0, 1e-8, partial(_steady_gap, index), _CONSERVATION)
    for upset in _UPSETS:
        for quantity in ("mass", "energy"):
            case = f"{upset}: gap in the {quantity} balance over 3 h, of the throughput"
            yield Check(case, 0.0, 1e-3, partial(_transient_gap, upset, quantity), _CONSERVATION)
    for fault in _FAULTS:
        case = f"{fault}: deepest undershoot of a species, mol/m"
        yield Check(case, 0.0, 0.01, partial(_undershoot_mol_m, fault), "no amount is negative")


def _steady_gap(index: int) -> float:
    parameters, u = PLANT.parameters, inputs_with()
    gaps = balances.net_inflow(parameters, nominal_state().values, u) / balances.throughput(
        parameters, u
    )
    return float(gaps[index])


def _run(u: Array, hours: int) -> Iterator[Array]:
    x = nominal_state()
    yield x.values
    for _ in range(hours * _STEPS_AN_HOUR):
        x = MODEL.step(x, u, _STEP_S)
        yield x.values


@cache
def _transient_gaps(upset: str) -> Array:
    parameters, u = PLANT.parameters, inputs_with(**_UPSETS[upset])
    path = list(_run(u, hours=3))
    entered = np.trapezoid(
        [balances.net_inflow(parameters, x, u) for x in path], dx=_STEP_S, axis=0
    )
    gained = balances.stored(parameters, path[-1]) - balances.stored(parameters, path[0])
    nominal = balances.throughput(parameters, inputs_with()) * _STEP_S * (len(path) - 1)
    return np.array((entered - gained) / nominal)


def _transient_gap(upset: str, quantity: str) -> float:
    return float(_transient_gaps(upset)[balances.QUANTITIES.index(quantity)])


def _undershoot_mol_m(fault: str) -> float:
    changes, hours = _FAULTS[fault]
    least = np.min([x[:-1, :BED_SPECIES].min() for x in _run(inputs_with(**changes), hours)])
    return float(np.minimum(least, 0.0))
