"""Tests that the odds ratios are equal, against χ² on K − 1 for K informative tables."""

from dataclasses import replace

import numpy as np
import scipy

from ...core.engine.arrays import exp
from ...core.system.arrays import Array
from ...studies.container import Studies
from ...studies.design import Design
from ..method import Test, TestResult
from .pooled import NEEDS_ODDS_RATIOS, Tables, odds_ratio, peto_scores, tables_of


def _against_chi2(tables: Tables, statistic: Array) -> TestResult:
    statistic = np.where(tables.K >= 2, np.maximum(statistic, 0), np.nan)
    return TestResult(statistic, scipy.special.chdtrc(tables.K - 1, statistic))


def _residuals(studies: Studies) -> tuple[Array, Array]:
    """Each table's a − e and its variance V, where e is the a that has the pooled odds ratio ψ.

    e = 2ψ n_T m/(A + √(A² − 4ψ(ψ − 1) n_T m)),  with A = ψ(n_T + m) + n_C − m
    1/V = 1/e + 1/(n_T − e) + 1/(m − e) + 1/(n_C − m + e)
    """
    t, psi = tables_of(studies), exp(studies.once(odds_ratio).estimate)[:, None]
    A = psi * (t.n_t + t.m) + t.n_c - t.m
    e = 2 * psi * t.n_t * t.m / (A + np.sqrt(A * A - 4 * psi * (psi - 1) * t.n_t * t.m))
    return t.a - e, 1 / (1 / e + 1 / (t.n_t - e) + 1 / (t.m - e) + 1 / (t.n_c - t.m + e))


def breslow_day(studies: Studies) -> TestResult:
    """Σ(a − e)²/V, at the Mantel–Haenszel odds ratio (Breslow and Day 1980)."""
    tables = tables_of(studies)
    gaps, V = studies.once(_residuals)
    return _against_chi2(tables, tables.total(gaps * gaps / V))


def _centred(tables: Tables, scores: Array, V: Array) -> TestResult:
    squares = tables.total(scores * scores / V)
    return _against_chi2(tables, squares - tables.total(scores) ** 2 / tables.total(V))


def tarone(studies: Studies) -> TestResult:
    """Σ(a − e)²/V − (Σ(a − e))²/ΣV (Tarone 1985)."""
    return _centred(tables_of(studies), *studies.once(_residuals))


def peto(studies: Studies) -> TestResult:
    """ΣG²/V − (ΣG)²/ΣV, with G and V at an odds ratio of 1 (Yusuf et al. 1985)."""
    return _centred(tables_of(studies), *studies.once(peto_scores))


def _why_undefined(design: Design) -> str:
    return "fewer than two tables have both outcomes, or the pooled odds ratio is 0 or infinite"


BRESLOW_DAY = Test(
    name="breslow_day",
    label="Breslow-Day",
    remark="for equal odds ratios",
    source="Breslow and Day 1980",
    result=breslow_day,
    needs=NEEDS_ODDS_RATIOS,
    is_usual=True,
    why_undefined=_why_undefined,
)
TARONE = replace(
    BRESLOW_DAY,
    name="tarone",
    label="Tarone",
    remark="Breslow-Day with Tarone's correction",
    source="Tarone 1985",
    result=tarone,
)
PETO = replace(
    BRESLOW_DAY,
    name="peto",
    label="Peto",
    remark="for equal odds ratios near 1",
    source="Yusuf et al. 1985",
    result=peto,
)
