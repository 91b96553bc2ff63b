from tests.plantmodels.ring_furnace.runs import PLANT

CHECKS = PLANT.checks({})


def test_three_of_the_papers_statements_are_listed_as_not_reproduced():
    missed = [check for check in CHECKS if check.outcome == "not reproduced"]
    assert len({check.note for check in missed if check.note}) == 3
