from plantmodels import load_plant

CHECKS = load_plant("self-burial").checks({})


def test_only_the_longer_series_count_as_independent_of_the_inferred_flux_law():
    published = [check for check in CHECKS if check.source.startswith("Kosachevskii")]
    independent = [check.case for check in published if check.outcome == "reproduced"]
    assert len(independent) == 4
    assert all("terms against 2" in case for case in independent)


def test_the_nose_film_and_the_earlier_model_are_listed_as_not_reproduced():
    missed = {c.published for c in CHECKS if c.outcome == "not reproduced" and c.note}
    assert missed == {0.359e-3, 0.727, 474}
