import csv

import pytest

from plantmodels.kiln import PLANT

WITHOUT_DATA = PLANT.checks({})


@pytest.fixture(scope="module")
def tables(data_dir):
    return {
        path.stem: list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in (data_dir / "kiln").glob("*.csv")
    }


def measured(tables):
    pairs = zip(PLANT.checks(tables), WITHOUT_DATA, strict=True)
    return [check for check, bare in pairs if bare.compute is None]


def test_checks_on_measured_data_hold(tables):
    checks = measured(tables)
    assert len(checks) == 18
    assert [check.case for check in checks if not check.holds(check.compute())] == []


@pytest.mark.parametrize("rows", [[], [{"run": "A11"}] * 12])
def test_a_malformed_table_is_refused_with_a_reason(rows):
    names = ("kramers_holdup", "pilot_runs", "pilot_temperatures")
    for check in measured(dict.fromkeys(names, rows)):
        with pytest.raises(ValueError, match=r"must have 12 rows|column|no row for run"):
            check.compute()
