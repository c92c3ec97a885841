"""Quantiles for intervals, to 13 digits, as their last bits can differ between processors."""

from functools import lru_cache

import scipy


@lru_cache(maxsize=1024)
def two_sided(confidence: float, df: int | None = None) -> float:
    """The x with P(|X| < x) = confidence, for a normal X, or for t on `df` degrees of freedom."""
    level = (1 + confidence) / 2
    return _rounded(scipy.special.ndtri(level) if df is None else scipy.special.stdtrit(df, level))


@lru_cache(maxsize=1024)
def chi2_exceeded_with(probability: float, df: int) -> float:
    """The x with P(χ² > x) = probability, on `df` degrees of freedom."""
    return _rounded(scipy.special.chdtri(df, probability))


def _rounded(quantile: float) -> float:
    return float(f"{quantile:.12e}")
