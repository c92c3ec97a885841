"""Replicates' own results, what is worked out from them, replay, and skipped failures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import P_LEAST, Z, assert_same

import simstudy
from simstudy import InputError, SimstudyError
from simstudy.report.rows.of_kept import adjusted_power, median

CONFIG = {
    "replicates": 1500,
    "keep": "all",
    "alpha": 0.05,
    "tests": ["chi2", "beta_exact"],
    "estimators": ["tau2_qp", "delta_dl", "prediction_dl"],
    "grid": {"I": 6, "N": [[12, 30]], "delta": 0.5, "tau2": [0, 0.3]},
}


@pytest.fixture(scope="module")
def results():
    return simstudy.run(CONFIG, jobs=1)


def test_the_tables_equal_what_numpy_makes_of_the_kept_replicates(results):
    kept = results.replicates
    for row in results.summary.itertuples():
        p = kept.query("tau2 == @row.tau2 and method == @row.test").p
        assert (p < 0.05).sum() == row.rejections
    for row in results.estimates.itertuples():
        x = kept.query("tau2 == @row.tau2 and method == @row.method")
        assert x.replicate.tolist() == list(range(1500)) and (x.target == row.target).all()
        error = x.estimate - x.truth
        expected = [
            error.mean(),
            (error**2).mean() ** 0.5,
            x.estimate.std(),
            ((x.low > 0) | (x.high < 0)).mean(),
        ]
        assert [row.bias, row.rmse, row.empirical_se, row.excludes_zero] == pytest.approx(
            expected, rel=1e-10
        )
    table = simstudy.table(results, value="median_bias", where={"method": "tau2_qp", "tau2": 0.3})
    estimates = kept.query("tau2 == 0.3 and method == 'tau2_qp'").estimate
    assert f"{estimates.median() - 0.3:.4f}" in table


@pytest.mark.slow
def test_the_new_standard_errors_match_the_spread_over_samples():
    rng = np.random.default_rng(0)
    config = {"replicates": 2000, "tests": [], "estimators": "tau2_dl", "grid": {"I": 4, "N": 200}}
    rows = pd.concat(simstudy.run(config | {"seed": k}, jobs=1).estimates for k in range(300))
    found = [rows[[name, f"{name}_mcse"]].to_numpy() for name in ("rmse", "empirical_se")]
    found.append([median(rng.exponential(size=2000)) for _ in range(300)])
    found.append(
        [adjusted_power(rng.random(2000) ** 4, rng.random(2000), 0.05) for _ in range(300)]
    )
    for value, mcse in (np.transpose(each) for each in found):
        ratio = 299 * value.var(ddof=1) / (mcse**2).mean()
        chances = [
            2 * min(stats.chi2.cdf(x, 299), stats.chi2.sf(x, 299)) for x in (ratio, 2 * ratio)
        ]
        assert chances[0] > P_LEAST > chances[1]
    assert abs(value.mean() - 0.05**0.25) < Z * stats.sem(value)


def test_ties_do_not_inflate_adjusted_power():
    assert adjusted_power(np.ones(99), np.ones(99), 0.05).value == pytest.approx(0.05)


def test_adjusted_power_uses_the_null_cell_of_the_same_design(results):
    p = results.replicates.query("method == 'chi2'").groupby("tau2").p
    expected = (p.get_group(0.3) < np.sort(p.get_group(0))[75]).mean()
    assert f"{expected:.4f}" in simstudy.table(results, value="adjusted_power")
    alone = simstudy.run(CONFIG | {"grid": CONFIG["grid"] | {"tau2": 0.3}}, replicates=50)
    assert "no null cell" in simstudy.table(alone, value="adjusted_power")
    with pytest.raises(InputError, match="keep: all"):
        simstudy.table(simstudy.run(CONFIG | {"keep": 0}, replicates=9), value="median")


def test_the_zip_plot_shows_the_misses_on_top(results):
    figure = simstudy.plot(results, kind="zip", where={"method": "delta_dl", "tau2": 0.3})
    ends = np.array(figure.axes[0].collections[0].get_segments())[:, :, 0]
    covers = (ends[:, 0] <= 0) & (ends[:, 1] >= 0)
    (coverage,) = results.estimates.query("method == 'delta_dl' and tau2 == 0.3").coverage
    assert (np.diff(covers * 1) <= 0).all() and abs(covers.mean() - coverage) < 0.002


def test_replay_gives_the_data_behind_a_kept_result(results):
    simstudy.run(CONFIG, out="run", jobs=1)
    row = results.replicates.query("method == 'delta_dl'").iloc[-7]
    studies = simstudy.load("run").replay(row.replicate, I=6, tau2=row.tau2)
    for names in (["effects", "variances"], ["n_t", "n_c", "mean_t", "sd_t", "mean_c", "sd_c"]):
        again = simstudy.evaluate("delta_dl", **studies[names])["delta_dl"]
        assert again["low"] == pytest.approx(row.low, rel=1e-12)
    for cell, message in (({}, "by giving tau2"), ({"tau2": 9}, "No cell"), ({"k": 1}, "Unknown")):
        with pytest.raises(InputError, match=message):
            results.replay(0, **cell)


def test_a_damaged_part_of_kept_results_is_made_again(results):
    simstudy.run(CONFIG, out="run", jobs=1)
    part = max(Path("run").glob("parts/*/kept/*"), key=lambda path: path.stat().st_size)
    data = part.read_bytes()
    part.write_bytes(data[:3000] + bytes(64) + data[3064:])
    with pytest.raises(SimstudyError, match="Run the config again"):
        simstudy.run(CONFIG, out="run", jobs=1)
    simstudy.run(CONFIG, out="run", jobs=1)
    assert_same(simstudy.load("run"), results)


def test_the_forecast_of_the_disk(cli, write):
    path = write(CONFIG | {"replicates": 30_000})
    forecast = float(cli("run", path, "--dry-run").out.split()[-2]) * 1e6
    cli("run", path, "--out", "run", "--jobs", 1)
    assert 0.7 < sum(x.stat().st_size for x in Path("run").rglob("*.parquet")) / forecast < 1.4


FRAIL = """\
import numpy as np
def frail(y, v, n_t, n_c):
    mean = np.where(y[:, 0] > 1, np.nan, y.mean(1))
    return {"delta": (mean, mean - 0.3, mean + 0.3)}
def test(y, *_):
    return np.where(y[:, 0] > 1, np.nan, 1 / (1 + 50 * y.var(1)))
"""


def test_skipped_failures_are_left_out_and_always_counted(cli, write, simulated):
    write(FRAIL, "f.py")
    config = CONFIG | {"tests": "f.py:test", "estimators": "f.py:frail", "grid": {"I": 5, "N": 20}}
    printed = cli("run", write(config), "--out", "run", "--jobs", 1).out
    blank = simstudy.load("run")
    kept = blank.replicates.query("method == 'frail'")
    failures = kept.estimate.isna().sum()
    assert (
        failures and f"undefined in {failures} of 1,500" in printed and "failures: skip" in printed
    )
    assert blank.estimates.bias.isna().all() and blank.summary.rate.isna().all()
    assert blank.replay(kept[kept.estimate.isna()].replicate.iloc[0]).effects[1] > 1
    simulated.clear()
    skipped = simstudy.run(config | {"failures": "skip"}, out="run", jobs=1)
    row, n = skipped.estimates.iloc[0], 1500 - failures
    assert not simulated and row.undefined == failures
    assert [row.bias, row.bias_mcse] == pytest.approx([kept.estimate.mean(), kept.estimate.sem()])
    assert row.coverage == (kept.estimate.abs() <= 0.3).sum() / n
    assert skipped.summary.rate[0] == skipped.summary.rejections[0] / n
    for value in ("rate", "coverage", "median"):
        assert f"[{failures}" in simstudy.table(skipped, value=value)
    assert "Failures left out" in simstudy.plot(skipped).legends[0].get_texts()[-1].get_text()


def test_replay_of_a_stored_run_needs_the_users_model_as_it_was(write):
    model = """\
def model(rng, replicates, I, delta):
    shape = replicates, I
    return {"effects": rng.normal(delta, 1, shape), "variances": rng.uniform(1, 2, shape)}
"""
    write(model, "mine.py")
    config = {"replicates": 50, "model": "mine.py:model", "tests": "chi2", "grid": {"I": 4}}
    live = simstudy.run(config, out="run", jobs=1).replay(7)
    assert simstudy.load("run").replay(7).equals(live)
    write(model.replace("uniform(1, 2", "uniform(1, 30"), "mine.py")
    with pytest.raises(InputError, match="as it was in the run"):
        simstudy.load("run").replay(7)
