"""A correction raises a revision in just the configs that it affects, and a rerun says why."""

import shutil

import pytest
from support import DATA, assert_same

import simstudy

pytestmark = pytest.mark.filterwarnings("ignore:.*by the nominal")


def test_a_run_from_before_a_correction_opens_and_is_mended_by_a_rerun(simulated):
    shutil.copytree(DATA / "run_v3_corrected", "run")
    with pytest.warns(UserWarning, match="before a correction: a new study is like one chosen"):
        old = simstudy.load("run")
    assert (
        old.estimates.set_index("method").bias["prediction_dl"] < -1
    )  # of study 1, and not of any
    with pytest.warns(UserWarning, match="prediction_dl has changed.* Corrected: a new study"):
        new = simstudy.run("run/study.yaml", out="run", jobs=1)
    assert set(simulated.methods) == {("prediction_dl",)}
    assert_same(new, simstudy.run("run/study.yaml", jobs=1))


def oracle(effects, variances, n_t, n_c, tau2):
    return {"delta": effects.mean(axis=1)}


@pytest.mark.parametrize(
    ("change", "raised"),
    [
        ({}, []),
        ({"studies": {"theta": "theta + normal(0, 1)"}, "reported": {"published": "y > 0"}}, []),
        ({"studies": {"theta": "theta + study"}}, ["prediction_dl", "oracle"]),
        ({"studies": {"tau2": "0.1"}}, ["oracle"]),
        ({"reported": {"published": "expit(y)"}}, ["smd"]),
    ],
)
def test_other_configs_keep_their_revisions(change, raised):
    config = {"replicates": 9, "tests": ["chi2"], "grid": {"I": 5, "N": 40, "delta": 0.5}}
    config["estimators"] = ["delta_dl", "prediction_dl", oracle]
    usual, changed = (
        simstudy.run(config | x).metadata["provenance"].get("revisions", {}) for x in ({}, change)
    )
    assert {name for name in changed if changed[name] != usual.get(name)} == {*raised}


def test_draws_that_were_corrected_are_not_replayed():
    simstudy.run(
        {"replicates": 9, "reported": {"published": "0.5"}, "grid": {"I": 5, "N": 40}}, out="run"
    )
    assert len(simstudy.load("run").replay(0)) == 5
    results = simstudy.load("run")
    del results.metadata["provenance"]["revisions"]  # as release 0.3.0 wrote it
    with pytest.raises(simstudy.InputError, match="draws were wrong"):
        results.replay(0)
