"""The distributions that tests and intervals refer to.

A curve holds many, one for each replicate. Quantiles for intervals are rounded to 13 digits, as
their last bits can differ between processors.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy  # which loads scipy.special at first use: figures and tables do without it

from ..system.arrays import Array

_TRUSTED_TAIL = 1e-4
_GAMMA_LIKE = 1e-12  # a beta whose e is this near 0 is the gamma, to as many digits


@dataclass(frozen=True)
class Curve:
    """The gamma with this mean and variance: its scale is variance/mean, and its shape mean/scale.

    Where either is not positive, results are NaN. Arguments broadcast against the two arrays.
    """

    mean: Array
    variance: Array

    def tail(self, Q: Array | float) -> Array:
        """P(X > Q) = Γ(shape, Q/scale)/Γ(shape), the upper incomplete gamma function."""
        shape, scale = self._shape_and_scale()
        return scipy.special.gammaincc(shape, Q / scale)

    def reported_tail(self, Q: Array) -> tuple[Array, bool]:
        """The p-value to report for one Q, and whether it is only an upper bound."""
        return self.tail(Q), False

    def critical(self, alpha: Array | float) -> Array:
        """The value that is exceeded with probability alpha."""
        shape, scale = self._shape_and_scale()
        return scipy.special.gammainccinv(shape, alpha) * scale

    def density(self, Q: Array) -> Array:
        """The density at Q > 0: x^shape e^(−x)/(Q Γ(shape)), with x = Q/scale."""
        shape, scale = self._shape_and_scale()
        x = Q / scale
        return np.exp(scipy.special.xlogy(shape, x) - x - scipy.special.gammaln(shape)) / Q

    def _shape_and_scale(self) -> tuple[Array, Array]:
        mean, variance = self.mean, self.variance
        defined = (mean > 0) & (variance > 0) & np.isfinite(mean) & np.isfinite(variance)
        scale = np.where(defined, variance, np.nan) / np.where(defined, mean, np.nan)
        return mean / scale, scale


def chi2_curve(df: Array) -> Curve:
    """χ² with these degrees of freedom, which need not be whole."""
    return Curve(df, 2 * df)


@dataclass(frozen=True)
class BetaCurve(Curve):
    """The curve from 0 that also has this third central moment.

    From the raw moments m₁, m₂ and m₃, put r₁ = m₁, r₂ = m₂/m₁, r₃ = m₃/m₂, and

        e = (2r₂ − r₁ − r₃)/(2(r₃ − r₂)),  h = r₂(1 + e) − r₁

    For e > 0 it is h/e times a beta(m₁/h, 1/e − m₁/h). At e = 0 that becomes the gamma, and for
    e < 0 it is −h/e times a beta prime(m₁/h, 1 − 1/e). These are Pearson's types I, III and VI.
    """

    third: Array

    def tail(self, Q: Array | float) -> Array:
        """P(X > Q), from the incomplete beta function at x = Q|e|/h, or if e < 0 at x/(1 + x)."""
        e, h, a, b = self._parameters()
        x = Q * np.abs(e) / h
        return scipy.special.betaincc(a, b, np.where(e > 0, np.minimum(x, 1), x / (1 + x)))

    def reported_tail(self, Q: Array) -> tuple[Array, bool]:
        """The curve can end before Q does, so far out the heavier tail of the gamma is a bound."""
        p = self.tail(Q)
        if not p.item() < _TRUSTED_TAIL:
            return p, False
        return np.clip(np.maximum(p, super().tail(Q)), 1e-300, _TRUSTED_TAIL), True

    def critical(self, alpha: Array | float) -> Array:
        e, h, a, b = self._parameters()
        x = scipy.special.betainccinv(a, b, alpha)
        with np.errstate(divide="ignore"):
            return np.where(e > 0, x, x / (1 - x)) * h / np.abs(e)

    def density(self, Q: Array) -> Array:
        e, h, a, b = self._parameters()
        x = Q * np.abs(e) / h
        xlog1py = scipy.special.xlog1py
        rest = np.where(e > 0, xlog1py(b - 1, -np.minimum(x, 1)), -xlog1py(a + b, x))
        exponent = scipy.special.xlogy(a, x) + rest - scipy.special.betaln(a, b)
        inside = (e < 0) | (x < 1)
        return np.exp(np.where(inside, exponent, -np.inf)) / Q

    def _parameters(self) -> tuple[Array, Array, Array, Array]:
        """e and h, and the two shapes. Central moments lose fewer digits here than raw ones."""
        mean, variance = self.mean, self.variance
        second = mean * mean + variance
        denominator = 2 * (self.third * mean + variance * (mean * mean - variance))
        e = variance * second / denominator - 0.5
        e = np.where(np.abs(e) < _GAMMA_LIKE, _GAMMA_LIKE, e)
        h = (variance + e * second) / mean
        a = mean / h
        return e, h, a, np.where(e > 0, 1 / e - a, 1 - 1 / e)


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
