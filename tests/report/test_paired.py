"""Paired differences, and the measures that rest on each replicate's standard error."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import P_LEAST

import simstudy

METHODS = ["delta_reml", "delta_reml_hksj", "delta_reml_kr", "delta_fixed", "tau2_qp", "tau2_pl"]
CONFIG = {"replicates": 500, "keep": "all", "tests": ["chi2", "gamma"], "estimators": METHODS}
CONFIG["grid"] = {"I": 6, "N": 40, "delta": 0.5, "tau2": 0.1}


def frame(results, **options):
    return pd.read_csv(io.StringIO(simstudy.table(results, format="csv", **options)))


def test_the_values_are_those_of_the_definitions():
    results = simstudy.run(CONFIG, out="run", jobs=1)
    a, b, kr = (results.replicates.query(f"method == '{x}'").reset_index() for x in METHODS[:3])
    for rows in (a, b, kr[kr.df > 0.5]):
        np.testing.assert_allclose(rows.high - rows.estimate, stats.t.ppf(0.975, rows.df) * rows.se)
    gaps = 1.0 * (b.low <= 0.5) * (b.high >= 0.5) - 1.0 * (a.low <= 0.5) * (a.high >= 0.5)
    model, centre = np.sqrt((b.se**2).mean()), b.estimate.mean()
    expected = {
        "model_se": model,
        "model_se_error": 100 * (model / b.estimate.std() - 1),
        "centred_coverage": ((b.low <= centre) & (centre <= b.high)).mean(),
        "relative_bias": centre / 0.5 - 1,
    }
    for source in (results, "run"):
        found = frame(source, value="coverage", versus="delta_reml").iloc[0]
        assert found["delta_reml_hksj"] == pytest.approx(gaps.mean())
        assert found["delta_reml_hksj mcse"] == pytest.approx(gaps.sem())
        assert "delta_reml" not in found and "tau2_qp" not in found
        for measure, value in expected.items():
            assert frame(source, value=measure)["delta_reml_hksj"][0] == pytest.approx(value)
    for measure in ("bias", "relative_bias", "mse", "rmse", "empirical_se", "width", "below"):
        own = results.estimates.set_index("method")[measure]
        found = frame(results, value=measure, versus="tau2_qp")["tau2_pl"][0]
        assert found == pytest.approx(own["tau2_pl"] - own["tau2_qp"])
    rates = results.summary.set_index(["test", "alpha"]).rate
    assert [*frame(results, versus="chi2").gamma] == pytest.approx(
        [*rates["gamma"] - rates["chi2"]]
    )


@pytest.mark.slow
def test_the_standard_errors_match_the_spread_over_seeds():
    """(n − 1)s²/mcse² is about χ². The unpaired standard error must fail the same check."""
    seeds = 150
    # A factor that changes nothing gives each cell streams of its own, as another seed would.
    grid = CONFIG["grid"] | {"again": [*range(seeds)]}
    results = simstudy.run(
        CONFIG
        | {
            "estimators": [x for x in METHODS if "kr" not in x],
            "grid": grid,
            "studies": {"tau2": "tau2 + 0 * again"},
        },
        jobs=1,
    )
    low, high = stats.chi2.ppf([P_LEAST, 1 - P_LEAST], seeds - 1) / (seeds - 1)
    for method, measure, versus in [
        *(("delta_reml_hksj", x, None) for x in ("model_se", "model_se_error", "centred_coverage")),
        *(("delta_fixed", x, "delta_reml") for x in ("coverage", "mse", "model_se_error")),
        ("tau2_qp", "centred_coverage", None),
        ("tau2_qp", "relative_bias", None),
        ("tau2_pl", "width", "tau2_qp"),
        ("gamma", "rate", "chi2"),
    ]:
        found = frame(results, value=measure, versus=versus, where={"alpha": 0.05})
        assert low < found[method].var() / (found[f"{method} mcse"] ** 2).mean() < high, measure
    unpaired = (results.summary.query("alpha == 0.05").mcse ** 2).sum() / seeds
    assert found["gamma"].var() / unpaired < low


def test_only_replicates_where_both_have_a_result_count():
    def half(effects, variances, n_t, n_c):
        return {"delta": np.where(effects[:, 0] > 0.5, effects.mean(axis=1), np.nan)}

    config = CONFIG | {"estimators": ["delta_fixed", half], "keep": 200}
    assert frame(simstudy.run(config, jobs=1), value="bias", versus="half").delta_fixed.isna().all()
    results = simstudy.run(config | {"failures": "skip"}, jobs=1)
    kept = results.replicates.pivot(index="replicate", columns="method", values="estimate")
    gaps = (kept.delta_fixed - kept.half).dropna()
    found = frame(results, value="bias", versus="half").iloc[0]
    assert [*found.filter(like="delta_fixed")][:3] == pytest.approx(
        [gaps.mean(), gaps.sem(), 200 - len(gaps)]
    )
    with pytest.raises(simstudy.InputError, match="Add `keep: all`"):
        simstudy.table(simstudy.run(CONFIG | {"keep": 0}), versus="chi2")


def test_a_factor_called_df_keeps_its_column():
    config = CONFIG | {"studies": {"tau2": "tau2 * chisq(df) / df"}}
    results = simstudy.run(config | {"grid": CONFIG["grid"] | {"df": 3}}, out="run", replicates=20)
    for kept in (results.replicates, simstudy.load("run").replicates):
        assert {*kept.df} == {3} and {*kept.query("method == 'delta_reml_hksj'").df_result} == {5}
    assert frame("run", value="model_se").equals(frame(results, value="model_se"))


def test_a_truth_that_varies_and_fields_that_are_missing():
    def gaps(effects, variances, n_t, n_c):
        spread, mean = effects.var(axis=1), effects.mean(axis=1)
        se = np.where(mean > 0.7, np.nan, 1)
        return {
            "tau2": np.where(spread > 0.2, spread, np.nan),
            "delta": {"estimate": mean, "se": se},
        }

    config = CONFIG | {"estimators": [gaps], "failures": "skip"}
    results = simstudy.run(
        config | {"studies": {"tau2": "tau2 * exp(3 * mean(normal(0, 1)))"}}, jobs=1
    )
    kept = results.replicates.query("target == 'tau2'").dropna(subset="estimate")
    assert results.estimates.relative_bias[0] == pytest.approx(
        kept.estimate.mean() / kept.truth.mean() - 1
    )
    lacking = results.replicates.query("target == 'delta'").se.isna().sum()
    found = frame(results, value="model_se").iloc[0]
    assert found["gaps (delta)"] == 1 and found["gaps (delta) undefined"] == lacking > 0
