import functools
import json

import inside
import numpy as np
import pandas as pd
import pytest
import twins
import twins_estimators as slow
from hypothesis import given, settings
from hypothesis import strategies as st
from inside import ESTIMATORS, PAPER, Feature, cell_of
from scipy import stats
from support import DATA, EXAMPLES, P_LEAST, Z, assert_same

import simstudy
from simstudy import InputError
from simstudy.methods.solvers import roots

FOR_G = [name for name, x in ESTIMATORS.items() if Feature.COUNTS not in x.needs]
FOR_G.remove("delta_pl")  # which is delta_reml, with a warning
GENERAL = [name for name in FOR_G if "exact" not in name]
VALUES = ["estimate", "low", "high"]
MEASURES = ["bias", "mse", "coverage", "width", "below", "above"]
# The solvers stop within 1e-8 of τ² + v, and limits of δ inherit that.
SOLVED = {"rtol": 1e-7, "atol": 1e-8}


def results_of(studies, name):
    found = inside.results(name, studies)
    return np.array([found[key] for key in VALUES if key in found]).T


@pytest.mark.parametrize("example", ["placebo", "light_therapy"])
def test_the_reference_values(cli, example):
    ours = json.loads(cli("test", PAPER / f"{example}.csv", "--json").out)["estimates"]
    for row in pd.read_csv(DATA / "estimates.csv").query("data == @example").itertuples():
        expected = {k: None if np.isnan(x := getattr(row, k)) else x for k in VALUES}
        digits = 1e-5 if row.method == "tau2_exact" else 1e-7  # as far as the reference holds
        assert ours[row.method] == pytest.approx(expected, abs=digits), row.method


@pytest.mark.filterwarnings("ignore:.*which is huge")
def test_a_sample_of_metafors_values():
    studies, theirs = (pd.read_csv(DATA / f"metafor_{x}.csv") for x in ("studies", "estimates"))
    for number, rows in theirs.groupby("set"):
        data = studies.loc[studies.set == number, ["n_t", "n_c", "g"]]
        ours = simstudy.homogeneity_test(data).estimates
        found = np.array([[*ours[name].values()] for name in rows.method], float)
        np.testing.assert_allclose(found, rows[VALUES], rtol=1e-6, atol=1e-6)


arms = st.tuples(st.integers(2, 12), st.sampled_from([3, 9, 40, 3000]))


@settings(max_examples=25)
@given(
    st.lists(arms | st.just((2000, 2000)), min_size=2, max_size=7),
    st.sampled_from([0.0, 0.05, 1.0, 900.0]),
    st.sampled_from(["large_sample", "unbiased", "paper"]),
    st.sampled_from([0.8, 0.95]),
)
def test_every_estimator_equals_its_twin(pattern, tau2, variance, confidence):
    cell = cell_of(pattern, 1, 0.7, tau2)
    studies = inside.studies_in(cell, 6, variance=variance, confidence=confidence)
    nu, n_eff, _, A, B = np.array([twins.constants(study) for study in pattern]).T
    results = functools.cache(lambda name: results_of(studies, name))
    for r, g in enumerate(studies.effects):
        v = {
            "large_sample": 1 / n_eff + g * g / (2 * (nu + 2)),
            "unbiased": 1 / n_eff + g * g * B / (1 + B),
            "paper": A + B * g * g,
        }[variance]
        for name, expected in slow.everything(g, v, n_eff, confidence).items():
            np.testing.assert_allclose(results(name)[r], expected, err_msg=name, **SOLVED)


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.slow
def test_the_highest_of_two_maxima(restricted):
    rng = np.random.default_rng(0)
    v = np.tile([1e-3, 2e-3, 1.0, 1.5], (400, 1))
    y = rng.normal(0, np.sqrt(v * [1, 1, 9, 9]))
    name = "tau2_pl" if restricted else "tau2_ml"
    found = simstudy.evaluate(name, effects=y, variances=v)[name]
    peaks = [slow.maxima(*pair, restricted) for pair in zip(y, v, strict=True)]
    expected = [slow.likeliest(*pair, restricted) for pair in zip(y, v, strict=True)]
    np.testing.assert_allclose(found["estimate"], expected, **SOLVED)
    winners = [each.index(x) for each, x in zip(peaks, expected, strict=True) if each[1:]]
    assert {0, 1} <= set(winners)  # so neither the first nor the last would do
    if restricted:
        limits = np.array([found["low"], found["high"]])
        expected = [slow.profile(*pair, 0.95)[1:] for pair in zip(y, v, strict=True)]
        np.testing.assert_allclose(limits.T, expected, **SOLVED)


def test_one_meta_analysis_gives_the_bits_of_a_grid():
    studies = inside.studies_in(cell_of([(4, 4), (9, 30), (200, 200)], 1, 1.0, 0.5), 200)
    y, v, names = studies.effects, studies.variances, ["tau2_qp", "tau2_pl"]
    batch = simstudy.evaluate(names, effects=y, variances=v)  # compiled, unlike one alone
    for r in range(20):
        for name, alone in simstudy.evaluate(names, effects=y[r], variances=v[r]).items():
            assert alone == {key: x[r] for key, x in batch[name].items()}


@pytest.mark.parametrize("spread", [0, 0.5])
def test_a_lone_replicate_gives_the_bits_that_it_has_among_others(spread):
    grid = {"I": 30, "N": 40, "tau2": 0.3, "size_spread": spread}
    every = config(*GENERAL, tests=["gamma", "chi2_large_sample"], grid=grid)
    for replicates in range(1, 5):
        grown = simstudy.run(every, out="run", replicates=replicates, jobs=1)
    assert_same(grown, simstudy.run(every, replicates=4, jobs=1))


def test_a_failure_to_converge_is_not_hidden(monkeypatch):
    monkeypatch.setattr(roots, "_MOST_STEPS", 0)
    result = simstudy.homogeneity_test(PAPER / "placebo.csv")
    assert result.estimates["delta_pm"]["estimate"] is None
    assert "did not converge" in result.left_out["tau2_pm"]


CELL = {"I": 6, "N": [[20, 40]], "delta": 0.5, "tau2": 0.2}


def config(*estimators, **more):
    return {"replicates": 3000, "tests": [], "estimators": estimators, "grid": CELL} | more


def test_the_measures_equal_numpys():
    row = simstudy.run(config("tau2_qp")).estimates.iloc[0]
    studies = inside.studies_in(cell_of([(10, 10), (20, 20)], 3, 0.5, 0.2), 3000)
    value, low, high = results_of(studies, "tau2_qp").T
    each = {"bias": value - 0.2, "mse": (value - 0.2) ** 2, "width": high - low}
    each |= {"coverage": (low <= 0.2) & (high >= 0.2), "below": high < 0.2, "above": low > 0.2}
    for name, x in each.items():
        error = np.std(x, ddof=int(x.dtype != bool)) / np.sqrt(3000)
        assert [row[name], row[f"{name}_mcse"]] == pytest.approx([x.mean(), error], rel=1e-12)
    assert (row.target, row.undefined, row.isna().reason) == ("tau2", 0, True)


@pytest.mark.slow
def test_standard_errors_match_the_spread_over_seeds():
    methods = config("tau2_qp", "delta_reml_hksj", "prediction_dl", replicates=2000)
    runs = pd.concat(simstudy.run(methods | {"seed": k}, jobs=1).estimates for k in range(300))
    for (_, rows), name in ((g, n) for g in runs.groupby("method") for n in MEASURES):
        ratio = rows[name].var() / (rows[f"{name}_mcse"] ** 2).mean()
        chance = [
            2 * min(f(299 * x, 299) for f in (stats.chi2.cdf, stats.chi2.sf))
            for x in (ratio, 2 * ratio)
        ]
        assert chance[0] > P_LEAST > chance[1], (rows.method.iloc[0], name)


def test_a_prediction_interval_is_judged_on_a_new_study():
    grid = {"I": 2000, "N": 5000, "tau2": 1}  # so that only the new study's effect is uncertain
    new, mean = simstudy.run(config("prediction_pm", "delta_pm", grid=grid)).estimates[::-1].iloc
    assert abs(new.coverage - 0.95) < Z * new.coverage_mcse
    assert abs(new.mse - 1 - 1 / 2000) < Z * new.mse_mcse and mean.mse < 0.001


def test_what_is_undefined_says_why_and_the_rest_runs():
    grid = {"I": [2, 3], "N": [6, 10, 11]}
    table = simstudy.run(config("tau2_dl", "prediction_dl", "delta_dl", grid=grid)).estimates
    assert table[table.undefined > 0].groupby(["I", "method"]).size().to_dict() == {
        (2, "prediction_dl"): 3
    }
    assert table[table.undefined > 0].reason.str.contains("three studies").all()
    assert table[table.undefined > 0][MEASURES].isna().all(axis=None)
    tau2 = table.query("I == 3 and method == 'tau2_dl'")
    given = tau2[["bias", "bias_mcse", "mse", "mse_mcse", "coverage"]].notna().sum(axis=1)
    assert given.tolist() == [1, 3, 4]  # g has moments below the orders 4, 8 and 9
    assert tau2.reason.str.contains("may not exist").fillna(False).tolist() == [True, True, False]


@pytest.mark.slow
def test_estimators_split_and_grow_like_tests(cli, write, simulated):
    every = config(*FOR_G, "mine.py:both", tests=["chi2_large_sample", "beta_exact"])
    write("def both(y, v, *sizes):\n    return {'tau2': y.var(1), 'delta': y.mean(1)}", "mine.py")
    whole = simstudy.run(every, jobs=1)
    simstudy.run(every | {"estimators": []}, out="run", replicates=777, jobs=1)
    simstudy.run(every | {"estimators": "tau2_pl"}, out="run", replicates=777, jobs=1)
    assert simulated.methods[-1] == ("tau2_pl",)
    for shard in range(3):
        cli("run", write(every), "--out", "run", "--shard", f"{shard}/3", "--jobs", 1)
    cli("collect", "run")
    assert_same(simstudy.load("run"), whole)
    assert whole.estimates.query("method == 'both'").target.tolist() == ["tau2", "delta"]
    assert "both (delta)" in cli("table", "run", "--value", "bias").out
    with pytest.raises(InputError, match=r"confidence is 0\.95 there"):
        simstudy.run(every | {"confidence": 0.9}, out="run")


def test_precision_applies_to_coverage():
    precise = config("tau2_dl", "tau2_qp", replicates=10**6, precision=0.003)
    (_, row) = simstudy.run(precise).estimates.iloc
    assert 0.003 / 1.5**0.5 < row.coverage_mcse * 1.05 and row.coverage_mcse < 0.003


@pytest.mark.parametrize("effect", ["paired", f"{EXAMPLES / 'exponential.py'}:exponential_mean"])
def test_other_effects(effect):
    grid = {"I": 8, "N": 4000, "delta": 3, "tau2": 0.01}  # large enough for the theory to be exact
    results = simstudy.run(config("tau2_qp", effect=effect, grid=grid, tests="chi2_large_sample"))
    (row,) = results.estimates.iloc
    assert abs(row.coverage - 0.95) < Z * row.coverage_mcse and results.summary.rate.min() > 0.5


MINE = """\
import numpy as np
def fixed(y, v, n_t, n_c):
    mean, half_width = (y / v).sum(1) / (1 / v).sum(1), 1.959963984540054 / np.sqrt((1 / v).sum(1))
    return RESULT
"""


def test_a_users_estimator_sees_the_same_draws(write):
    write(
        MINE.replace("RESULT", "{'delta': (mean, mean - half_width, mean + half_width)}"), "mine.py"
    )
    table = simstudy.run(config("delta_fixed", "mine.py:fixed", variance="paper")).estimates
    np.testing.assert_allclose(*table[MEASURES].to_numpy(), rtol=1e-11)
    write(MINE.replace("RESULT", "{'delta': (mean, mean, mean + np.inf)}"), "mine.py")
    results = simstudy.run(config("mine.py:fixed"))
    assert results.estimates.width[0] == np.inf and "inf" in simstudy.table(results, value="width")


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("mean", "returned ndarray. It must return a dictionary"),
        ("{'mu': mean}", "the keys 'mu'"),
        ("{'delta': y}", "one estimate per replicate"),
        ("{'delta': (mean, mean + 1, mean)}", "in that order"),
    ],
)
def test_a_faulty_estimator_is_named(write, cli, result, message):
    write(MINE.replace("RESULT", result), "mine.py")
    error = cli("run", write(config("mine.py:fixed")), "--jobs", 1, status=1).err
    assert message in error and "I=6" in error and "'fixed'" in error


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimators": "tau2_rml"}, "Did you mean 'tau2_reml' or 'tau2_ml'"),
        ({"estimators": "tau2_exact", "effect": "md"}, "tau2_exact cannot serve 'md'"),
        ({"estimators": []}, "Name a test"),
        ({"confidence": 95}, "like 0.95"),
        ({"variance": "paper", "effect": "md"}, "does not hold for the effect md"),
        ({"precision": 0.01}, "no method here has either"),
    ],
)
def test_bad_configs(change, message):
    with pytest.raises(InputError, match=message):
        simstudy.run(config("tau2_dl") | change)


def test_precision_with_nothing_to_judge_runs_to_the_most(write):
    write(MINE.replace("RESULT", "{'delta': mean}"), "mine.py")
    assert simstudy.run(config("mine.py:fixed", precision=0.1)).estimates.replicates[0] == 3000


def test_status_names_an_added_method_that_is_missing(write, cli):
    write(MINE.replace("RESULT", "1 / 0"), "mine.py")
    simstudy.run(config("tau2_dl"), out="run")
    cli("run", write(config("tau2_dl", "mine.py:fixed")), "--out", "run", "--jobs", 1, status=1)
    assert "for fixed only" in cli("status", "run").out
    cli("collect", "run", "--allow-incomplete")
