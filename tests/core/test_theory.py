from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from inside import TESTS, Options
from scipy import stats
from support import DATA, Z

import simstudy
from simstudy import Effect, InputError, q_moments
from simstudy.core.theory.effects import StudySizes
from simstudy.core.theory.expansion import Expansion
from simstudy.core.theory.hedges import hedges

REFERENCE = list(pd.read_csv(DATA / "moments.csv").itertuples())
arm_pairs = st.tuples(st.integers(1, 300), st.integers(4, 300))


def sizes(row):
    return np.array([study.split("+") for study in row.arms.split()] * row.repeat, dtype=int).T


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row.arms}x{row.repeat}")
def test_moments_match_the_reference(row):
    published, derived, exact = (
        q_moments(*sizes(row), row.delta, method) for method in ("published", "derived", "exact")
    )
    expansions = [published.mean, derived.mean, published.second, derived.second]
    expected = [row.published_EQ, row.derived_EQ, row.expansion_EQ2, row.expansion_EQ2]
    assert expansions == pytest.approx(expected, rel=5e-8, nan_ok=True)  # eight digits are given
    # The reference's own quadrature is good to 1e-5 at N = 6.
    assert [exact.mean, exact.second] == pytest.approx([row.exact_EQ, row.exact_EQ2], rel=1e-5)
    assert published.mean != pytest.approx(row.derived_EQ, rel=5e-8)


@pytest.mark.parametrize(
    "arms", [(2, 3), (4, 5), (1, 30), (200, 201), (500_000, 500_000), (10**6,)]
)
@pytest.mark.parametrize("delta", [0.0, -0.3, 2.0])
def test_hedges_keeps_its_digits(arms, delta):
    study, (nu, _, *expected) = hedges(arms), twins.constants(arms)
    assert [study.J, study.A, study.B] == pytest.approx(expected, rel=1e-15, abs=0)
    for r in range(2, 7):
        (moment,) = study.central_moment(r, np.array([delta]))
        wanted = twins.central_moment(arms, r, delta) if nu > r else np.nan
        assert moment == pytest.approx(wanted, rel=1e-14, abs=0, nan_ok=True)


def table_effect(studies, scale=1):
    """An effect whose n-th study has the given terms, measured in units of 1/scale."""

    def term(k):
        return lambda theta, n: float(studies[n][k]) / scale ** (k + 2)

    return Effect(
        weight=term(0),
        weight_d1=term(1),
        weight_d2=term(2),
        central_moment=lambda r, theta, n: float(studies[n][3][r]) * scale**r,
        sample=None,
    )


@pytest.mark.parametrize("order", [(0, 1), (0, 1, 2), (0, 1, 2, 3), (0, 0, 1, 1), (2, 2, 2)])
def test_derived_expansions_equal_an_exact_taylor_expansion(order):
    rng = np.random.default_rng(0)

    def rational(low):
        return Fraction(int(rng.integers(low, 30)), int(rng.integers(5, 12)))

    studies = [
        (rational(5), rational(-30), rational(-30), {r: rational(1) for r in range(2, 7)})
        for _ in range(4)
    ]
    mean, second = map(float, twins.taylor_moments([studies[n] for n in order]))
    for scale in (1, 7):
        design = StudySizes.of([(n,) for n in order], effect=table_effect(studies, scale))
        expansion = Expansion(design, np.zeros(1))
        # A few hundred roundings, of terms up to a hundred times the total.
        assert expansion.mean(published=False) == pytest.approx(mean, rel=1e-11)
        assert expansion.second() == pytest.approx(second, rel=1e-11)
        assert expansion.mean(published=True) != pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(
    ("first", "second", "delta", "tau2"),
    [((2, 3), (2, 3), 0.5, 0), ((3, 3), (1, 9), 2, 0), ((5, 5), (40, 11), -1, 0.3)],
)
def test_exact_moments_of_two_studies_equal_a_double_integral(first, second, delta, tau2):
    def nodes(arms):
        nu, n_eff, J, A, B = twins.constants(arms)
        x, sigma = np.arange(-14, 14, 0.04), np.sqrt(1 / n_eff + tau2)
        g = np.sinh(x)
        density = stats.nct.pdf(g / (J * sigma), nu, delta / sigma) / (J * sigma)
        return g, A + B * g * g, density * np.cosh(x) * 0.04

    (g, v, p), (h, u, q) = nodes(first), nodes(second)
    Q = np.subtract.outer(g, h) ** 2 / np.add.outer(v, u)
    exact = q_moments(*zip(first, second, strict=True), delta, "exact", tau2=tau2)
    assert [exact.mean, exact.second] == pytest.approx([p @ Q @ q, p @ Q**2 @ q], rel=1e-9)


@pytest.mark.parametrize("n", [10**4, 10**6, 5 * 10**8])
def test_one_dominant_study_costs_no_digits(n):
    """As its size grows, its g becomes its true effect and its variance 0, at a rate of 1/n."""
    nu, n_eff, J, A, B = twins.constants((5, 5))
    x, sigma = np.arange(-12, 12, 0.04), np.sqrt(1 / n_eff + 1)
    g, mass = np.sinh(x), stats.t.pdf(np.sinh(x), nu, scale=J * sigma) * np.cosh(x) * 0.04
    w = 1 / (A + B * g * g)
    limit = mass @ (w * (g * g + 1)), mass @ (w * w * (g**4 + 6 * g * g + 3))
    exact = q_moments([5, n], [5, n], 0, "exact", tau2=1)
    assert [exact.mean, exact.second] == pytest.approx(limit, rel=50 / n)


@pytest.mark.parametrize("effect", ["smd", "paired"])
def test_exact_moments_agree_with_simulation(effect):
    grid = {"I": 6, "N": [5, 12, [6, 20, 400]], "delta": [0, 1.5], "tau2": [0, 0.25, 9]}
    config = {"effect": effect, "replicates": 200_000, "tests": "gamma_exact", "grid": grid}
    table = simstudy.run(config, jobs=1).moments
    for ours, exact in (("mean_Q", "exact_EQ"), ("mean_Q2", "exact_EQ2")):
        assert ((table[ours] - table[exact]).abs() < Z * table[f"{ours}_mcse"]).all()
    wrong = table.query("N == 12 and tau2 == 0")
    assert ((wrong.mean_Q2 - wrong.formula_EQ2).abs() > Z * wrong.mean_Q2_mcse).all()


def test_exact_moments_approach_the_derived_expansion():
    def gaps(n, method):
        exact, other = (q_moments([n] * 5, [2 * n] * 5, 0.8, m) for m in ("exact", method))
        return np.abs([exact.mean - other.mean, exact.second - other.second])

    # The remainder is O(1/n²), so ten times the size cuts it a hundredfold; O(1/n) gives ten.
    assert (gaps(200, "derived") / gaps(2000, "derived") > 80).all()
    assert gaps(200, "published")[0] / gaps(2000, "published")[0] < 20


@given(st.lists(arm_pairs, min_size=2, max_size=5), st.floats(-3, 3), st.randoms())
def test_moments_ignore_order_sign_and_which_arm_is_which(arms, delta, random):
    n_t, n_c = zip(*arms, strict=True)
    random.shuffle(arms)
    for method in ("published", "derived", "exact"):
        one = q_moments(n_t, n_c, delta, method)
        other = q_moments([c for _, c in arms], [t for t, _ in arms], -delta, method)
        expected = pytest.approx([one.mean, one.second], rel=1e-9, nan_ok=True)
        assert [other.mean, other.second] == expected
    assert one.mean > 0 and one.variance > 0


@given(st.lists(arm_pairs, min_size=1, max_size=2), st.integers(2, 60), st.floats(-30, 30))
@pytest.mark.parametrize("name", ["gamma_exact", "beta_exact"])
def test_interpolated_curves_are_well_inside_the_slack_of_the_tables(name, arms, repeat, delta):
    given = StudySizes.of(arms, repeat), np.array([delta]), Options()
    alpha = np.array([0.001, 0.05, 0.5])
    quick, full = TESTS[name].quick_curve(*given), TESTS[name].curve(*given)
    assert quick.critical(alpha) == pytest.approx(full.critical(alpha), rel=5e-7)


def test_a_missing_moment_has_a_reason():
    moments = q_moments([4] * 3, [4] * 3, 0)
    assert np.isfinite(moments.mean) and np.isnan(moments.variance)
    assert "N > 8" in moments.reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([5], [5], 0), "2 to"),
        (([5, 5], [5, 5, 5], 0), "same length"),
        (([5, 2], [5, 2], 0), r"n_t\[1\] is 2"),
        (([5, 5.5], [5, 5], 0), "whole"),
        (([5, 5], [5, 5], np.nan), "delta is nan"),
        (([5, 5], [5, 5], 0, "exakt"), "Did you mean 'exact'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        q_moments(*arguments)
