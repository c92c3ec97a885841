"""Quantiles for intervals, to 13 digits, as their last bits can differ between processors."""

from functools import lru_cache

import numpy as np
import scipy

from ..system.arrays import Array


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


def two_sided_t(confidence: float, df: Array) -> Array:
    """The same quantile of t, for an array of degrees of freedom that need not be whole.

    With a = df/2 and x = df/(df + t²), the two tails hold xᵃ/(a B(a, ½)) when x is tiny. That gives
    the quantile where the degrees of freedom are near 0, and it can overflow to infinity.
    """
    with np.errstate(all="ignore"):
        a = df / 2
        log_x = (np.log((1 - confidence) * a) + scipy.special.betaln(a, 0.5)) / a
        is_far = log_x < -40
        usual = scipy.special.stdtrit(np.where(is_far, 1.0, df), (1 + confidence) / 2)
        return np.where(is_far, np.sqrt(df) * np.exp(-log_x / 2), usual)
