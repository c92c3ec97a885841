"""The distributions that tests refer Q to. Each object holds many, one for each array entry."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammainccinv

from .hedges import Array


@dataclass(frozen=True)
class Curve:
    """The gamma with this mean and variance. Where either is not positive, results are NaN."""

    mean: Array
    variance: Array

    def tail(self, Q: Array | float) -> Array:
        """The probability of exceeding Q."""
        shape, scale = self._shape_and_scale()
        return gammaincc(shape, Q / scale)

    def critical(self, alpha: Array | float) -> Array:
        """The value that is exceeded with probability alpha."""
        shape, scale = self._shape_and_scale()
        return gammainccinv(shape, alpha) * scale

    def _shape_and_scale(self) -> tuple[Array, Array]:
        mean, variance = self.mean, self.variance
        defined = (mean > 0) & (variance > 0) & np.isfinite(mean) & np.isfinite(variance)
        scale = np.where(defined, variance, np.nan) / np.where(defined, mean, np.nan)
        return mean / scale, scale


def chi2_curve(df: Array) -> Curve:
    """χ² with these degrees of freedom, which need not be whole."""
    return Curve(df, 2 * df)
