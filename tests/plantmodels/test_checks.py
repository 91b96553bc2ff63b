"""What `plantwin validate` shows, for every plant in the catalogue."""

import pytest

from plantmodels import load_plant, plant_names

SLOW = ("rf-well", "ring-furnace")
every_plant = pytest.mark.parametrize("name", plant_names())


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if n in SLOW else n for n in plant_names()]
)
def test_every_check_holds(name):
    computed = [(check, check.compute()) for check in load_plant(name).checks({}) if check.compute]
    assert computed
    assert [(c.case, c.reference, value) for c, value in computed if not c.holds(value)] == []


@every_plant
def test_cases_have_distinct_names(name):
    cases = [check.case for check in load_plant(name).checks({})]
    assert len(set(cases)) == len(cases)


@every_plant
def test_a_fit_or_a_miss_says_why_and_a_miss_is_really_one(name):
    for check in load_plant(name).checks({}):
        assert check.note or check.outcome == "reproduced", check.case
        if check.outcome == "not reproduced" and check.published is not None:
            assert not check.holds(check.published), check.case
