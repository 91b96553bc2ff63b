"""The equilibrium composition. Without the `chemistry` extra, its cases are listed but not run."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from plantmodels.check import INDEPENDENT, Check
from plantmodels.numerics.constants import ATMOSPHERE_PA, BAR_PA, ZERO_C_K
from plantmodels.plasma.caesium import saturation_pa
from plantmodels.plasma.checks_paper import PAPER
from plantmodels.plasma.chemistry import Feed, composition_mol, feed_of, release_temp_c, shares
from plantmodels.plasma.gases import gas_named, ionised_share
from plantmodels.plasma.packing import packed
from plantmodels.plasma.parameters import PlasmaParameters
from plantmodels.plasma.species import ELECTRON, INSTALL_REMEDY, SPECIES, data_installed, gibbs_rt

_NASA = "NASA's thermodynamic data"
_FEED = feed_of(PlasmaParameters.build({}))
_CHLORINATED = feed_of(PlasmaParameters.build({"feed_cl_mol": 3e-3}))
_CHLORINE_FIT = "feed_cl_mol is set to 3e-3, enough for all the caesium and strontium"
_CHLORIDE_RANGE_C = (500.0, 1000.0, 1500.0, 2000.0)

# By temperature in C: the share that a species holds of the first element in its name
_SHARES: dict[float, dict[str, float]] = {
    500: {"Cs": 0.999, "SrCl2(a)": 0.5, "SrH2(a)": 0.491, "Co(b)": 1.0, "C(gr)": 1.0},
    1000: {"Cs": 0.856, "CsCl": 0.144, "Sr": 0.566, "SrCl2(L)": 0.41, "Co(b)": 1.0, "C(gr)": 1.0},
    1500: {"Cs": 0.577, "CsCl": 0.422, "Sr": 0.642, "SrCl2": 0.22, "SrCl": 0.138}
    | {"Co(L)": 0.992, "C(gr)": 1.0},
    3000: {"Cs": 0.557, "Cs+": 0.374, "CsCl": 0.07, "Sr": 0.905, "SrCl": 0.083}
    | {"Co": 1.0, "C(gr)": 0.984},
    4000: {"Cs+": 0.937, "Cs": 0.063, "Sr": 0.679, "Sr+": 0.319, "Co": 0.999}
    | {"C3": 0.668, "C2": 0.163, "C": 0.119},
}


def chemistry_checks() -> list[Check]:
    checks = [*_solver_checks(), *_finding_checks(), *_data_checks()]
    if data_installed():
        return checks
    return [replace(check, compute=None, note=INSTALL_REMEDY) for check in checks]


def _solver_checks() -> Iterator[Check]:
    for temp_c, row in _SHARES.items():
        for name, share in row.items():
            case = f"equilibrium at {temp_c} C: share of {_element_of(name)} as {name}"
            yield Check(case, share, 0.005, partial(_share, name, temp_c), INDEPENDENT)
    for title, feed, element, gas_share, temp_c in (
        ("", _FEED, "Cs", 0.5, 344.0),
        ("", _FEED, "Sr", 0.5, 676.0),
        ("", _FEED, "Co", 0.5, 1827.0),
        ("", _FEED, "C", 0.5, 3409.0),
        ("", _FEED, "C", 0.01, 2949.0),
        (" with ample chlorine", _CHLORINATED, "Cs", 0.5, 685.0),
        (" with ample chlorine", _CHLORINATED, "Sr", 0.5, 1205.0),
    ):
        case = f"equilibrium{title}: {gas_share:.0%} of {element} is gas at, C"
        yield Check(case, temp_c, 5.0, partial(_release_c, feed, element, gas_share), INDEPENDENT)
    case = "equilibrium: largest imbalance of an element or the charge, mol"
    yield Check(case, 0.0, 1e-7, _largest_imbalance_mol, "mass balance")


def _finding_checks() -> Iterator[Check]:
    yield Check("equilibrium: Cs, Sr, Co, C released out of order", 0.0, 0.0, _disorder, PAPER)
    for name, temps_c in (
        ("Cs", range(500, 3001, 500)),
        ("Cs+", range(3500, 4501, 500)),
        ("Sr", range(1000, 4001, 500)),
        ("Sr+", range(4500, 4901, 400)),
    ):
        case = f"equilibrium, {temps_c[0]} to {temps_c[-1]} C: points where {name} does not prevail"
        yield Check(case, 0.0, 0.0, partial(_times_outdone, name, temps_c), PAPER)
    for element in ("Cs", "Sr"):
        case = (
            f"equilibrium with ample chlorine, 500 to 2000 C: least share of {element} as chloride"
        )
        compute = partial(_least_chloride_share, element)
        yield Check(case, 1.0, 0.1, compute, PAPER).fitted(_CHLORINE_FIT)
    case, compute = "equilibrium at 1500 C: caesium is a chloride", partial(_share, "CsCl", 1500)
    why = "the paper gives no feed, and the default has a third of the chlorine that this needs"
    yield Check(case, 0.422, 0.005, compute, PAPER).missed(1.0, why)


def _data_checks() -> Iterator[Check]:
    for gas, atom, temp_k in (
        ("argon", "Ar", 11000.0),
        ("argon", "Ar", 14900.0),
        ("helium", "He", 17000.0),
    ):
        case = f"ionised share of {gas} at {temp_k:g} K, over that from the data"
        yield Check(case, 1.0, 0.01, partial(_saha_ratio, gas, atom, temp_k), _NASA)
    for temp_k in (400.0, 550.0, 944.0):
        case = f"vapour pressure of caesium at {temp_k:g} K, over that from the data"
        yield Check(case, 1.0, 0.06, partial(_vapour_ratio, temp_k), _NASA)


def _element_of(name: str) -> str:
    return next(iter(SPECIES[name].atoms))


def _share(name: str, temp_c: float) -> float:
    return shares(_FEED, _element_of(name), temp_c + ZERO_C_K)[name]


def _release_c(feed: Feed, element: str, gas_share: float = 0.5) -> float:
    temp_c = release_temp_c(feed, element, gas_share)
    return math.nan if temp_c is None else temp_c


def _disorder() -> float:
    temps_c = [_release_c(_FEED, element) for element in ("Cs", "Sr", "Co", "C")]
    return float(temps_c != sorted(temps_c))


def _times_outdone(name: str, temps_c: range) -> float:
    rows = [shares(_FEED, _element_of(name), temp_c + ZERO_C_K) for temp_c in temps_c]
    return float(sum(row[name] < max(row.values()) for row in rows))


def _least_chloride_share(element: str) -> float:
    rows = [shares(_CHLORINATED, element, temp_c + ZERO_C_K) for temp_c in _CHLORIDE_RANGE_C]
    return min(sum(share for name, share in row.items() if "Cl" in name) for row in rows)


def _largest_imbalance_mol() -> float:
    fed_mol = {**dict(_FEED.amounts_mol), _FEED.carrier: 1.0, ELECTRON: 0.0}
    return max(
        abs(fed - sum(n * SPECIES[name].atoms.get(element, 0) for name, n in amounts_mol.items()))
        for amounts_mol in (composition_mol(_FEED, temp_k) for temp_k in range(400, 5251, 50))
        for element, fed in fed_mol.items()
    )


def _saha_ratio(gas: str, atom: str, temp_k: float) -> float:
    ionising_rt = gibbs_rt(f"{atom}+", temp_k) + gibbs_rt("e-", temp_k) - gibbs_rt(atom, temp_k)
    constant = math.exp(-ionising_rt) * BAR_PA / ATMOSPHERE_PA
    ours = ionised_share(packed(gas_named(gas, ATMOSPHERE_PA))[0], temp_k)
    return ours / math.sqrt(constant / (1.0 + constant))


def _vapour_ratio(temp_k: float) -> float:
    from_data_pa = BAR_PA * math.exp(gibbs_rt("Cs(L)", temp_k) - gibbs_rt("Cs", temp_k))
    return saturation_pa(temp_k) / from_data_pa
