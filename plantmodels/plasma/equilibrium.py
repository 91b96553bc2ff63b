"""Chemical equilibrium of a feed in one mole of a noble gas, by element potentials.

The potentials `lam` maximise the dual of the Gibbs energy,

    b . lam + ln(1 - sum of x_j) - ln(1 + r),    with a_c . lam <= g_c for each condensed phase.

Here b is the feed, x_j = exp(a_j . lam - g_j) is the mole fraction of a gas other than the carrier,
and r is the carrier's ratio of ions to atoms. The logarithms stand for the carrier's own potential,
which leaves a concave problem with no outer loop on the amount of gas. A barrier holds the bounds,
and its multipliers are the condensed amounts.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import linprog

from plantmodels.model import Array
from plantmodels.numerics.constants import BAR_PA
from plantmodels.plasma.species import ELECTRON, SPECIES, Species, gibbs_rt

# Relative to the most of a phase that the feed could make. The last bounds the error of a share.
_BARRIERS = (1e-1, 1e-3, 1e-5, 1e-7, 1e-9)
_BALANCE = 1e-10  # of each element's feed
_LONGEST_MOVE = 8.0  # of a potential in one iteration, in RT
_MOST_ITERATIONS = 300


class _Problem(NamedTuple):
    """Rows are species; columns are the elements of the feed, and last the electron."""

    feed_mol: Array
    gas_atoms: Array
    condensed_atoms: Array


class _Point(NamedTuple):
    """What the potentials imply. Carrying it in their place keeps a tiny slack accurate."""

    log_fractions: Array
    log_ion_ratio: float
    slack: Array
    """g_c - a_c . lam of each condensed phase."""


def equilibrium_mol(
    carrier: str, feed_mol: Mapping[str, float], pressure_pa: float, temp_k: float
) -> dict[str, float]:
    """Return the amount of each species that the feed can form at this temperature."""
    elements = [*(element for element, amount in feed_mol.items() if amount > 0.0), ELECTRON]
    possible = [
        species
        for species in SPECIES.values()
        if species.atoms.keys() <= set(elements) and species.low_k <= temp_k <= species.high_k
    ]
    gases = [species for species in possible if not species.condensed]
    condensed = [species for species in possible if species.condensed]
    problem = _Problem(
        np.array([feed_mol.get(element, 0.0) for element in elements]),
        _atom_table(gases, elements),
        _atom_table(condensed, elements),
    )
    point = _feasible_start(
        problem,
        np.array([gibbs_rt(gas.name, temp_k) for gas in gases]) + math.log(pressure_pa / BAR_PA),
        np.array([gibbs_rt(phase.name, temp_k) for phase in condensed]),
        gibbs_rt(f"{carrier}+", temp_k) - gibbs_rt(carrier, temp_k),
    )
    most_mol = np.array([min(feed_mol[e] / n for e, n in c.atoms.items()) for c in condensed])
    for barrier in _BARRIERS:
        point = _maximise(problem, barrier * most_mol, point)
    gas_mol, ion_mol = _gas_mol(point)
    amounts_mol = np.concatenate([gas_mol, _BARRIERS[-1] * most_mol / point.slack])
    return {
        carrier: 1.0 - ion_mol,
        f"{carrier}+": ion_mol,
        **{s.name: float(n) for s, n in zip(gases + condensed, amounts_mol, strict=True)},
    }


def _atom_table(species: list[Species], elements: list[str]) -> Array:
    rows = [[one.atoms.get(element, 0) for element in elements] for one in species]
    return np.array(rows, dtype=np.float64).reshape(len(species), len(elements))


def _feasible_start(problem: _Problem, gas_g: Array, condensed_g: Array, ion_g: float) -> _Point:
    """Raise the potentials as far as they go with every species well short of a pure phase."""
    electron = np.eye(problem.feed_mol.size)[-1]
    margin = 1.0 + math.log(gas_g.size)
    potentials = linprog(
        electron - 1.0,
        A_ub=np.vstack([problem.gas_atoms, problem.condensed_atoms, -electron]),
        b_ub=np.concatenate([gas_g, condensed_g, [ion_g]]) - margin,
        bounds=(None, None),
    ).x
    if potentials is None:
        raise ArithmeticError("the equilibrium calculation found no point to start from")
    return _moved(problem, _Point(-gas_g, -ion_g, condensed_g), potentials)


def _moved(problem: _Problem, point: _Point, move: Array) -> _Point:
    return _Point(
        point.log_fractions + problem.gas_atoms @ move,
        point.log_ion_ratio - move[-1],
        point.slack - problem.condensed_atoms @ move,
    )


def _gas_mol(point: _Point) -> tuple[Array, float]:
    """Return the amounts of the gases other than the carrier, and that of the carrier's ion."""
    fractions, ratio = np.exp(point.log_fractions), math.exp(point.log_ion_ratio)
    return fractions / (1.0 - fractions.sum()), ratio / (1.0 + ratio)


def _maximise(problem: _Problem, barrier_mol: Array, point: _Point) -> _Point:
    """Take damped Newton steps until every element and the charge balance."""
    scarcest_mol = problem.feed_mol[:-1].min(initial=1.0)
    for _ in range(_MOST_ITERATIONS):
        gas_mol, ion_mol = _gas_mol(point)
        condensed_mol, in_gas_mol = barrier_mol / point.slack, gas_mol @ problem.gas_atoms
        lacking_mol = problem.feed_mol - in_gas_mol - condensed_mol @ problem.condensed_atoms
        lacking_mol[-1] += ion_mol
        charges_mol = gas_mol @ np.abs(problem.gas_atoms[:, -1]) + ion_mol
        # The charge has no feed of its own to be measured by.
        allowed_mol = _BALANCE * np.append(problem.feed_mol[:-1], max(scarcest_mol, charges_mol))
        if np.all(np.abs(lacking_mol) <= allowed_mol):
            return point
        # The Hessian is R^T R. Factorising its root keeps the digits that a tight bound would cost.
        root = np.vstack(
            [
                np.sqrt(gas_mol)[:, None] * problem.gas_atoms,
                np.sqrt(condensed_mol / point.slack)[:, None] * problem.condensed_atoms,
                in_gas_mol,
                math.sqrt(ion_mol * (1.0 - ion_mol)) * np.eye(lacking_mol.size)[-1],
                # Where nothing curves the dual, this keeps a move near the longest.
                np.diag(np.sqrt((np.abs(lacking_mol) + allowed_mol) / _LONGEST_MOVE)),
            ]
        )
        move = cho_solve((np.linalg.qr(root, mode="r"), False), lacking_mol, check_finite=False)
        point = _moved(problem, point, _damped(problem, barrier_mol, point, move, lacking_mol))
    raise ArithmeticError("the equilibrium calculation did not converge; check the feed")


def _damped(
    problem: _Problem, barrier_mol: Array, point: _Point, move: Array, gradient: Array
) -> Array:
    """Halve a move until it stays feasible and gains a tenth of what its slope promises."""
    gas_mol, ion_mol = _gas_mol(point)
    move = move * _LONGEST_MOVE / max(np.abs(move).max(), _LONGEST_MOVE)
    while np.abs(move).max() > 1e-12:
        # The gain is summed from differences, so that a trace element shows beside the carbon.
        crowding = gas_mol @ np.expm1(problem.gas_atoms @ move)
        closing = problem.condensed_atoms @ move / point.slack
        if crowding < 1.0 and np.all(closing < 1.0):
            gain = (
                problem.feed_mol @ move
                + math.log1p(-crowding)
                - math.log1p(ion_mol * math.expm1(-move[-1]))
                + barrier_mol @ np.log1p(-closing)
            )
            if gain >= 0.1 * (gradient @ move):
                break
        move = 0.5 * move
    return move
