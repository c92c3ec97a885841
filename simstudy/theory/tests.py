"""The tests. Each refers Q to a gamma distribution; they differ in its mean and variance."""

import numpy as np
from scipy.special import gammaincc, gammainccinv

from .effects import Studies
from .exact import exact_moments, interpolated_moments
from .expansion import Expansion
from .hedges import Array, hedges

_HIGHEST_MOMENT = {"chi2_fractional": 4, "gamma": 6, "gamma_known": 6}


class Reference:
    """The distributions that the tests refer Q to, for one set of studies."""

    def __init__(self, studies: Studies, expansion: str) -> None:
        self.studies = studies
        self._published = expansion == "published"

    def formulas(self, theta: Array) -> tuple[Array, Array]:
        """E[Q] and E[Q²] by the expansions; NaN where the estimate lacks the moments."""
        with np.errstate(all="ignore"):  # a user's effect may have no value at some theta
            expansion = Expansion(self.studies, theta)
            return expansion.mean(self._published), expansion.second()

    def moments(
        self, tests: list[str], theta: Array, interpolate: bool = False
    ) -> dict[str, tuple[Array, Array]]:
        """Each test's mean and variance at each null effect in `theta`."""
        found = {}
        if "chi2" in tests:
            df = np.full_like(theta, self.studies.I - 1)
            found["chi2"] = df, 2 * df
        if not _HIGHEST_MOMENT.keys().isdisjoint(tests):
            mean, second = self.formulas(theta)
            found["chi2_fractional"] = mean, 2 * mean
            found["gamma"] = found["gamma_known"] = mean, second - mean * mean
        if "gamma_exact" in tests and interpolate:
            found["gamma_exact"] = interpolated_moments(self.studies, theta)
        elif "gamma_exact" in tests:
            mean, second = np.array([exact_moments(self.studies, x) for x in theta]).T
            found["gamma_exact"] = mean, second - mean * mean
        return {test: found[test] for test in tests}


def why_undefined(test: str, studies: Studies) -> str:
    """The cause, given that a test of a built-in effect had no p-value."""
    order, smallest = _HIGHEST_MOMENT[test], min(studies.sizes, key=sum)
    if hedges(smallest).nu <= order:
        return (
            f"it needs the {order}th moment of g, which exists only for "
            f"N > {order + len(smallest)}; the smallest study has N = {sum(smallest)}"
        )
    moment = "mean" if test == "chi2_fractional" else "variance (or mean)"
    return f"the expansion gives Q a {moment} that is not positive, as the studies are too small"


def _shape_and_scale(mean: Array, variance: Array) -> tuple[Array, Array]:
    defined = (mean > 0) & (variance > 0) & np.isfinite(mean) & np.isfinite(variance)
    scale = np.where(defined, variance, np.nan) / np.where(defined, mean, np.nan)
    return mean / scale, scale


def p_value(Q: Array | float, mean: Array, variance: Array) -> Array:
    """P(gamma > Q); NaN unless both moments are positive. A test rejects when p < α."""
    shape, scale = _shape_and_scale(mean, variance)
    return gammaincc(shape, Q / scale)


def critical_value(alpha: Array, mean: Array, variance: Array) -> Array:
    shape, scale = _shape_and_scale(mean, variance)
    return gammainccinv(shape, alpha) * scale
