import inside
import mpmath
import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from inside import cell_of
from scipy import stats
from support import P_LEAST

from simstudy.core.engine import elementary
from simstudy.core.engine.jit import kernel
from simstudy.core.engine.streams import LANES, STATE_SIZE, next_words, seed_lanes
from simstudy.core.engine.tiles import lanes_from
from simstudy.core.engine.variates import CHI2, NORMAL, WORK_SIZE, normal_and_chi2

KEY = np.array([1, 2, 3], dtype=np.uint64)
words = st.integers(0, 2**64 - 1)
EDGES = np.array([1e-5, 1e-4, 1e-3, *np.linspace(0.01, 0.99, 50), 1 - 1e-3, 1 - 1e-4, 1 - 1e-5])


def fit(sample, distribution):
    """The least p-value of a χ² test over all bins, and of a binomial test for each far tail."""
    counts = np.bincount(np.searchsorted(distribution.ppf(EDGES), sample), minlength=len(EDGES) + 1)
    tails = [stats.binomtest(counts[k], len(sample), EDGES[0]).pvalue for k in (0, -1)]
    return min(stats.chisquare(counts, np.diff([0, *EDGES, 1]) * len(sample)).pvalue, *tails)


@kernel("void(f8, u8[::1], i8[:,::1], u8[::1], f8[::1], f8[:,:,::1])")
def fill_variates(nu, key, lanes, state, work, out):
    for k in range(out.shape[1]):
        if k % 8 == 0:  # so that both first draws and later ones are tested
            seed_lanes(state, key, lanes[k])
        normal_and_chi2(state, work, nu)
        for lane in range(LANES):
            out[0, k, lane], out[1, k, lane] = work[NORMAL + lane], work[CHI2 + lane]


def variates(nu, count):
    out = np.empty((2, count // LANES, LANES))
    fill_variates(
        nu, KEY, lanes_from(0, count), np.empty(STATE_SIZE, np.uint64), np.empty(WORK_SIZE), out
    )
    return out.reshape(2, -1)


@kernel("void(u8[::1], i8[::1], u8[::1], u8[:,::1])")
def fill_words(key, replicates, state, out):
    seed_lanes(state, key, replicates)
    for lane in range(LANES):
        for k in range(0, out.shape[1], 2):
            out[lane, k], out[lane, k + 1] = next_words(state, lane)


@given(st.lists(words, min_size=3, max_size=3), st.integers(0, 10**10))
def test_each_lane_is_numpys_sfc64(key, first):
    ours = np.empty((LANES, 10), np.uint64)
    replicates = first + np.arange(LANES) ** 2  # in any order, as they are in a further attempt
    fill_words(np.array(key, np.uint64), replicates, np.empty(STATE_SIZE, np.uint64), ours)
    for lane in range(LANES):
        assert (ours[lane] == twins.generator(key, first + lane**2).random_raw(10)).all()


def test_elementary_functions_are_in_full_double_precision():
    rng = np.random.default_rng(0)
    edges = [0, 1, 2, 3, 2**63, 2**64 - 1]
    with mpmath.workdps(40):
        for word in [*edges, *rng.integers(2**64, size=3000, dtype=np.uint64).tolist()]:
            u = elementary.uniform(np.uint64(word))
            assert u == ((word >> 12) + 0.5) / 2**52 and 0 < u < 1
            for x in (u, u**15, 1 + u * 1e-9, 1 / u):
                assert abs(elementary.log(x) - mpmath.log(x)) <= 2.0**-51 * abs(mpmath.log(x))
            angle = (mpmath.mpf(word >> 12) / 2**52 - 0.5) * mpmath.pi / 2
            point = [mpmath.cos(angle) * (-1) ** (word & 1), mpmath.sin(angle)]
            expected = point[::-1] if word & 2 else point
            for ours, true in zip(elementary.circle(np.uint64(word)), expected, strict=True):
                assert abs(ours - true) <= 2.0**-51 * abs(true)  # two units in the last place


@pytest.mark.parametrize("nu", [1, 2, 3, 4, 9, 38, 1000, 10**6])
@pytest.mark.slow
def test_normal_and_chi2_distributions(nu):
    z, x = variates(float(nu), 2**22)
    assert fit(z, stats.norm) > P_LEAST
    assert fit(x, stats.chi2(nu)) > P_LEAST
    table = np.histogram2d(z, x, [stats.norm.ppf(EDGES[3:-3:7]), stats.chi2.ppf(EDGES[3:-3:7], nu)])
    assert stats.chi2_contingency(table[0]).pvalue > P_LEAST
    assert fit(z, stats.norm(scale=1.01)) < P_LEAST
    assert fit(x, stats.chi2(nu + 0.02 * nu**0.5)) < P_LEAST
    assert fit(np.clip(z, -4, 4), stats.norm) < P_LEAST


def test_no_degrees_of_freedom_give_zero():
    assert not variates(0.0, LANES)[1].any()


@pytest.mark.parametrize("sampler", ["arms", "pooled"])
@pytest.mark.parametrize(
    ("arms", "delta", "tau2"),
    [((2, 3), 0.5, 0.0), ((1, 4), -1.0, 0.0), ((10, 30), 2.0, 0.2), ((6,), 0.5, 0.1)],
)
@pytest.mark.slow
def test_g_is_a_scaled_noncentral_t(sampler, arms, delta, tau2):
    draws = {"effect": "smd" if arms[1:] else "paired", "sampler": sampler}
    g = inside.column(inside.batches(cell_of([arms], 4, delta, tau2), 500_000, **draws), "effects")
    nu, n_eff, J, *_ = twins.constants(arms)
    sigma = np.sqrt(1 / n_eff + tau2)
    assert fit(g.ravel(), stats.nct(nu, delta / sigma, scale=J * sigma)) > P_LEAST
    assert fit(g.ravel(), stats.nct(nu, delta / sigma, scale=sigma)) < P_LEAST  # Cohen's d
    for other in (g[1:, 0], g[:-1, 1]):  # the next replicate, and the next study
        assert stats.spearmanr(g[:-1, 0], other).pvalue > P_LEAST


def test_unequal_variances_match_raw_observations():
    rng, (n_t, n_c), count = np.random.default_rng(0), (4, 12), 200_000
    t, c = rng.normal(0.8, 2, (count, n_t)), rng.normal(0, 1, (count, n_c))
    pooled = np.sqrt((n_t * t.var(1) + n_c * c.var(1)) / (n_t + n_c - 2))
    expected = twins.constants((n_t, n_c))[2] * (t.mean(1) - c.mean(1)) / pooled
    for ratio, same in ((4.0, True), (3.5, False)):
        cell = cell_of([(n_t, n_c)], 2, 0.8, variance_ratio=ratio)
        g = inside.column(inside.batches(cell, count), "effects").ravel()
        assert (stats.ks_2samp(g, expected).pvalue > P_LEAST) == same
