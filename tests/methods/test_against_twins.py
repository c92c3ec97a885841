"""The methods with kernels or searches against their slow twins, on random data."""

import numpy as np
import pytest
import twins_methods as slow
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from inside import METHODS, TESTS, Feature
from scipy import stats
from support import assert_same

import simstudy
from simstudy.methods.solvers.quadratic_form import quadratic_form_tail

seeds = st.integers(0, 2**32)
levels = st.sampled_from([0.8, 0.95, 0.99])


def both_ways(method, **data):
    """The results for one meta-analysis, which a compiled batch of copies must give too."""
    alone = [*simstudy.evaluate(method, **data)[method].values()]
    copies = {k: np.tile(x, (3000, 1)) if np.ndim(x) else x for k, x in data.items()}
    batch = [x[-1] for x in simstudy.evaluate(method, **copies)[method].values()]
    np.testing.assert_allclose(batch, alone, rtol=1e-6)
    return alone


def effects(seed, most=9, spread=1.0):
    rng = np.random.default_rng(seed)
    v = 0.05 * np.exp(rng.uniform(-spread, spread, rng.integers(2, most)))
    return rng.normal(0.3, np.sqrt(v + rng.choice([0, 0.1, 3]))), v


@given(seeds, st.floats(0.01, 6))
def test_the_quadratic_form(seed, times_the_mean):
    _, v = effects(seed, 30)
    a = np.random.default_rng(seed + 1).uniform(1, 4, len(v))
    Q = times_the_mean * (a - a * a / a.sum()) @ v
    ours = quadratic_form_tail(np.array([Q]), a, v[None]).item()
    assert ours == pytest.approx(slow.quadratic_form_tail(Q, a, v), rel=1e-8, abs=2e-12)


@pytest.mark.parametrize("I", [2, 3, 50, 5000])
def test_the_quadratic_form_far_into_its_tail(I):
    chances = np.array([1 - 1e-6, 0.6, 0.4, 1e-3, 1e-30, 1e-250])
    v = np.tile(np.geomspace(1e-4, 1e4, I), (6, 1))
    ours = quadratic_form_tail(stats.chi2.isf(chances, I - 1), 1 / v, v)
    np.testing.assert_allclose(ours, chances, rtol=1e-8)


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds, levels)
def test_jacksons_limits_are_where_the_tail_meets_its_level(seed, confidence):
    y, v = effects(seed)
    _, *limits = both_ways("tau2_jackson", effects=y, variances=v, confidence=confidence)
    for limit, target in zip(limits, [(1 - confidence) / 2, (1 + confidence) / 2], strict=True):
        tail = slow.quadratic_form_tail(slow.Q_of(y, v**-0.5), v**-0.5, v + limit)
        assert tail == pytest.approx(target, abs=1e-8) if limit else tail > target


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, levels)
def test_the_profile_and_henmi_copas_intervals(seed, confidence):
    y, v = effects(seed, spread=2.5)
    data = {"effects": y, "variances": v, "confidence": confidence}
    _, *limits = both_ways("delta_ml_pl", **data)
    assert limits == pytest.approx(slow.profile_effect(y, v, confidence), abs=1e-7)
    centre, _, high = both_ways("delta_hc", **data)
    assert high - centre == pytest.approx(slow.henmi_copas_half_width(y, v, confidence), rel=1e-6)


@given(seeds, st.sampled_from([1, 9]))
def test_begg(seed, digits):
    y, v = (x.round(digits) + 0.1 for x in effects(seed, 40, 2))
    assume(len(y) > 2 and np.ptp(v))
    standardized = (y - np.average(y, weights=1 / v)) / np.sqrt(v - 1 / (1 / v).sum())
    is_tied = len({*v}) < len(v)
    expected = stats.kendalltau(standardized, v, method="asymptotic" if is_tied else "exact")
    assert both_ways("begg", effects=y, variances=v) == pytest.approx([*expected], rel=1e-9)


def tables(seed, largest):
    rng = np.random.default_rng(seed)
    n_t, n_c = rng.integers(1, largest, (2, rng.integers(2, 6)))
    a, c = (rng.binomial(n, rng.choice([0.1, 0.5, 0.8])) for n in (n_t, n_c))
    return {"events_t": a, "n_t": n_t, "events_c": c, "n_c": n_c}


@pytest.mark.slow
@settings(max_examples=80)
@given(seeds)
def test_gamma_conditional_against_every_possible_table(seed):
    data = tables(seed, 10)
    expected, (X, p) = (
        slow.gamma_conditional(*data.values()),
        both_ways("gamma_conditional", **data),
    )
    if expected is None:
        assert p == 1
    else:  # the sum over angles is good to 1e-7, which p magnifies where X hardly varies
        assert (X, p) == pytest.approx((expected[0], expected[3]), rel=1e-5, abs=1e-9)


def test_gamma_conditional_nears_tarone_with_a_million_events():
    n = np.array([4, 2, 3, 1]) * 10**6
    counts = {"events_t": n // 20 + [300, -500, 0, 250], "events_c": n // 21, "n_t": n, "n_c": n}
    ours, tarone = simstudy.evaluate(["gamma_conditional", "tarone"], **counts).values()
    assert 0.01 < tarone["p"] < 0.9 and ours == pytest.approx(tarone, rel=1e-4)  # both O(1/m)


@given(seeds)
def test_gamma_kd(seed):
    data = tables(seed, 40)
    events = data["events_t"] + data["events_c"]
    assume(((events > 0) & (events < data["n_t"] + data["n_c"])).sum() > 1)
    expected = slow.gamma_kd(*data.values())
    assert both_ways("gamma_kd", **data) == pytest.approx(
        expected, rel=1e-9, abs=1e-12, nan_ok=True
    )


@settings(max_examples=10)
@given(seeds, levels)
def test_f_robust_and_delta_effective(seed, confidence):
    rng = np.random.default_rng(seed)
    g, _ = effects(seed)
    n_t, n_c = sizes = rng.choice([4, 12, 30, 500], (2, len(g)))
    sd_t, sd_c = rng.uniform(0.6, 1.5, sizes.shape)
    v = 1 / n_t + 1 / n_c + g * g / (2 * (n_t + n_c))
    for given_sizes, more in ((sizes, {"n_t": n_t, "n_c": n_c}), (None, {"variances": v})):
        ours = both_ways("delta_effective", effects=g, confidence=confidence, **more)
        assert ours == pytest.approx(slow.delta_effective(g, v, given_sizes, confidence), abs=1e-7)

    def null_moments(delta):  # which tests/theory checks against a twin of its own
        found = simstudy.q_moments(n_t, n_c, delta, method="exact")
        return found.mean, found.variance

    arms = {"n_t": n_t, "sd_t": sd_t, "n_c": n_c, "sd_c": sd_c}
    _, p = both_ways("f_robust", effects=g, mean_t=g, mean_c=0 * g, **arms)
    assert p == pytest.approx(slow.f_robust(g, *arms.values(), null_moments), rel=1e-6)


def test_the_methods_for_counts_split_like_any_other():
    counts = [
        name for name, x in METHODS.items() if Feature.COUNTS in x.needs and "_mh_" not in name
    ]
    config = {
        "effect": "log_or",
        "failures": "skip",
        "tests": [name for name in counts if name in TESTS],
        "estimators": ["delta_effective", *(name for name in counts if name not in TESTS)],
        "grid": {"I": 12, "N": [[20, 90]], "p_control": 0.05, "tau2": 0.3},
    }
    for replicates in (1, 2, 3, 300, 700):
        grown = simstudy.run(config, out="run", replicates=replicates, jobs=1)
    assert_same(grown, simstudy.run(config, replicates=700, jobs=1))


@pytest.mark.parametrize("name", ["gamma_exact", "beta_exact"])
def test_a_batch_gets_the_exact_tests_from_a_few_quadratures(name, monkeypatch):
    rng, n = np.random.default_rng(0), np.array([10, 20, 35, 60, 100])
    g = rng.normal(rng.uniform(-3, 3, (500, 1)), np.sqrt(2 / n + 0.1))
    data = {"variances": (2 + g * g / 4) / n, "effects": g}
    sizes = {"n_t": n, "n_c": n}
    alone = [
        simstudy.evaluate(name, **{key: x[r] for key, x in data.items()}, **sizes)[name]["p"]
        for r in range(20)
    ]
    monkeypatch.setitem(vars(TESTS[name]), "curve", None)  # a quadrature for each replicate
    batch = simstudy.evaluate(name, **data, **sizes)[name]["p"][:20]
    # Quantiles are right to 5e-7, and log p is about proportional to Q.
    assert np.log(batch) == pytest.approx(np.log(alone), rel=1e-6, abs=1e-6)


def test_beta_exact_reaches_a_limit_as_the_effects_grow():
    g = np.outer([1e4, 1e6, -1e9], [1, 1, 1.5, 1.1])
    found = simstudy.evaluate("beta_exact", effects=g, variances=0.1 + g * g / 80, n_t=20, n_c=20)
    first, *others = found["beta_exact"]["p"]
    assert others == pytest.approx([first] * 2, abs=1e-6) and 0.01 < first < 0.99
