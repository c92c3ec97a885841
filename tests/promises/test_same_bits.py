"""However a run is split, every method gives the same bits."""

import pytest
from inside import ESTIMATORS, TESTS
from support import assert_same

import simstudy

# Between them they serve every method, with fixed sizes and with drawn ones.
DESIGNS = {
    "g": {"grid": {"I": [3, 6], "N": [[20, 40, 90]], "tau2": 0.1}},
    "counts": {"effect": "log_or", "grid": {"I": 5, "N": 60, "tau2": 0.1}},
    "risk ratios": {"effect": "log_rr", "grid": {"I": 3, "N": 60}},
    "risk differences": {"effect": "rd", "grid": {"I": 3, "N": 60}},
    "drawn": {"effect": "md", "grid": {"I": 9, "N": 40, "size_spread": 0.5}},
}


def those_that_serve(design, key, catalogue):
    def serves(name):
        try:
            simstudy.run(design | {"replicates": 1, "tests": [], key: [name]}, jobs=1)
        except simstudy.InputError:
            return False
        return True

    return [*filter(serves, catalogue)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_whole_catalogue():
    swept = set()
    for name, design in DESIGNS.items():
        config = design | {"replicates": 200, "keep": "all", "failures": "skip"}
        config["tests"] = those_that_serve(design, "tests", TESTS)
        config["estimators"] = those_that_serve(design, "estimators", ESTIMATORS)
        swept |= {*config["tests"], *config["estimators"]}
        for count in (1, 3, 65, 197, 200):
            split = simstudy.run(config, out=name, replicates=count, jobs=1)
        assert_same(split, simstudy.run(config, jobs=1))
    assert swept == {*TESTS, *ESTIMATORS}


def test_a_mean_over_the_studies_where_a_whole_batch_has_no_heterogeneity():
    studies = {"tau2": "0.5 if uniform(0, 1) < 0.0002 else 0", "theta": "(theta + mean(theta)) / 2"}
    config = {"effect": "md", "replicates": 3001, "keep": "all", "tests": [], "studies": studies}
    config |= {"estimators": ["delta_dl"], "reported": {"published": "uniform(0, 1) < 0.5"}}
    config["grid"] = {"I": [13, 30], "N": 40, "delta": 0.1}
    for count in (500, 1024, 1536, 3001):
        split = simstudy.run(config, out="run", replicates=count, jobs=1)
    assert_same(split, simstudy.run(config, jobs=1))
