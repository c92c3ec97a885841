from fractions import Fraction

import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ALL_TESTS

import simstudy
from simstudy.design.cells import Cell
from simstudy.design.recipe import Recipe
from simstudy.engine.blocks import simulate_block
from simstudy.engine.decisions import BuiltInTests
from simstudy.engine.draws import Batch, draw
from simstudy.engine.sums import PowerSums
from simstudy.theory.effects import Studies
from simstudy.theory.tests import Reference

patterns = st.lists(st.tuples(st.integers(1, 30), st.integers(4, 30)), min_size=1, max_size=3)


def gathered(recipe, cell, count):
    batches = list(draw(recipe, cell, 0, count))
    names = ("Q", "inverse_variance", "fixed_weights")
    return {name: np.concatenate([getattr(batch, name) for batch in batches]) for name in names}


@given(
    patterns | st.just([(5,), (9,)]),
    st.sampled_from(["arms", "pooled"]),
    st.floats(-3, 3),
    st.sampled_from([0.0, 0.3]),
    st.sampled_from([1.0, 2.5]),
    st.integers(0, 10**9),
)
def test_the_kernel_equals_its_twin(pattern, sampler, delta, tau2, ratio, first):
    effect, I = ("smd" if len(pattern[0]) == 2 else "paired"), 2 * len(pattern)
    recipe = Recipe(seed=first % 97, sampler=sampler, effect=effect)
    cell = Cell(I, tuple(pattern), None, delta, tau2, ratio)
    (batch,) = draw(recipe, cell, first, first + 300, keep=True)
    key = twins.stream_key(recipe.seed, effect, sampler, I, pattern, delta, tau2, ratio)
    slow = [
        twins.replicate(twins.generator(key, first + r), pattern * 2, delta, tau2, ratio, sampler)
        for r in range(300)
    ]
    fast = batch.effects, batch.weights, batch.Q, batch.inverse_variance, batch.fixed_weights
    for ours, expected in zip(fast, zip(*slow, strict=True), strict=True):
        # Rounding, magnified up to 1e4 times where a χ² proposal is near zero.
        np.testing.assert_allclose(ours, expected, rtol=1e-11, atol=1e-11)


def scipy_counts(recipe, cell, draws):
    """Each test's decisions, with a p-value from SciPy for every replicate."""
    Q, reference = draws["Q"], Reference(Studies.of(cell.pattern, cell.repeat), recipe.expansion)
    counts = []
    for test in recipe.tests:
        if test == "gamma_exact":
            arms = np.array(cell.pattern * cell.repeat).T
            exact = [simstudy.q_moments(*arms, x, "exact") for x in draws["fixed_weights"]]
            mean, second = np.array([(m.mean, m.second) for m in exact]).T
        else:
            known = np.full_like(Q, cell.delta)
            theta = known if test == "gamma_known" else draws[recipe.null_estimate]
            mean, second = reference.formulas(theta)
        if test.startswith("chi2"):
            p = stats.chi2.sf(Q, cell.I - 1 if test == "chi2" else mean)
        else:
            variance = second - mean**2
            p = stats.gamma.sf(Q, mean**2 / variance, scale=variance / mean)
        counts.append([*((p < alpha).sum() for alpha in recipe.alpha), np.isnan(p).sum()])
    return np.array(counts)


def assert_decisions_equal_scipys(recipe, cell, count):
    tally = simulate_block(recipe, cell, 0, count)
    expected = scipy_counts(recipe, cell, gathered(recipe, cell, count))
    assert tally.rejections == tuple(expected[:, :-1].ravel())
    assert tally.undefined == tuple(expected[:, -1])
    return tally


@given(
    patterns,
    st.integers(2, 25),
    st.floats(-4, 4),
    st.sampled_from([0.0, 0.0, 0.1, 400.0]),
    st.sampled_from(["inverse_variance", "fixed_weights"]),
    st.sampled_from(["published", "derived"]),
)
def test_decisions_equal_scipys(pattern, repeat, delta, tau2, estimate, expansion):
    options = {"null_estimate": estimate, "expansion": expansion, "alpha": (0.001, 0.05, 0.6)}
    recipe = Recipe(built_in_tests=tuple(ALL_TESTS[:4]), **options)
    cell = Cell(repeat * len(pattern), tuple(pattern), None, delta, tau2)
    assert_decisions_equal_scipys(recipe, cell, 20_000)


@pytest.mark.parametrize(
    ("I", "n", "delta"), [(5, 7, 0.0), (5, 5, 1.0), (20, 8, 0.5), (10, 7, 2.0)]
)
def test_decisions_equal_scipys_where_gamma_is_sometimes_undefined(I, n, delta):
    tally = assert_decisions_equal_scipys(Recipe(), Cell(I, ((n, n),), None, delta), 200_000)
    assert 0 < tally.undefined[2] < tally.replicates


@pytest.mark.parametrize("cell", [Cell(4, ((2, 3),), None, 1.0), Cell(20, ((5, 5),), None, 2.0)])
def test_exact_decisions_equal_those_of_quadrature(cell):
    assert_decisions_equal_scipys(Recipe(built_in_tests=("gamma_exact",)), cell, 3000)


@pytest.mark.parametrize("test", ALL_TESTS)
def test_a_hair_either_side_of_the_critical_value(test):
    recipe, cell = Recipe(built_in_tests=(test,), alpha=(0.05,)), Cell(20, ((9, 9),), None, 0.5)
    reference, theta = Reference(Studies.of(cell.pattern, 20), "published"), np.linspace(0, 3, 250)
    mean, variance = reference.moments([test], 0 * theta + 0.5 if "known" in test else theta)[test]
    critical = stats.gamma.isf(0.05, mean**2 / variance, scale=variance / mean)
    assert np.isfinite(critical).all()
    for factor, rejections in ((1 + 1e-11, 500), (1 - 1e-11, 0)):
        tests = BuiltInTests(recipe, cell, reference)
        tests.add(Batch(0, np.tile(critical * factor, 2), np.tile(theta, 2), np.tile(theta, 2)))
        assert tests.counts()[0].tolist() == [rejections, 0]


@given(st.lists(st.just(0.0) | st.floats(1e-70, 1e70), min_size=1, max_size=200))
def test_power_sums_are_exact(values):
    sums = PowerSums()
    sums.add(np.array(values))
    powers = [(x, x * x, x * x * x, x * x * x * x) for x in values]
    assert sums.totals() == tuple(sum(map(Fraction, p)) for p in zip(*powers, strict=True))


@given(st.integers(1, 19_999))
def test_any_split_gives_the_same_tally(cut):
    recipe, cell = Recipe(built_in_tests=tuple(ALL_TESTS)), Cell(3, ((7, 8),), None, 0.5)
    parts = simulate_block(recipe, cell, cut, 20_000) + simulate_block(recipe, cell, 0, cut)
    assert parts == simulate_block(recipe, cell, 0, 20_000)


def test_summaries_equal_numpys_statistics():
    results = simstudy.run({"replicates": 5000, "grid": {"I": 50, "N": 40, "tau2": 0.01}})
    Q = gathered(Recipe(), Cell(50, ((20, 20),), 0.5, 0.0, 0.01), 5000)["Q"]
    n, rate = len(Q), (Q > stats.chi2.isf(0.05, 49)).mean()
    of_variance = (stats.moment(Q, 4) - Q.var() ** 2 * (n - 3) / (n - 1)) / (n - 1)
    expected = {"mean_Q": Q.mean(), "mean_Q_mcse": stats.sem(Q), "var_Q": Q.var(ddof=1)}
    expected |= {"mean_Q2": (Q * Q).mean(), "mean_Q2_mcse": stats.sem(Q * Q)}
    expected |= {"var_Q_mcse": of_variance**0.5}
    assert results.moments.iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-10)
    assert results.summary.rate[0] == rate
    assert results.summary.mcse[0] == pytest.approx(np.sqrt(rate * (1 - rate) / n), rel=1e-15)
