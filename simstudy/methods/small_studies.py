"""Two-sided tests of whether small studies have other effects than large ones."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..core.engine.jit import kernel
from ..core.system.arrays import Array
from ..studies.container import Studies
from ..studies.design import Design
from .dominance import gaps_from_mean, mended, others
from .method import NO_SELECTION, Cost, Test, TestResult
from .tables.pooled import NEEDS_COUNTS, tables_of

MOST_EXACT = 1000  # studies; Begg's exact distribution takes a time of order I³, once


class Slope(NamedTuple):
    estimate: Array
    t: Array
    df: Array

    def test(self) -> TestResult:
        return TestResult(self.t, 2 * scipy.special.stdtr(self.df, -np.abs(self.t)))


def weighted_slope(y: Array, x: Array, w: Array) -> Slope:
    """The slope when y is regressed on x with the weights w, whose scale is estimated.

    Its t has K − 2 degrees of freedom, for K studies of positive weight.
    """

    def centred(values: Array) -> Array:
        return gaps_from_mean(values, w, (w * values).sum(axis=1) / w.sum(axis=1))

    df, gaps = (w > 0).sum(axis=1) - 2, centred(x)
    spread = (w * gaps * gaps).sum(axis=1)
    slope = (w * gaps * centred(y)).sum(axis=1) / spread
    residuals = centred(y) - slope[:, None] * gaps
    t = slope * np.sqrt(spread * df / (w * residuals * residuals).sum(axis=1))
    varies = spread > 1e-20 * (w * x * x).sum(axis=1)  # by more than rounding
    return Slope(slope, np.where((df > 0) & varies, t, np.nan), df)


def egger(studies: Studies) -> Slope:
    """The slope of y on √v, with the weights 1/v (Egger et al. 1997)."""
    return weighted_slope(studies.effects, np.sqrt(studies.variances), 1 / studies.variances)


def peters(studies: Studies) -> Slope:
    """The slope of y on 1/N, with the weights m(N − m)/N for m events (Peters et al. 2006)."""
    t = tables_of(studies)
    return weighted_slope(studies.effects, 1 / t.N, t.m * (t.N - t.m) / t.N)


def begg(studies: Studies) -> TestResult:
    """Kendall's τ between (y − ȳ_w)/√(v − 1/Σw) and v, with w = 1/v (Begg and Mazumdar 1994).

    S is the concordant pairs less the discordant ones. Put f(n) = n(n − 1), g(n) = f(n)(n − 2) and
    h(n) = f(n)(2n + 5), and let f₁, f₂ and so on be their sums over each variable's tied groups.

        τ = 2S/√((f(I) − f₁)(f(I) − f₂))
        Var S = (h(I) − h₁ − h₂)/18 + f₁f₂/(2f(I)) + g₁g₂/(9g(I))

    p is exact without ties, up to MOST_EXACT studies, and otherwise normal.
    """
    sums, v, I = studies.weighted(), studies.variances, studies.I
    w, W = 1 / v, sums.W[:, None]
    variances = mended(v - 1 / W, w, lambda: v * others(w) / W)
    standardized = gaps_from_mean(studies.effects, w, sums.mean) / np.sqrt(variances)
    (first, ties_1), (second, ties_2) = _ranked(np.nan_to_num(standardized)), _ranked(v)
    S = np.empty(len(v))
    orders = np.ascontiguousarray(np.argsort(second, axis=1))
    _concordance.for_size(v.size)(first, second, orders, np.empty(I + 1, np.int64), S)
    (f1, g1, h1), (f2, g2, h2) = _tie_sums(ties_1), _tie_sums(ties_2)
    f, g, h = _tie_sums(np.full((1, I), I))
    tau = 2 * S / np.sqrt((f - f1) * (f - f2))
    variance = (h - h1 - h2) / 18 + f1 * f2 / (2 * f) + g1 * g2 / (9 * g)
    p = 2 * scipy.special.ndtr(-np.abs(S) / np.sqrt(variance))
    if I <= MOST_EXACT and (is_untied := f1 + f2 == 0).any():
        inversions = ((f / 2 - np.abs(S[is_untied])) / 2).astype(int)
        p[is_untied] = np.minimum(2 * _at_most_so_many_inversions(I)[inversions], 1)
    is_defined = np.isfinite(tau) & np.isfinite(standardized).all(axis=1) & (I > 2)
    return TestResult(np.where(is_defined, tau, np.nan), np.where(is_defined, p, np.nan))


def _ranked(values: Array) -> tuple[Any, Any]:
    """Each value's lowest rank in its row, from 1, and the size of its tied group."""
    from scipy.stats import rankdata  # only now, as it is slow to import

    lowest, highest = (rankdata(values, end, axis=1).astype(np.int64) for end in ("min", "max"))
    return np.ascontiguousarray(lowest), highest - lowest + 1


def _tie_sums(sizes: Any) -> tuple[Array, Array, Array]:
    """Σf, Σg and Σh over the groups. A group of n is met n times, so each adds 1/n of its term."""
    n = sizes.astype(float)
    f, g, h = (x.sum(axis=1) for x in (n - 1, (n - 1) * (n - 2), (n - 1) * (2 * n + 5)))
    return f, g, h


@kernel("void(i8[:,::1], i8[:,::1], i8[:,::1], i8[::1], f8[::1])")
def _concordance(first: Any, second: Any, orders: Any, tree: Any, S: Array) -> None:
    """S for each row of ranks, in the order of the second. A Fenwick tree counts the first."""
    for r in range(len(S)):
        for k in range(len(tree)):
            tree[k] = 0
        S[r] = entered = 0
        for i in orders[r]:
            while entered < second[r, i] - 1:  # enter all whose second rank is lower
                k = first[r, orders[r, entered]]
                while k < len(tree):
                    tree[k] += 1
                    k += k & -k
                entered += 1
            S[r] -= entered
            for k in (first[r, i] - 1, first[r, i]):  # those below, and those not above
                while k:
                    S[r] += tree[k]
                    k -= k & -k


@lru_cache(maxsize=16)
def _at_most_so_many_inversions(n: int) -> Array:
    """P(a random order of n has at most k inversions), for k up to the mean, n(n − 1)/4.

    The j-th item adds from 0 to j − 1 inversions, each with the same chance.
    """
    mass = np.ones(1)
    for j in range(2, n + 1):
        most = j * (j - 1) // 2
        rising = np.cumsum(np.pad(mass, (0, j))[: most // 2 + 1])
        rising[j:] -= rising[:-j].copy()
        mass = np.concatenate([rising, rising[: (most + 1) // 2][::-1]]) / j  # it is symmetric
    return np.cumsum(mass)


def _why_undefined(design: Design) -> str:
    return "it needs three studies that count, and they must differ in precision or size"


_test_of_selection = partial(Test, hypothesis=NO_SELECTION, why_undefined=_why_undefined)

EGGER = _test_of_selection(
    name="egger",
    label="Egger",
    remark="regression on the standard error",
    source="Egger et al. 1997",
    result=lambda studies: egger(studies).test(),
    reads=("variance",),
)
BEGG = _test_of_selection(
    name="begg",
    label="Begg",
    remark="rank correlation with the variance",
    source="Begg and Mazumdar 1994",
    result=begg,
    reads=("variance",),
    cost=Cost(per_replicate=200, per_study=100),
)
PETERS = _test_of_selection(
    name="peters",
    label="Peters",
    remark="regression on the inverse size",
    source="Peters et al. 2006",
    result=lambda studies: peters(studies).test(),
    needs=NEEDS_COUNTS,
)
