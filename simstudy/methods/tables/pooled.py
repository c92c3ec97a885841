"""The cells of 2×2 tables, and their common effect by Mantel and Haenszel (1959) or by Peto.

The weights use ñ = n_T n_C/N, and intervals the normal quantile.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.engine.arrays import log
from ...core.system.arrays import Array
from ...studies.container import Studies
from ...studies.design import Feature
from ..method import Estimate, Estimator, from_variance

NEEDS_COUNTS = frozenset({Feature.COUNTS})
NEEDS_ODDS_RATIOS = NEEDS_COUNTS | {Feature.ODDS_RATIOS}


class Tables(NamedTuple):
    """a and b are the treated with and without the event, and c and d the controls.

    Each has the shape (replicates, I). Nothing is added to an empty cell.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    n_t: Array
    n_c: Array
    N: Array
    m: Array  # a + c
    is_informative: NDArray[np.bool_]  # whether 0 < m < N

    @property
    def K(self) -> Array:
        """The number of informative tables in each replicate."""
        return self.is_informative.sum(axis=1)

    def total(self, terms: Array) -> Array:
        """The sum over the informative tables."""
        return np.where(self.is_informative, terms, 0.0).sum(axis=1)


def tables_of(studies: Studies) -> Tables:
    return studies.once(_tables)


def _tables(studies: Studies) -> Tables:
    a, c = studies.data("events_t"), studies.data("events_c")
    n_t, n_c = studies.data("n_t"), studies.data("n_c")
    N, m = n_t + n_c, a + c
    return Tables(a, n_t - a, c, n_c - c, n_t, n_c, N, m, (m > 0) & (m < N))


def _normal(studies: Studies, estimate: Array, variance: Array) -> Estimate:
    return from_variance(studies, np.where(np.isfinite(estimate), estimate, np.nan), variance)


def odds_ratio(studies: Studies) -> Estimate:
    """log(ΣR/ΣS), with R = ad/N and S = bc/N.

    With P = (a + d)/N, its variance is (Robins, Breslow and Greenland 1986)

        ΣPR/(2(ΣR)²) + Σ(PS + (1 − P)R)/(2ΣRΣS) + Σ(1 − P)S/(2(ΣS)²)
    """
    t = tables_of(studies)
    R, S, P = t.a * t.d / t.N, t.b * t.c / t.N, (t.a + t.d) / t.N
    sum_R, sum_S = R.sum(axis=1), S.sum(axis=1)
    variance = (P * R).sum(axis=1) / (2 * sum_R * sum_R)
    variance += (P * S + (1 - P) * R).sum(axis=1) / (2 * sum_R * sum_S)
    variance += ((1 - P) * S).sum(axis=1) / (2 * sum_S * sum_S)
    return _normal(studies, log(sum_R / sum_S), variance)


def risk_ratio(studies: Studies) -> Estimate:
    """log(ΣR/ΣS), with R = a n_C/N and S = c n_T/N.

    Its variance is Σ((ñm − ac)/N)/(ΣRΣS) (Greenland and Robins 1985).
    """
    t = tables_of(studies)
    sum_R, sum_S = (t.a * t.n_c / t.N).sum(axis=1), (t.c * t.n_t / t.N).sum(axis=1)
    spread = ((t.n_t * t.n_c * t.m - t.a * t.c * t.N) / (t.N * t.N)).sum(axis=1)
    return _normal(studies, log(sum_R / sum_S), spread / (sum_R * sum_S))


def risk_difference(studies: Studies) -> Estimate:
    """Δ = Σ((a n_C − c n_T)/N)/Σñ, with the variance of Sato, Greenland and Robins (1989):

    (Δ Σ((c n_T² − a n_C² + n_T n_C (n_C − n_T)/2)/N²) + Σ((ad + bc)/(2N))) / (Σñ)²
    """
    t = tables_of(studies)
    total = (t.n_t * t.n_c / t.N).sum(axis=1)
    difference = ((t.a * t.n_c - t.c * t.n_t) / t.N).sum(axis=1) / total
    first = t.c * t.n_t**2 - t.a * t.n_c**2 + t.n_t * t.n_c * (t.n_c - t.n_t) / 2
    second = (t.a * t.d + t.b * t.c) / (2 * t.N)
    spread = difference * (first / (t.N * t.N)).sum(axis=1) + second.sum(axis=1)
    return _normal(studies, difference, np.maximum(spread, 0) / (total * total))


def peto_scores(studies: Studies) -> tuple[Array, Array]:
    """Each table's G = a − m n_T/N, and its null variance V = ñm(N − m)/(N(N − 1))."""
    t = tables_of(studies)
    return t.a - t.m * t.n_t / t.N, t.n_t * t.n_c * t.m * (t.N - t.m) / (t.N * t.N * (t.N - 1))


def peto(studies: Studies) -> Estimate:
    """The log odds ratio ΣG/ΣV, with the variance 1/ΣV (Yusuf et al. 1985)."""
    G, V = (x.sum(axis=1) for x in studies.once(peto_scores))
    return _normal(studies, G / V, 1 / V)


MH = Estimator(
    name="delta_mh",
    label="Mantel-Haenszel",
    remark="Mantel-Haenszel odds ratio",
    source="Robins, Breslow and Greenland 1986",
    target="delta",
    estimate=odds_ratio,
    effect="log_or",
    needs=NEEDS_COUNTS,
    is_usual=True,
    is_printed=True,
    why_undefined=lambda design: "the pooled odds ratio is 0 or infinite",
)
MH_RR = replace(
    MH,
    name="delta_mh_rr",
    remark="Mantel-Haenszel risk ratio",
    source="Greenland and Robins 1985",
    estimate=risk_ratio,
    effect="log_rr",
    why_undefined=lambda design: "one kind of arm has no event in any study",
)
MH_RD = replace(
    MH,
    name="delta_mh_rd",
    remark="Mantel-Haenszel risk difference",
    source="Sato, Greenland and Robins 1989",
    estimate=risk_difference,
    effect="rd",
    why_undefined=lambda design: "a table has an empty arm",
)
PETO = Estimator(
    name="delta_peto",
    label="Peto",
    remark="Peto's odds ratio",
    source="Yusuf et al. 1985",
    target="delta",
    estimate=peto,
    effect="log_or",
    needs=NEEDS_COUNTS,
    why_undefined=lambda design: "no table has both outcomes",
)
