from fractions import Fraction

import inside
import numpy as np
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from inside import TESTS, Feature, Options, cell_of, recipe_of, tallies
from scipy import stats
from support import ALL_TESTS

import simstudy
from simstudy.core.engine.sums import UNIT_BITS, exact_sum, from_text, to_text
from simstudy.core.engine.tiles import to_rows, to_tiles
from simstudy.core.theory.effects import StudySizes
from simstudy.core.theory.expansion import expanded_moments

patterns = st.lists(st.tuples(st.integers(1, 30), st.integers(4, 30)), min_size=1, max_size=3)


def gathered(batches):
    names = {"Q": "Q", "inverse_variance": "pooled_effect", "fixed_weights": "unbiased_effect"}
    return {key: inside.column(batches, name) for key, name in names.items()}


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
    seed, further = first % 97, {"variance_ratio": ratio} if ratio != 1 else {}
    cell = cell_of(pattern, 2, delta, tau2, **further)
    batches = inside.batches(cell, 300, first, seed=seed, sampler=sampler, effect=effect)
    key = twins.stream_key(seed, effect, sampler, I, pattern, delta, tau2, ratio)
    slow = [
        twins.replicate(twins.generator(key, first + r), pattern * 2, delta, tau2, ratio, sampler)
        for r in range(300)
    ]
    names = "effects", "weights", "Q", "pooled_effect", "unbiased_effect"
    fast = [inside.column(batches, name) for name in names]
    for ours, expected in zip(fast, zip(*slow, strict=True), strict=True):
        # Rounding, magnified up to 1e4 times where a χ² proposal is near zero.
        np.testing.assert_allclose(ours, expected, rtol=1e-11, atol=1e-11)


def scipy_counts(recipe, cell, draws):
    """Each test's decisions, with a p-value from SciPy for every replicate."""
    Q, options, repeat = draws["Q"], recipe.options, cell.I // len(cell.pattern)
    studies = StudySizes.of(cell.pattern, repeat)
    counts = []
    for test in (choice.name for choice in recipe.chosen_tests):
        if test == "gamma_exact":
            arms = np.array(cell.pattern * repeat).T
            exact = [simstudy.q_moments(*arms, x, "exact") for x in draws["fixed_weights"]]
            mean, second = np.array([(m.mean, m.second) for m in exact]).T
        else:
            known = np.full_like(Q, cell.delta)
            theta = known if test == "gamma_known" else draws[options.null_estimate]
            mean, second = expanded_moments(studies, theta, options.expansion)
        if test.startswith("chi2"):
            p = stats.chi2.sf(Q, cell.I - 1 if test == "chi2" else mean)
        else:
            variance = second - mean**2
            p = stats.gamma.sf(Q, mean**2 / variance, scale=variance / mean)
        counts.append([*((p < alpha).sum() for alpha in options.alpha), np.isnan(p).sum()])
    return np.array(counts)


def assert_decisions_equal_scipys(recipe, cell, count):
    _, *ours = tallies(recipe, cell, 0, count)
    expected = scipy_counts(recipe, cell, gathered(inside.batches(cell, count)))
    assert [list(tally.counts.values()) for tally in ours] == expected.tolist()
    return ours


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
    recipe = recipe_of(ALL_TESTS[:4], Options(**options))
    cell = cell_of(pattern, repeat, delta, tau2)
    assert_decisions_equal_scipys(recipe, cell, 20_000)


@pytest.mark.parametrize(
    ("I", "n", "delta"), [(5, 7, 0.0), (5, 5, 1.0), (20, 8, 0.5), (10, 7, 2.0)]
)
def test_decisions_equal_scipys_where_gamma_is_sometimes_undefined(I, n, delta):
    *_, gamma = assert_decisions_equal_scipys(
        recipe_of(ALL_TESTS[:3]), cell_of([(n, n)], I, delta), 200_000
    )
    assert 0 < gamma.counts["undefined"] < gamma.replicates


@pytest.mark.parametrize("cell", [cell_of([(2, 3)], 4, 1.0), cell_of([(5, 5)], 20, 2.0)])
@pytest.mark.slow
def test_exact_decisions_equal_those_of_quadrature(cell):
    assert_decisions_equal_scipys(recipe_of(["gamma_exact"]), cell, 3000)


@pytest.mark.parametrize("test", ALL_TESTS)
def test_a_hair_either_side_of_the_critical_value(test):
    studies = inside.studies_in(cell_of([(9, 9)], 20, 0.5), 500, alpha=(0.05,))
    theta = np.linspace(0, 3, 500)
    null_effects = TESTS[test].null_effect(inside.with_statistics(studies, theta, theta))
    curve = TESTS[test].curve(studies.design.sizes, null_effects, studies.options)
    scale = curve.variance / curve.mean
    critical = stats.gamma.isf(0.05, curve.mean / scale, scale=scale)
    assert np.isfinite(critical).all()
    for factor, rejections in ((1 + 1e-11, 500), (1 - 1e-11, 0)):
        near = inside.with_statistics(studies, critical * factor, theta)
        assert inside.decisions(test, near) == [rejections, 0]


sizes = st.just(0.0) | st.floats(1e-70, 1e70) | st.floats(-1e70, -1e-70)


@given(st.lists(sizes, min_size=1, max_size=200), st.sampled_from([1, 400]))
def test_power_sums_are_exact(values, copies):
    powers = [(x, x * x, x * x * x, x * x * x * x) for x in values]
    for power, terms in enumerate(zip(*powers, strict=True), 1):
        total = exact_sum(np.tile(values, copies), power)
        assert Fraction(total, 2**UNIT_BITS) == copies * sum(map(Fraction, terms))
        assert from_text(to_text(total)) == total


@given(st.integers(1, 600), st.integers(1, 5))
def test_tiles_hold_rows(count, I):
    rows = np.arange(count * I, dtype=float).reshape(count, I)
    assert to_tiles(rows)[(count - 1) // 256, I - 1, (count - 1) % 256] == rows[-1, -1]
    assert (to_rows(to_tiles(rows), count) == rows).all()


@settings(max_examples=6)
@given(st.integers(1, 4999))
def test_any_split_gives_the_same_tally(cut):
    for_g = [name for name, test in TESTS.items() if Feature.COUNTS not in test.needs]
    recipe, cell = recipe_of(for_g), cell_of([(7, 8)], 3, 0.5)
    parts = zip(tallies(recipe, cell, cut, 5000), tallies(recipe, cell, 0, cut), strict=True)
    assert [late + early for late, early in parts] == tallies(recipe, cell, 0, 5000)


def test_summaries_equal_numpys_statistics():
    results = simstudy.run({"replicates": 5000, "grid": {"I": 50, "N": 40, "tau2": 0.01}})
    Q = inside.column(inside.batches(cell_of([(20, 20)], 50, 0.0, 0.01), 5000), "Q")
    n, rate = len(Q), (Q > stats.chi2.isf(0.05, 49)).mean()
    of_variance = (stats.moment(Q, 4) - Q.var() ** 2 * (n - 3) / (n - 1)) / (n - 1)
    expected = {"mean_Q": Q.mean(), "mean_Q_mcse": stats.sem(Q), "var_Q": Q.var(ddof=1)}
    expected |= {"mean_Q2": (Q * Q).mean(), "mean_Q2_mcse": stats.sem(Q * Q)}
    expected |= {"var_Q_mcse": of_variance**0.5}
    assert results.moments.iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-10)
    assert results.summary.rate[0] == rate
    assert results.summary.mcse[0] == pytest.approx(np.sqrt(rate * (1 - rate) / n), rel=1e-15)
