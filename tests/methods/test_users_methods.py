"""What users' methods and models can ask for and state, and `evaluate`."""

import numpy as np
import pytest
from scipy import special, stats
from support import Z

import simstudy
from simstudy import InputError, SimstudyError

GRID = {"I": 6, "N": [[20, 30]], "delta": [0, 0.5], "tau2": [0, 0.1]}


def run(**config):
    return simstudy.run({"replicates": 2000, "alpha": 0.05, "grid": GRID} | config, jobs=1)


def test_arm_summaries_and_factors_come_by_name_and_defaults_stay():
    def again(y, v, n_t, n_c, mean_t, sd_t, mean_c, sd_c, I, tau2, delta=7, events_t=None):
        pooled = np.sqrt(((n_t - 1) * sd_t**2 + (n_c - 1) * sd_c**2) / (n_t + n_c - 2))
        J = special.poch((n_t + n_c - 3) / 2, 0.5) / np.sqrt((n_t + n_c - 2) / 2)
        np.testing.assert_allclose(J * (mean_t - mean_c) / pooled, y, rtol=1e-10, atol=1e-12)
        assert (I, delta, events_t) == (6, 7, None)
        return {"tau2": np.full(len(y), tau2)}

    for shape in ("normal", "uniform"):
        assert not run(estimators=[again], grid=GRID | {"distribution": shape}).estimates.bias.any()
    for change in ({"sampler": "pooled"}, {"effect": "log_or"}):
        with pytest.raises(InputError, match="the argument 'mean_t'"):
            run(estimators=[again], **change)


def test_a_tests_hypothesis_decides_between_level_and_power():
    def of_the_mean(y, *_):
        return stats.ttest_1samp(y, 0, axis=1).pvalue

    of_the_mean.hypothesis = "no_effect"
    config = {"replicates": 500, "alpha": 0.05, "grid": GRID, "tests": ["chi2", of_the_mean]}
    simstudy.run(config, out="run", jobs=1)
    results = simstudy.load("run")
    ours, theirs = (rows for _, rows in results.summary.groupby("test"))
    assert (ours.null_true == (ours.tau2 == 0)).all() and set(ours.hypothesis) == {"homogeneity"}
    assert (theirs.null_true == (theirs.delta == 0)).all()
    where = {"test": "of_the_mean", "tau2": 0}
    assert simstudy.table(results, where=where | {"delta": 0.5}).startswith("Power")
    assert "δ = 0," in simstudy.table(results, value="level", where=where)
    of_the_mean.hypothesis = "no effect"
    with pytest.raises(InputError, match="Did you mean 'no_effect'"):
        simstudy.run(config)


def by_I2(rng, replicates, I, delta, I2, states=True):
    n = rng.integers(10, 200, (replicates, I))
    tau2 = (2 / n).mean(1) * I2 / (1 - I2)
    y = rng.normal(delta, np.sqrt(2 / n + tau2[:, None]))
    return {
        "effects": y,
        "variances": 2 / n,
        "n_t": n,
        "n_c": n,
        "truth": {"tau2": tau2} if states else {},
    }


def test_a_model_returns_its_sizes_and_its_truth():
    def share(y, v, *_):
        return {"i2": np.zeros(len(y))}

    def ssw(y, v, n_t, n_c):
        return {"delta": (n_t * y).sum(1) / n_t.sum(1)}

    grid = {"I": 40, "I2": [0, 0.8], "states": [True, False]}
    results = run(model=by_I2, grid=grid, estimators=["tau2_he", "delta_ssw", share, ssw])
    rows = results.estimates.set_index(["method", "I2", "states"])
    stated, unstated = rows.loc["tau2_he", 0.8, "true"], rows.loc["tau2_he", 0.8, "false"]
    assert abs(stated.bias) < Z * stated.bias_mcse and stated.tau2 > 0.1 and abs(stated.N - 209) < 2
    assert np.isnan(unstated.bias) and "true tau2 is unknown" in unstated.reason
    assert "τ² = 0" in rows.loc["tau2_he", 0, "false"].reason
    assert (results.summary.null_true == (results.summary.I2 == 0)).all()
    assert rows.loc["share"].bias.tolist() == pytest.approx([0, 0, -0.8, -0.8])
    assert rows.loc["ssw"].mse.tolist() == pytest.approx(rows.loc["delta_ssw"].mse.tolist())
    assert list(results.replay(3, I2=0, states=True)) == ["effects", "variances", "n_t", "n_c"]


def test_the_truth_of_i2_without_a_factor():
    def share(y, v, *_):
        w = 1 / v
        return {"i2": 0.1 / (0.1 + 5 / (w.sum(1) - (w * w).sum(1) / w.sum(1)))}

    assert run(estimators=[share], grid=GRID | {"tau2": 0.1}).estimates.rmse.max() < 1e-14


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"effects": 0.1, "variances": 1}, "a method needs n_t"),
        ({"effects": 0.1, "varianses": 1}, "Did you mean 'variances'"),
        ({"effects": 0.1}, "give effects and variances"),
        ({"events_t": 3, "events_c": 3, "n_t": 9}, "Give n_c too"),
        ({"events_t": 30, "events_c": 3, "n_t": 9, "n_c": 9}, "events_t = 30 for study 1"),
        ({"effects": [1, 2], "variances": 1}, r"with the shape \(2,\)"),
        ({"effects": 0, "variances": 1, "truth": {"mu": 0}}, "the key 'mu'"),
    ],
)
def test_a_faulty_dictionary_is_named(returned, message):
    def model(rng, replicates, I):
        return returned

    with pytest.raises(SimstudyError, match=message):
        run(model=model, grid={"I": 5}, estimators="delta_ssw")


def test_labels_stand_for_their_blocks():
    blocks = [{"label": "many small", "I": 20, "N": 10}, {"label": "few large", "I": 3, "N": 200}]
    results = run(grid=[block | {"tau2": [0, 0.1]} for block in blocks], tests="chi2")
    plain = run(grid=[{"I": 20, "N": 10, "tau2": [0, 0.1]}], tests="chi2")
    assert results.summary.rate[2:].tolist() == plain.summary.rate.tolist()
    rows = simstudy.table(results, format="csv").splitlines()
    assert rows[0].startswith("tau2,label,chi2") and rows[1].startswith("0,many small")
    assert simstudy.table(results, rows=["I", "tau2"], format="csv").startswith("I,tau2,rate")
    ticks = simstudy.plot(results, x="label").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["many small", "few large"]


def test_a_users_method_builds_on_reml():
    def mine(y, v, *_):
        found = simstudy.evaluate("delta_reml_hksj", effects=y, variances=v)["delta_reml_hksj"]
        return {"delta": tuple(found.values())}

    table = run(estimators=["delta_reml_hksj", mine]).estimates[["bias", "width", "coverage"]]
    np.testing.assert_allclose(table[::2], table[1::2], rtol=1e-8)


def test_a_batch_equals_its_meta_analyses_one_by_one():
    rng = np.random.default_rng(0)
    names = ["gamma", "chi2", "tau2_pl", "tau2_dl", "delta_ssw"]
    for n in (rng.integers(9, 40, 4), rng.integers(9, 40, (3, 4))):
        g, n = rng.normal(0.3, 0.5, (3, 4)), np.broadcast_to(n, (3, 4))
        batch = simstudy.evaluate(names, effects=g, n_t=n, n_c=n + 1)
        for r in range(3):
            one = simstudy.evaluate(names, effects=g[r], n_t=n[r], n_c=n[r] + 1)
            for name in names:
                expected = {key: x[r] for key, x in batch[name].items()}
                assert one[name] == pytest.approx(expected, rel=1e-10, nan_ok=True)
    whole = simstudy.homogeneity_test({"g": g[2], "n_t": n[2], "n_c": n[2] + 1})
    assert one["gamma"] == {"statistic": whole.Q, "p": whole.p_values["gamma"]}


@pytest.mark.parametrize(
    ("method", "data", "message"),
    [
        ("tau2_rml", {}, "Did you mean 'tau2_reml'"),
        ("chi2", {"effect": "or"}, "Unknown effect"),
        ("chi2", {"confidence": 95}, "like 0.95"),
        ("chi2", {"yi": [1, 2]}, "Unknown data 'yi'"),
        ("chi2", {"variances": [1, 2, 3]}, "arrays of one shape"),
        ("chi2", {"variances": [1, 0]}, r"variance 0 at \[1\]"),
        ("chi2", {"variances": None}, "give effects and variances"),
        ("chi2", {"effects": ["a", "b"]}, "not an array of numbers"),
        ("delta_ssw", {}, "needs the sizes"),
        ("gamma_known", {"n_t": 9, "n_c": 9}, "the true effect"),
    ],
)
def test_evaluate_refuses_clearly(method, data, message):
    with pytest.raises(InputError, match=message):
        simstudy.evaluate(method, **{"effects": [0, 1], "variances": [1, 1]} | data)
