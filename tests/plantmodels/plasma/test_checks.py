import sys

from plantmodels.plasma import PLANT
from plantmodels.plasma.species import INSTALL_REMEDY, data_installed
from tests.conftest import require

CHECKS = PLANT.checks({})


def test_with_the_extra_every_check_can_be_computed():
    require(data_installed(), INSTALL_REMEDY)
    assert all(check.compute for check in CHECKS)
    assert {check.outcome for check in CHECKS} == {"reproduced", "fitted", "not reproduced"}


def test_without_the_extra_chemistry_checks_say_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cea", None)
    checks = PLANT.checks({})
    skipped = [check for check in checks if check.compute is None]
    assert len(checks) == len(CHECKS)
    assert all(check.compute is None for check in checks if check.case.startswith("equilibrium"))
    assert skipped
    assert all('pip install ".[chemistry]"' in check.note for check in skipped)
