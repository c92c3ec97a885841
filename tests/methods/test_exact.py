"""beta_exact and tau2_exact."""

import json

import inside
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inside import PAPER, TESTS, cell_of
from scipy import integrate
from support import Z
from twins_estimators import TwoStudies

import simstudy
from simstudy.core.theory.curves import BetaCurve, Curve
from simstudy.core.theory.effects import StudySizes
from simstudy.core.theory.exact import exact_moments, moments_at
from simstudy.core.theory.hedges import hedges
from simstudy.core.theory.score import Scores, odds

UNEQUAL = [(n, n) for n in (6, 8, 9, 10, 42)]


@pytest.mark.parametrize(
    ("arms", "delta", "tau2", "expected"),
    [
        ([(5, 5)] * 5, 0.5, 0, (3.163879, 14.63227, 87.72349, 5.574298)),
        ([(3, 3)] * 2, 2, 0, (0.485799, 0.582873, 0.98419, 3.661396)),
        ([(5, 5)] * 20, 1, 0.5, (14.66993, 235.9456, 4122.355, 19.41140)),
        (UNEQUAL, 0.5, 1, (3.629179, 19.62101, 140.3277, 1.984442)),
    ],
)
def test_the_reference_moments(arms, delta, tau2, expected):
    scores = Scores(StudySizes.of(arms), tau2)
    total = scores.expected_sum(delta)
    z = float(odds(total / scores._bounds.sum()))
    mean, variance, third = scores.moments_of_Q(np.array([z]))[:, 0]
    raw = mean, variance + mean**2, third + 3 * mean * variance + mean**3
    assert scores.effect(z) == pytest.approx(delta, rel=1e-11)
    # Seven digits, but the reference's own quadrature holds only five at N = 6.
    assert (*raw, total) == pytest.approx(expected, rel=1e-5 if arms[0] == (3, 3) else 5e-7)


@pytest.mark.parametrize(("example", "p"), [("placebo", 0.109979), ("light_therapy", 0.048512)])
def test_the_reference_p_values(example, p):
    result = simstudy.homogeneity_test(PAPER / f"{example}.csv")
    assert result.p_values["beta_exact"] == pytest.approx(p, abs=5e-7)
    assert str(result).index("beta_exact") < str(result).index("chi2")


@pytest.mark.parametrize("arms", [[(3, 3)] * 2, [(2, 3), (9, 20)]])
def test_the_third_moment_equals_a_direct_sum(arms):
    ours = simstudy.q_moments(*zip(*arms, strict=True), 2, "exact")
    expected = TwoStudies(arms).moments(2, 0)
    assert [ours.mean, ours.second, ours.third] == pytest.approx(expected, rel=1e-9)
    assert np.isnan(simstudy.q_moments([9] * 3, [9] * 3, 0).third)


@pytest.mark.parametrize(
    ("arms", "g"), [([(3, 3), (4, 4)], [-1.5, 2.0]), ([(5, 7), (20, 11)], [2.4, 0.1])]
)
def test_the_test_and_the_interval_equal_their_twin(arms, g):
    n_t, n_c = zip(*arms, strict=True)
    result, twin = simstudy.homogeneity_test({"n_t": n_t, "n_c": n_c, "g": g}), TwoStudies(arms)
    assert result.p_values["beta_exact"] == pytest.approx(twin.at(g, 0)[2], rel=1e-7)
    estimate, low, high = result.estimates["tau2_exact"].values()
    Q, mean, _ = twin.at(g, estimate)
    assert [Q, twin.at(g, low)[2], twin.at(g, high)[2]] == pytest.approx([mean, 0.025, 0.975], 1e-7)


@pytest.mark.parametrize("third", [20.0, 32.0, 40.0])
def test_the_curve_has_its_three_moments(third):
    curve = BetaCurve(*np.array([4.0, 8.0, third]))  # χ² with 4 degrees of freedom has 32
    central = [
        integrate.quad(lambda x, r=r: (x - 4) ** r * curve.density(x), 0, np.inf)[0]
        for r in range(4)
    ]
    assert central == pytest.approx([1, 0, 8, third], abs=1e-6)
    assert curve.tail(curve.critical(0.05)) == pytest.approx(0.05, rel=1e-9)
    assert (curve.tail(9.0) == pytest.approx(Curve(4.0, 8.0).tail(9.0), rel=1e-9)) == (third == 32)


@pytest.mark.parametrize(
    "cell", [cell_of([(2, 3)], 2, 2.0), cell_of(UNEQUAL, 2, 0.5, 0.1)], ids=str
)
def test_decisions_equal_those_of_the_direct_formulas(cell):
    test, studies = TESTS["beta_exact"], inside.studies_in(cell, 1000, alpha=(0.01, 0.05, 0.5))
    p = test.curve(studies.design.sizes, test.null_effect(studies), studies.options).tail(studies.Q)
    expected = [(p < alpha).sum() for alpha in studies.options.alpha]
    assert inside.decisions("beta_exact", studies) == [*expected, 0]


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.integers(2, 12), st.integers(3, 25)), min_size=1, max_size=2),
    st.sampled_from([2, 3, 20]),
    st.floats(-4, 4),
    st.sampled_from([0.0, 0.3, 30.0]),
)
def test_tabled_estimates_agree_with_direct_ones(pattern, repeat, delta, tau2):
    studies = inside.studies_in(cell_of(pattern, repeat, delta, tau2), 4)
    found, least = inside.results("tau2_exact", studies), 1 / studies.effective_sizes.max()
    for r, g in enumerate(studies.effects):
        direct = simstudy.evaluate("tau2_exact", effects=g, n_t=studies.n_t, n_c=studies.n_c)
        for key, x in direct["tau2_exact"].items():  # to the tolerance that docs/exact.md states
            np.testing.assert_allclose(found[key][r], x, rtol=1e-4, atol=1e-4 * least)


def test_a_grid_and_one_meta_analysis_agree():
    studies = inside.studies_in(cell_of(UNEQUAL, 1, 1.0, 0.5), 1)
    found = inside.results("delta_exact_hksj", studies)
    data = {"n_t": studies.n_t, "n_c": studies.n_c, "g": studies.effects[0]}
    direct = simstudy.homogeneity_test(data).estimates["delta_exact_hksj"]
    assert {key: found[key][0] for key in direct} == pytest.approx(direct, rel=1e-4)


@pytest.mark.parametrize(("effect", "N"), [("smd", 6), ("paired", 5)])
@pytest.mark.slow
def test_level_and_coverage_hold_where_the_usual_ones_fail(effect, N):
    grid = {"I": [3, 50], "N": N, "delta": [0, 2], "tau2": [0, 1]}
    methods = {"tests": ["chi2", "beta_exact"], "estimators": ["tau2_qp", "tau2_exact"]}
    results = simstudy.run(
        {"effect": effect, "grid": grid, "alpha": 0.05, **methods}, replicates=10**5
    )
    null, rest = results.summary.query("tau2 == 0"), results.estimates.query("tau2 > 0")
    level = ((null.rate - 0.05).abs() - Z * null.mcse).groupby(null.test).max()
    coverage = ((rest.coverage - 0.95).abs() - Z * rest.coverage_mcse).groupby(rest.method).max()
    assert level.beta_exact < 0.004 < level.chi2 and coverage.tau2_exact < 0.004 < coverage.tau2_qp


@pytest.mark.parametrize(
    ("rows", "p", "tau2"),
    [
        ("10,10,0.3\n10,10,0.3", (1, 1), (0, 0)),
        ("2,3,50\n2,3,50", (1, 1), (0, 0)),
        ("2,3,50\n2,3,-50", (1e-300, 1e-4), (1e3, 1e4)),
        ("2,3,0.1\n500000,500000,0.2", (0.5, 1), (0, 0)),
        ("2,3,50\n500000,500000,0.1", (1e-4, 0.01), (1e2, 1e4)),
        ("500000,500000,50\n500000,500000,-50\n2,3,0", (1e-300, 1e-50), (1e3, 1e4)),
    ],
)
def test_extreme_input(cli, write, rows, p, tau2):
    path = write(f"n_t,n_c,g\n{rows}", "a.csv")
    result = json.loads(cli("test", path, "--json", "--plot", "a.png").out)
    estimate, low, high = result["estimates"]["tau2_exact"].values()
    assert p[0] <= result["p_values"]["beta_exact"] <= p[1]
    assert result["p_bounds"] == ["beta_exact"] * (p[1] <= 1e-4)
    assert tau2[0] <= estimate <= tau2[1] and low <= estimate <= high


def test_many_sizes_leave_out_the_slow_estimator_and_say_so():
    n = np.arange(10, 520)
    result = simstudy.homogeneity_test({"n_t": n, "n_c": n, "g": np.sin(n) / 5})
    assert result.recommended["tau2"] == "tau2_qp" and result.p_values["beta_exact"] > 0
    assert "tau2_exact is undefined: it would take too long" in str(result)


@pytest.mark.parametrize(
    ("arms", "tau2"),
    [([(3, 3)] * 4, 0.0), ([(n, n + 1) for n in range(3, 103)], 0.2), ([(3, 3), (10**5,) * 2], 1)],
    ids=["equal", "several groups", "one study dominates"],
)
def test_moments_at_many_effects_equal_those_at_each(arms, tau2):
    studies, deltas = StudySizes.of(arms), [0.0, 0.3, 1.0, 4.0, 30.0]
    together = moments_at([*map(hedges, studies.sizes)], studies.counts, deltas, tau2, order=3)
    alone = [exact_moments(studies, delta, tau2, order=3) for delta in deltas]
    # Only the order of sums differs, and cancellation magnifies rounding by at most 10⁴.
    assert together == pytest.approx(np.array(alone), rel=1e-10)
