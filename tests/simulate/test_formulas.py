"""Formulas: what they compute and draw, what they refuse, and that they split like any run."""

import math
import runpy

import inside
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support import EXAMPLES, P_LEAST, ROOT, Z, assert_same

import simstudy
from simstudy import InputError
from simstudy.core.engine.arrays import exp, log


def drawn(formula, count=256, I=2, **grid):
    """The formula's values, in an array of shape (count, I)."""
    config = {"effect": "md", "reported": {"y": formula}, "grid": {"I": I, "N": 20, **grid}}
    return inside.column(inside.batches_of(config, count), "effects")


def combined(parts):
    signs = st.sampled_from(["+", "-", "*", "<", ">=", "==", "!="])
    return st.one_of(
        st.builds("({} {} {})".format, parts, signs, parts),
        st.builds("({} if {} else {})".format, parts, parts, parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
        st.builds("{}({})".format, st.sampled_from(["abs", "floor", "ceil", "round", "-"]), parts),
        st.builds("(({} > 0) {} (not {}))".format, parts, st.sampled_from(["and", "or"]), parts),
        st.builds("({} < {} <= 2)".format, st.sampled_from(["study", "z"]), st.just("1.5")),
        st.builds("({} ** 2 / 4)".format, parts),
        st.builds("({} {} 2)".format, parts, st.sampled_from(["//", "%"])),
    )


@given(st.recursive(st.sampled_from(["0", "1.5", "2", "study", "z", "I"]), combined, max_leaves=6))
def test_a_formula_means_what_python_means(formula):
    names = {"floor": math.floor, "ceil": math.ceil, "z": -2.5, "I": 3}
    expected = [float(eval(formula, names | {"study": study})) for study in (1, 2, 3)]
    assert drawn(f"{formula} + 0 * z", 1, I=3, z=-2.5)[0].tolist() == expected


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2 ** -3 + 3 ** 0.5 + 2 ** 1.3", 0.125 + 3**0.5 + 2**1.3),
        ("(-2) ** 3 + 0 ** 1.5", -8),
        ("log(7) + exp(-1) + sqrt(2)", math.log(7) + math.exp(-1) + 2**0.5),
        ("logit(0.2) + expit(1)", special.logit(0.2) + special.expit(1)),
        ("sum(study) + mean(study) + sum(1) + mean(N) + q", 3 + 1.5 + 2 + 20 + 0.5),
        ("1 if true else log(-1)", 1),
        ("false and log(-1) > 0", 0),
    ],
)
def test_functions(formula, expected):
    assert drawn(formula, 1) == pytest.approx(expected, rel=1e-14)


def test_the_portable_functions_equal_numpys_at_every_size():
    x = np.concatenate([[0, -1, np.inf, np.nan, 1e-310, 800, -800], np.linspace(1e-3, 50, 600)])
    with np.errstate(all="ignore"):
        for size in (20, len(x)):  # uncompiled, and compiled
            np.testing.assert_allclose(log(x[:size]), np.log(x[:size]), rtol=1e-15)
            np.testing.assert_allclose(exp(x[:size]), np.exp(x[:size]), rtol=1e-15)


@pytest.mark.parametrize(
    ("formula", "law", "wrong"),
    [
        ("uniform(2, 5)", stats.uniform(2, 3), stats.uniform(2, 3.1)),
        ("normal(1, 2)", stats.norm(1, 2), stats.norm(1, 2.2)),
        ("normal(0, 1) - normal(0, 1)", stats.norm(0, 2**0.5), stats.norm(0, 1.5)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=math.e), stats.lognorm(0.5, scale=2.8)),
        ("gamma(0.3, 2)", stats.gamma(0.3, scale=2), stats.gamma(0.32, scale=2)),
        ("chisq(4.5)", stats.chi2(4.5), stats.chi2(4.7)),
        ("beta(0.5, 3)", stats.beta(0.5, 3), stats.beta(0.5, 3.3)),
        ("poisson(0.7)", stats.poisson(0.7), stats.poisson(0.75)),
        ("poisson(5000)", stats.poisson(5000), stats.poisson(5004)),
        ("binomial(30, 0.9)", stats.binom(30, 0.9), stats.binom(30, 0.895)),
        ("choice(1, 2, 3)", stats.randint(1, 4), stats.randint(1, 5)),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_draws_follow_their_laws(formula, law, wrong):
    x = drawn(formula, 40_000).ravel()
    jitter = np.random.default_rng(0).random(len(x))

    def fit(law):  # a count is spread over its step of the distribution function
        steps = law.pmf(x) if hasattr(law, "pmf") else 0
        return stats.kstest(law.cdf(x) - jitter * steps, "uniform").pvalue

    assert fit(law) > P_LEAST > fit(wrong)


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        ("studies:\n  n_t: __import__('os').getpid()", 4, "is not allowed"),
        ("studies:\n  n_t: N.real", 4, "is not allowed"),
        ("studies:\n  n_t: open(1)", 4, "no function 'open'"),
        ("studies:\n  n_t: (lambda x:1)", 4, "is not allowed"),
        ("studies:\n  n_t: 2 ^ 4", 4, "a ** b"),
        ("studies:\n  n_t: 9 ** 9 ** 9", 4, "no other power"),
        ("studies:\n  n_t: 2 ** 1000", 4, "no number past 100"),
        ("studies:\n  n_t: " + "1 + " * 300 + "1", 4, "past the limit of 1,000"),
        ("studies:\n  n_t: " + "abs(" * 50 + "1" + ")" * 50, 4, "nested more than 40"),
        ("studies:\n  n_t: " + "(" * 400 + "1" + ")" * 400, 4, "cannot be read"),
        ("studies: {n_t: round(uniform(20, 50))}", 3, "needs quotes"),
        ("studies:\n  n_t: uniform(20)", 4, "write uniform(a, b)"),
        ("studies:\n  n_t: stdy", 4, "Did you mean 'study'"),
        ("studies:\n  n_t: m\n  m: 9", 4, "used before it is given"),
        ("studies:\n  nt: 9", 4, "nothing reads 'nt'"),
        ("studies:\n  p_t: 0.2", 4, "nothing reads 'p_t'"),
        ("studies:\n  n_t: 9 + y", 4, "only under `reported`"),
        ("studies:\n  delta: 1", 4, "cannot be set"),
        ("studies:\n  sd_t: exp(theta)\n  tau2: 1", 4, "'tau2', which is given further down"),
        ("studies:\n  n_t: 9\n  n_c: 9", 2, "20 is not allowed with 'smd'. It has no effect"),
        ("studies:\n  n_t: N / 3", 2, "`n_t: N / 3` under `studies` gives 6.66667 for study 1"),
        ("studies:\n  n_t: N / 10\n  n_c: 2", 2, "at least 5 in a study"),
        ("studies:\n  tau2: 1 - study", 2, "gives -1 for study 2"),
        ("studies:\n  n_t: poisson(40)\ntests: [beta_exact]", 5, "no drawn sizes"),
        ("reported:\n  v: 1\ntests: [gamma]", 5, "no `reported` y or v"),
        ("reported:\n  y: 2 * y\nestimators: [tau2_exact]", 5, "alters g"),
        ("studies:\n  theta: 1\ntests: [gamma_known]", 5, "formula for theta"),
    ],
    ids=lambda x: str(x)[:40],
)
def test_a_mistake_is_refused_before_any_work(cli, write, simulated, lines, line, message):
    error = cli("run", write(f"replicates: 9\ngrid: {{I: 5, N: 20}}\n{lines}\n"), status=2).err
    assert f"line {line}:" in error and message in error and not simulated


@pytest.mark.parametrize(
    ("key", "hint"), [("k", "called I"), ("tau", "as tau2"), ("I2", "`studies`")]
)
def test_other_authors_names_get_a_hint(key, hint):
    with pytest.raises(InputError, match=hint):
        simstudy.run({"replicates": 9, "grid": {"I": 5, "N": 20, key: 0.5}})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"studies": {"n_t": "round(normal(9, 5))"}}, r"`n_t: round.*of replicate \d+"),
        ({"studies": {"z": "normal(0, -1)", "theta": "z"}}, "`z: normal.* gives nan"),
        ({"reported": {"v": "y"}}, "must be positive"),
        ({"reported": {"published": "y > 50"}}, "false 2,000 times"),
        ({"effect": "log_or", "studies": {"p_c": "normal(0.2, 0.2)"}}, "from 0 to 1"),
        ({"effect": "log_or", "reported": {"events_t": "events_t + 9"}}, "more events than"),
        ({"effect": "log_rr", "grid": {"I": 5, "N": 20, "tau2": 2}}, "treatment arm a risk of"),
        ({"effect": "rd", "grid": {"I": 5, "N": 20, "delta": 0.9}}, r"risk 1\.1"),
    ],
    ids=lambda x: str(x)[:40],
)
def test_an_impossible_value_stops_the_run(change, message):
    with pytest.raises(InputError, match=message):
        simstudy.run({"replicates": 99, "grid": {"I": 5, "N": 20}} | change, jobs=1)


def test_a_replicate_that_is_not_asked_for_cannot_stop_the_run():
    config = {"studies": {"n_t": "9 if uniform(0, 1) > 0.02 else 0"}, "grid": {"I": 2, "N": 20}}
    with pytest.raises(InputError, match="of replicate") as caught:
        simstudy.run(config, replicates=256, jobs=1)
    first = int(str(caught.value).split("replicate ")[1].split(".")[0])
    assert simstudy.run(config, replicates=first, jobs=1).moments.replicates[0] == first


def test_fixed_sizes_and_tau2_from_formulas_are_the_cells_own():
    studies = {
        "n_t": "100 if study <= large else 5",
        "n_c": "n_t",
        "tau2": "mean(2 / n_t) * I2 / (1 - I2)",
    }
    grid = {"I": 4, "large": [0, 2], "I2": [0, 0.5], "delta": 1}
    config = {"studies": studies, "grid": grid, "tests": "beta_exact", "estimators": "tau2_qp"}
    results = simstudy.run(config | {"alpha": 0.05}, replicates=20_000, jobs=1)
    summary = results.summary
    assert set(summary.arms) == {"5+5", "100+100 100+100 5+5 5+5"}
    assert sorted(summary.tau2) == pytest.approx([0, 0, 0.21, 0.4])
    assert (summary.null_true == (summary.I2 == 0)).all()
    null = summary[summary.null_true]
    assert (abs(null.rate - 0.05) < Z * null.mcse + 0.002).all()
    assert simstudy.table(results, format="csv").startswith("I2,large,beta_exact,")
    assert simstudy.plot(results, y="bias", x="I2").axes[0].get_xlabel() == "$I^2$"
    assert simstudy.table(results.summary) == simstudy.table(results).replace("Hedges' g, ", "")


def test_the_truth_follows_the_formulas():
    def run(**studies):
        config = {"effect": "md", "studies": studies, "grid": {"I": 200, "N": 2000}, "alpha": 0.05}
        results = simstudy.run(
            config | {"estimators": ["tau2_he", "delta_dl", "prediction_pm"]},
            replicates=2000,
            jobs=1,
        )
        return results.summary.iloc[0], *results.estimates.iloc

    test, tau2, _, new = run(tau2="uniform(0, 0.2)")
    assert not test.null_true and test.tau2 == pytest.approx(0.1, abs=0.001)
    assert abs(tau2.bias) < Z * tau2.bias_mcse and abs(new.mse - 0.1) < Z * new.mse_mcse
    test, tau2, delta, _ = run(theta="0.3")
    assert test.null_true and abs(delta.bias) < Z * delta.bias_mcse and tau2.bias > 0
    test, tau2, delta, _ = run(theta="choice(-1, 1)")
    assert not test.null_true and np.isnan(tau2.bias) and "is unknown" in tau2.reason
    assert delta.width > 0 and not delta.undefined


def test_unequal_sds_and_a_new_continuity_correction():
    config = {"effect": "md", "studies": {"sd_t": 3, "sd_c": 2}, "grid": {"I": 3000, "N": 40}}
    studies = simstudy.run(config, replicates=1).replay(0)
    for sd, expected in ((studies.sd_t, 9), (studies.sd_c, 4)):
        assert abs((sd**2).mean() - expected) < Z * stats.sem(sd**2)
    corrected = {
        f"{x}_{arm}": f"{x}_{arm} + {k}" for x, k in (("n", 2), ("events", 1)) for arm in "tc"
    }
    config = {"effect": "log_or", "reported": corrected, "grid": {"I": 30, "N": 20}}
    x = simstudy.run(config, replicates=1).replay(0)
    expected = special.logit(x.events_t / 12) - special.logit(x.events_c / 12)
    assert x.events_t.min() == 1 and np.allclose(x.effects, expected, rtol=0, atol=1e-14)


EVERYTHING = {
    "studies": {
        "n_t": "4 + poisson(m)",
        "n_c": "n_t + binomial(3, 0.5)",
        "tau2": "0.1 * gamma(2, 1) + 1 / sum(n_t)",
    },
    "reported": {"published": "y > 0 or uniform(0, 1) < 0.5"},
    "tests": ["chi2", "gamma"],
    "estimators": ["tau2_qp", "delta_ssw", "prediction_dl"],
    "keep": 600,
    "failures": "skip",
    "grid": {"I": 9, "m": [3, 20], "distribution": ["normal", "-exponential"], "delta": 0.5},
}


@pytest.mark.slow
def test_formulas_and_kept_replicates_split_like_any_run(cli, write):
    whole = simstudy.run(EVERYTHING, replicates=900, jobs=2)
    simstudy.run(EVERYTHING | {"keep": 0}, out="run", replicates=257, jobs=1)
    simstudy.run(EVERYTHING, out="run", replicates=258, jobs=1)
    for shard in (2, 0, 1):
        cli(
            "run",
            write(EVERYTHING | {"replicates": 900}),
            "--out",
            "run",
            "--shard",
            f"{shard}/3",
            "--jobs",
            1,
        )
    cli("collect", "run")
    assert_same(simstudy.load("run"), whole)
    assert len(whole.replicates) == 4 * 5 * 600
    cli("report", "run")


def test_formulas_enter_the_cells_id_but_their_spelling_does_not():
    def mean_Q(formula):
        config = {"studies": {"tau2": formula}, "grid": {"I": 3, "N": 20}}
        return simstudy.run(config, replicates=50).moments.mean_Q[0]

    assert mean_Q("2 * 0.1") == mean_Q("(2.0*1e-1)") != mean_Q("0.1 * 2")


@pytest.mark.slow
def test_publication_bias_as_a_formula_agrees_with_its_python_form():
    formula, code = (
        simstudy.run(EXAMPLES / f"publication_bias{x}.yaml", jobs=1) for x in ("_formula", "")
    )

    def z(ours, theirs, name):
        gap = ours[name].to_numpy() - theirs[name].to_numpy()
        return abs(gap) / np.hypot(
            ours[f"{name}_mcse"].to_numpy(), theirs[f"{name}_mcse"].to_numpy()
        )

    ours, theirs = formula.estimates, code.estimates
    for name in ("bias", "mse", "coverage", "width"):
        assert z(ours, theirs, name).max() < Z
    assert z(ours.query("selection == 0.3"), theirs.query("selection == 0.6"), "bias").min() > Z


REPLICATE = runpy.run_path(ROOT / "studies" / "replicate.py")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "grid", "right", "wrong"),
    [
        (
            "held",
            "{I: [3, 10], I2: [0, 0.6], large: [0, 2], delta: 0.2, effect_distribution: normal}",
            "mean(2 / n_t)",
            "2 / mean(n_t)",
        ),
        (
            "zhang",
            "{I: 20, mu: [-2.5, -5], tau2: [0, 0.2], delta: [-1, 1], w: [0, 1], ratio: [1, 4]}",
            "base + (1 - w) * theta",
            "base + theta",
        ),
    ],
    ids=["held", "zhang"],
)
@pytest.mark.filterwarnings("ignore:.*by the nominal")  # of the wrong design
def test_a_published_study_agrees_and_a_wrong_design_does_not(write, name, grid, right, wrong):
    folder = ROOT / "configs" / "replications"
    write((folder / "zhang.py").read_text(), "zhang.py")
    text = (folder / f"{name}.yaml").read_text().split("\ngrid:")[0] + f"\ngrid: {grid}"
    for design, agrees in ((text, True), (text.replace(right, wrong), False)):
        table = REPLICATE["compare"](name, simstudy.run(write(design), replicates=4000, jobs=1))
        assert len(table) >= 80 and table.agrees.all() == agrees
