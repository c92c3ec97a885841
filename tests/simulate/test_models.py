"""Shapes, random sizes, the effects md and log_or, and users' models."""

import json

import inside
import mpmath
import numpy as np
import pytest
import twins
from scipy import stats
from support import EXAMPLES, P_LEAST, Z, assert_same

import simstudy
from simstudy import InputError
from simstudy.core.engine.binomial import draw_binomials
from simstudy.core.engine.elementary import exp
from simstudy.core.engine.shapes import draw_variates
from simstudy.core.engine.tiles import lanes_from
from simstudy.core.theory.shapes import read_shape

KEY = np.array([4, 5, 6], np.uint64)
SHAPES = {
    "normal": stats.norm(),
    "uniform": stats.uniform(),
    "t(5)": stats.t(5),
    "t(2.5)": stats.t(2.5),
    "exponential": stats.expon(),
    "lognormal(0.5)": stats.lognorm(0.5),
    "skewnormal(-8)": stats.skewnorm(-8),
    "-exponential": stats.weibull_max(1),
}


def binomials(sizes, logits):
    return draw_binomials(KEY, lanes_from(0, 256 * len(sizes)), sizes, logits)


def test_the_exponential_function_is_in_full_double_precision():
    with mpmath.workdps(40):
        for x in np.random.default_rng(0).uniform(-1, 1, 2000) ** 5 * 700:
            assert abs(exp(x) / mpmath.exp(x) - 1) < 2.0**-51


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.slow
def test_shapes(name):
    x, law = draw_variates(KEY, lanes_from(0, 2**18), 2, read_shape(name)), SHAPES[name]
    raw = x.ravel() * law.std() + law.mean()
    assert stats.kstest(raw, law.cdf).pvalue > P_LEAST > stats.kstest(1.03 * raw, law.cdf).pvalue
    for f in (np.positive, np.abs):  # the two variates of one step are independent
        assert stats.spearmanr(f(x[:, 0]).ravel(), f(x[:, 1]).ravel()).pvalue > P_LEAST


@pytest.mark.parametrize(
    ("n", "p"),
    [(1, 0.3), (20, 0.2), (120, 0.5), (121, 0.5), (400, 0.8), (10**9, 1e-8), (10**9, 0.4)],
)
def test_binomials(n, p):
    tiles = np.ones((1024, 2, 256))
    counts = binomials(n * tiles, np.log(p / (1 - p)) * tiles).ravel()

    def fit(law):
        edges = np.unique(law.ppf([1e-4, *np.linspace(0.01, 0.99, 40), 1 - 1e-4]))
        edges = edges[edges < n]
        seen = np.bincount(np.searchsorted(edges, counts), minlength=len(edges) + 1)
        return stats.chisquare(seen, np.diff([0, *law.cdf(edges), 1]) * len(counts)).pvalue

    shift = 0.02 * np.sqrt(p * (1 - p) / n)
    assert fit(stats.binom(n, p)) > P_LEAST > fit(stats.binom(n, p + shift))


def test_a_risk_that_is_nan_is_an_error():
    with pytest.raises(ValueError, match="NaN"):
        binomials(np.ones((1, 1, 256)), np.full((1, 1, 256), np.nan))


def test_a_binomial_count_does_not_depend_on_the_other_lanes():
    ones, logits = np.ones((4, 3, 256)), np.full((4, 3, 256), -0.5)
    sizes = np.random.default_rng(0).choice([20.0, 200.0, 5000.0], (4, 1, 256)) * ones
    mixed = binomials(sizes, logits)
    for n in (20, 200, 5000):
        assert (binomials(n * ones, logits) == mixed)[sizes == n].all()


def plain_studies(effect, count, N, q=0.5, delta=0.0, tau2=0.0, **factors):
    """Estimates and variances from raw observations, by NumPy alone."""
    rng = np.random.default_rng(1)

    def standard(name, size):
        law = SHAPES[factors.get(name, "normal")]
        return (law.rvs(size, random_state=rng) - law.mean()) / law.std()

    half_width = int(N * factors.get("size_spread", 0))
    sizes = rng.integers(N - half_width, N + half_width + 1, count)
    n_c = np.floor(sizes * q + 0.5).astype(int) * (effect != "paired")
    n_t, theta = sizes - n_c, delta + np.sqrt(tau2) * standard("effect_distribution", count)
    if effect == "fisher_z":
        x, noise = rng.standard_normal((2, count, N))
        y = x * np.sinh(theta)[:, None] + noise
        return np.arctanh(stats.pearsonr(x, y, axis=1).statistic), np.full(count, 1 / (N - 3))
    if effect in ("log_rr", "rd"):
        risk = factors["p_control"]
        a = rng.binomial(n_t, risk * np.exp(theta) if effect == "log_rr" else risk + theta)
        c = rng.binomial(n_c, risk)
        half = 0.5 * ((a % n_t == 0) | (c % n_c == 0))
        a, c, n_t, n_c = a + half, c + half, n_t + 2 * half, n_c + 2 * half
        p, q = a / n_t, c / n_c
        if effect == "rd":
            return p - q, p * (1 - p) / n_t + q * (1 - q) / n_c
        return np.log(p / q), 1 / a - 1 / n_t + 1 / c - 1 / n_c
    if effect == "log_or":
        risk = factors["p_control"]
        a, c = rng.binomial(n_t, 1 / (1 + (1 / risk - 1) / np.exp(theta))), rng.binomial(n_c, risk)
        table = np.array([a, n_t - a, c, n_c - c], float)
        table += 0.5 * (table == 0).any(0)
        return np.log(table[0] * table[3] / table[1] / table[2]), (1 / table).sum(0)
    control = "control_distribution" if "control_distribution" in factors else "distribution"
    t, c = (
        np.ma.array(standard(name, (count, 2 * N)), mask=np.arange(2 * N) >= n[:, None])
        for n, name in ((n_t, "distribution"), (n_c, control))
    )
    t = theta[:, None] + np.sqrt(factors.get("variance_ratio", 1)) * t
    gap = t.mean(1).data - c.mean(1).filled(0)
    if effect == "md":
        return gap, t.var(1, ddof=1).data / n_t + c.var(1, ddof=1).data / n_c
    arms = zip(n_t.tolist(), n_c.tolist(), strict=True)
    nu, _, J, A, B = np.array([twins.constants(a if a[1] else a[:1]) for a in arms]).T
    g = J * gap / np.sqrt((n_t * t.var(1).data + n_c * c.var(1).filled(0)) / nu)
    return g, A + B * g * g


def drawn(effect, count, **factors):
    return inside.batches_of({"effect": effect, "grid": {"I": 2, **factors}}, count // 2)


MIXED = {"tau2": 0.3, "effect_distribution": "exponential", "size_spread": 0.3}


@pytest.mark.parametrize(
    ("effect", "factors"),
    [
        *(("smd", {"distribution": name, "q": 0.3}) for name in list(SHAPES)[1:]),
        ("smd", MIXED | {"q": 0.2, "variance_ratio": 3}),
        ("paired", MIXED | {"distribution": "lognormal(0.5)"}),
        ("paired", {"size_spread": 0.5}),
        ("md", {"variance_ratio": 4, "q": 0.25}),
        ("md", MIXED | {"distribution": "t(5)"}),
        ("md", {"distribution": "-exponential", "control_distribution": "exponential"}),
        ("smd", {"control_distribution": "skewnormal(-8)"}),
        ("log_rr", {"p_control": 0.1, "tau2": 0.01, "effect_distribution": "uniform"}),
        ("rd", {"p_control": 0.1, "delta": 0.3, "size_spread": 0.3}),
        ("fisher_z", {"tau2": 0.1}),
        ("log_or", {"p_control": 0.1}),
        ("log_or", MIXED | {"p_control": 0.7}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_model_agrees_with_plain_numpy(effect, factors):
    factors, count = {"N": 11, "delta": 1.0} | factors, 40_000
    batches = drawn(effect, count, **factors)
    ours = [inside.column(batches, x, variance="paper").ravel() for x in ("effects", "variances")]

    def fit(theirs):  # rounded, so that equal values of a discrete effect stay equal
        pairs = zip(ours, theirs, strict=True)
        return min(stats.ks_2samp(a.round(9), b.round(9)).pvalue for a, b in pairs)

    assert fit(plain_studies(effect, count, **factors)) > P_LEAST
    assert (
        fit(plain_studies(effect, count, **factors | {"delta": factors["delta"] + 0.15})) < P_LEAST
    )


@pytest.mark.slow
def test_the_levels_under_other_shapes_are_reproduced():
    # From a separate simulation of 50,000 replicates: chi2 and beta_exact at δ = 0, 0.5, 1 and 2.
    expected = [
        [0.034, 0.050, 0.033, 0.050, 0.033, 0.051, 0.028, 0.050],
        [0.037, 0.054, 0.031, 0.046, 0.017, 0.029, 0.002, 0.004],
        [0.030, 0.046, 0.043, 0.064, 0.096, 0.136, 0.337, 0.426],
        [0.026, 0.041, 0.060, 0.088, 0.217, 0.282, 0.711, 0.783],
    ]
    shapes = ["exponential", "t(5)", "Uniform", "normal"]
    grid = {"I": 30, "N": 40, "delta": [0, 0.5, 1, 2], "distribution": shapes}
    config = {"tests": ["chi2", "beta_exact"], "alpha": 0.05, "grid": grid}
    summary = simstudy.run(config, replicates=50_000).summary
    assert (abs(summary.rate - np.ravel(expected)) < Z * np.sqrt(2) * summary.mcse + 0.0005).all()


def test_the_expansions_follow_each_replicates_sizes():
    (batch,) = drawn("smd", 40, N=30, size_spread=0.5, q=0.4, delta=1)
    studies = batch.studies_under(inside.Options())
    p = inside.results("gamma", studies)["p"]
    for r, g in enumerate(studies.effects):
        data = {"n_t": studies.n_t[r], "n_c": studies.n_c[r], "g": g}
        assert p[r] == pytest.approx(simstudy.homogeneity_test(data).p_values["gamma"], rel=1e-9)


SIZES = """\
def sizes(effects, weights, n_t, n_c):
    assert n_t.shape == n_c.shape == effects.shape and n_t.dtype.kind == "i"
    N = n_t + n_c
    assert (n_c == (N + 1) // 2).all() and N.min() >= 10 and N.max() <= 30
    return 1.0 * (N[:, 0] != 10) * (N[:, 0] != 30)
"""


def test_users_get_the_drawn_sizes(write):
    write(SIZES, "f.py")
    grid = {"I": 3, "N": 20, "size_spread": 0.5}
    row = simstudy.run({"replicates": 50_000, "tests": "f.py:sizes", "grid": grid}).summary.iloc[0]
    assert abs(row.rate - 2 / 21) < Z * row.mcse


MODEL = """\
import numpy as np

def draw(rng, replicates, n_t, n_c, delta, tau2, kind, scale=1, flip=False):
    assert isinstance(scale, int) and isinstance(flip, bool)
    v = np.broadcast_to(scale * (1 / n_t + 1 / n_c), (replicates, n_t.shape[-1])).copy()
    y = rng.normal(-delta if flip else delta, np.sqrt(v + tau2))
    if kind == "faulty":
        FAULT
    return y, v
"""
OWN = {"I": 4, "N": [[20, 30]], "delta": 1, "kind": "a<b"}


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        ({"effect": "smd"}, {"distribution": ["t(3)", "normal"], "size_spread": [0, 0.4]}),
        ({"effect": "md"}, {"distribution": "uniform", "effect_distribution": "lognormal(1)"}),
        ({"effect": "log_or"}, {"N": [20, 900], "size_spread": 0.2}),
        ({"model": "m.py:draw"}, OWN | {"size_spread": [0, 0.3]}),
        (
            {"effect": f"{EXAMPLES}/exponential.py:exponential_mean"},
            {"effect_distribution": "uniform"},
        ),
    ],
    ids=lambda x: str(x)[:30],
)
def test_every_model_splits_resumes_and_gains_methods(cli, write, simulated, model, grid):
    write(MODEL, "m.py")
    grid = {"I": 9, "N": 24, "delta": 1, "tau2": 0.1} | grid
    config = model | {
        "replicates": 2500,
        "estimators": ["delta_ssw", "prediction_ml"],
        "grid": grid,
    }
    simstudy.run(config | {"estimators": []}, out="run", replicates=1301, jobs=1)
    simulated.clear()
    simstudy.run(config, out="run", replicates=1301, jobs=1)
    assert set(simulated.methods) == {("delta_ssw", "prediction_ml")}
    for shard in range(2):
        cli("run", write(config), "--out", "run", "--shard", f"{shard}/2", "--jobs", 1)
    cli("collect", "run")
    assert_same(simstudy.load("run"), simstudy.run(config, jobs=1))


@pytest.mark.parametrize(("effect", "N"), [("md", 4), ("log_or", 2), ("rd", 2), ("fisher_z", 4)])
def test_studies_can_be_as_small_as_the_effect_allows(effect, N):
    config = {"effect": effect, "replicates": 99, "estimators": "delta_ssw"}
    assert simstudy.run(config | {"grid": {"I": 3, "N": N}}).estimates.width[0] > 0
    with pytest.raises(InputError, match=f"from {N} to"):
        simstudy.run(config | {"grid": {"I": 3, "N": N - 1}})


def test_a_factor_at_its_default_keeps_the_draws():
    config = {"replicates": 500, "grid": {"I": 4, "N": 20}}
    named = config | {"grid": config["grid"] | {"distribution": "normal", "size_spread": 0}}
    wider = simstudy.run(named).summary.drop(columns=["distribution", "size_spread"])
    assert wider.equals(simstudy.run(config).summary)


@pytest.mark.slow
def test_a_users_factors_are_columns(cli, write):
    write(MODEL, "m.py")
    grid = OWN | {"kind": ["a<b", 2], "flip": [True, False]}
    config = {"model": "m.py:draw", "replicates": 20_000, "estimators": "delta_fixed", "grid": grid}
    results = simstudy.run(config, out="run")
    assert results.moments[["flip", "kind", "scale"]].to_numpy().tolist() == [
        [flip, kind, 1] for flip in ("false", "true") for kind in ("2", "a<b")
    ]
    assert results.estimates.bias.round(1).tolist() == [0, 0, -2, -2]
    assert ((results.summary.rate - results.summary.alpha).abs() < Z * results.summary.mcse).all()
    write("raise SystemExit", "m.py")
    assert "kind: a\\<b" in cli("table", "run", "--where", "kind=a<b").out
    figure = simstudy.plot("run", y="bias", x="kind", col="flip")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["2", "a<b"]
    cli("report", "run")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("y = y[:, 0]", "the shapes [(1024,), (1024, 4)]"),
        ("return y", "returned ndarray"),
        ("y[3, 1] = np.nan", "the effect nan for study 2 of replicate 3"),
        ("v[0, 0] = 0", "the variance 0"),
        ("y, v = 1e25 * y, 1e-28 * v", "past the limit of 1e+70"),
        ("1 / 0", "m.py, line 8"),
    ],
)
def test_a_faulty_model_is_named_and_finished_work_kept(cli, write, fault, message):
    write(MODEL.replace("FAULT", fault), "m.py")
    config = {"model": "m.py:draw", "replicates": 99, "grid": OWN | {"kind": ["a", "faulty"]}}
    error = cli("run", write(config), "--out", "run", "--jobs", 1, status=1).err
    assert message in error and "kind=faulty" in error
    assert "1 done, 1 missing" in cli("status", "run").out


@pytest.mark.parametrize(
    ("ending", "line", "message"),
    [
        ("  distribution: t(2)", 5, "has a variance only"),
        ("  distribution: cauchy", 5, "unknown shape 'cauchy'"),
        ("  distribution: {from: 1}", 5, "one value"),
        ("  effect_distribution: lognormal", 5, "like lognormal(0.5)"),
        ("  p_control: 1\neffect: log_or", 5, "a risk above 0 and under 1"),
        ("  p_control: 0.2", 5, "have a control risk"),
        ("  distribution: uniform\neffect: log_or", 5, "continuous data"),
        ("  size_spread:\n  - 0.5\n  - 0.8", 7, "can give a study of 2+2"),
        ("  q: 0.05\neffect: md", 4, "each arm 2"),
        ("  size_spread: 0.1\ntests: [beta_exact]", 6, "no size_spread"),
        ("effect: md\ntests: [chi2, gamma]", 6, "gamma cannot serve 'md'"),
        ("model: m.py:draw", 3, "'kind' is missing"),
        ("  kind: a\n  scal: 2\nmodel: m.py:draw", 6, "Did you mean 'scale'"),
        ("model: m.py:draw\neffect: smd", 6, "Remove one"),
        ("model: m.py:short", 5, "first six arguments"),
        ("model: m.py:clash", 5, "'rate' has the name of a result's column"),
    ],
)
def test_bad_models_are_refused_by_line(cli, write, ending, line, message):
    write(MODEL + "def short(rng): ...\ndef clash(a, b, c, d, e, f, rate): ...", "m.py")
    error = cli("run", write(f"replicates: 9\ngrid:\n  I: 5\n  N: 20\n{ending}\n"), status=2).err
    assert f"line {line}:" in error and message in error


def test_too_many_raw_observations_are_refused():
    with pytest.raises(InputError, match="past the limit of 10,000,000"):
        simstudy.run({"replicates": 1, "grid": {"I": 50, "N": 10**6, "distribution": "uniform"}})


def test_a_bootstrap_under_another_shape(cli, write):
    g = 1 + 0.43 * stats.norm.ppf(np.linspace(0.02, 0.98, 30))
    path = write("n_t,n_c,g\n" + "".join(f"20,20,{x}\n" for x in g), "a.csv")
    assert "CAUTION" in cli("test", path).out
    options = "--json", "--bootstrap", 20_000, "--distribution"
    normal, skewed = (
        json.loads(cli("test", path, *options, x).out) for x in ("normal", "exponential")
    )
    assert normal["p_values"]["bootstrap"] < 0.05 < skewed["p_values"]["bootstrap"]
    assert "--bootstrap" in cli("test", path, "--distribution", "uniform", status=2).err
    small = simstudy.homogeneity_test({"n_t": [9, 9], "n_c": [9, 9], "g": [0.1, 0]})
    assert "assume normal data" in str(small) and "CAUTION. " not in str(small)


def test_an_unusual_truth_is_stated(write):
    write(MODEL, "m.py")
    for change, words in (
        ({"model": "m.py:draw", "grid": OWN | {"tau2": 1}}, "whatever the model draws"),
        ({"grid": {"I": 4, "N": 30, "variance_ratio": 4}}, "g uses the pooled SD"),
    ):
        results = simstudy.run({"replicates": 50, "estimators": "prediction_dl"} | change)
        assert words in results.estimates.reason[0] and words in simstudy.table(
            results, value="mse"
        )
        with pytest.warns(UserWarning, match=words):
            simstudy.plot(results, y="coverage")


def test_blocks_that_name_different_factors(cli, write):
    grid = [{"I": 3, "N": 20}, {"I": 3, "N": 20, "distribution": "t(3)", "size_spread": 0.2}]
    moments = simstudy.run({"replicates": 50, "grid": grid}, out="run").moments
    assert moments.formula_EQ.isna().tolist() == [False, True]
    assert "Data: t(3)" in cli("table", "run", "--where", "distribution=t(3.0)").out
    cli("report", "run")


def test_numbers_beside_words_keep_their_order(write):
    write(MODEL, "m.py")
    grid = OWN | {"kind": [100, "none", 3, 10]}
    results = simstudy.run({"model": "m.py:draw", "replicates": 9, "alpha": 0.05, "grid": grid})
    rows = simstudy.table(results, format="csv", where={"kind": [3.0, "1e1", 100, "none"]})
    assert [row.split(",")[0] for row in rows.split()[-4:]] == ["3", "10", "100", "none"]
