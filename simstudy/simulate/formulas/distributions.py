"""The random functions of a formula. Each call has streams of its own, one for each replicate.

A draw whose parameters are impossible is NaN. That is an error only if the formula uses it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ...core.engine.arrays import exp, log, logit
from ...core.engine.binomial import draw_binomials
from ...core.engine.samples import draw_chi2
from ...core.engine.tiles import filled
from ...core.system.arrays import Array
from ...core.theory.limits import MAX_N
from ...core.theory.shapes import NORMAL
from ..streams import Streams
from .evaluation import whole_if_near


@dataclass(frozen=True)
class Distributions:
    """Each method gives tiles of variates, from the streams of one call in a formula."""

    streams: Streams

    def uniform(self, a: Any, b: Any) -> Array:
        values = self.streams.uniforms("uniform")
        values *= b - a
        values += a
        return _where_valid(a <= b, values)

    def normal(self, mean: Any, sd: Any) -> Array:
        return _where_valid(sd >= 0, mean + sd * self.streams.variates("normal", NORMAL))

    def lognormal(self, meanlog: Any, sdlog: Any) -> Array:
        return exp(self.normal(meanlog, sdlog))

    def gamma(self, shape: Any, scale: Any) -> Array:
        return _where_valid(scale >= 0, scale * exp(self._log_gamma(shape, "gamma")))

    def chisq(self, df: Any) -> Array:
        return self.gamma(df / 2, 2.0)

    def beta(self, a: Any, b: Any) -> Array:
        """X/(X + Y), for gammas of the shapes a and b."""
        return 1 / (1 + exp(self._log_gamma(b, "second") - self._log_gamma(a, "first")))

    def poisson(self, mean: Any) -> Array:
        """The least k with P(X ≤ k) ≥ U, in steps from a normal approximation."""
        is_valid = (mean >= 0) & (mean <= MAX_N)
        u = self.streams.uniforms("poisson")
        mean = self._filled(np.where(is_valid, mean, 1.0))
        z = scipy.special.ndtri(u)
        k = np.maximum(np.floor(mean + z * np.sqrt(mean) + (z * z + 2) / 6), 0)
        while (is_low := scipy.special.pdtr(k, mean) < u).any():
            k[is_low] += 1
        while (is_high := (k > 0) & (scipy.special.pdtr(k - 1, mean) >= u)).any():
            k[is_high] -= 1
        return _where_valid(is_valid, k)

    def binomial(self, n: Any, p: Any) -> Array:
        n = whole_if_near(n)
        is_valid = (n >= 0) & (n <= MAX_N) & (n == np.floor(n)) & (p >= 0) & (p <= 1)
        trials = self._filled(np.where(is_valid, n, 1.0))
        logits = self._filled(logit(np.where(is_valid, p, 0.5)))
        return _where_valid(is_valid, draw_binomials(*self.streams["binomial"], trials, logits))

    def choice(self, *options: Any) -> Array:
        """Each of the options with the same chance."""
        place = np.floor(self.streams.uniforms("choice") * len(options))
        return np.select([place == k for k in range(len(options))], options)

    def _log_gamma(self, shape: Any, purpose: str) -> Array:
        """A gamma of any shape a is one of shape a + 1 times U^(1/a) (Marsaglia and Tsang 2000)."""
        is_valid = (shape > 0) & (shape <= MAX_N)
        shape = np.where(is_valid, shape, 1.0)
        larger = draw_chi2(*self.streams[purpose], self._filled(2 * shape + 2)) / 2
        return _where_valid(
            is_valid, log(larger) + log(self.streams.uniforms(f"{purpose} U")) / shape
        )

    def _filled(self, values: Any) -> Array:
        return filled(values, self.streams.shape)


def _where_valid(is_valid: Any, values: Array) -> Array:
    return values if np.all(is_valid) else np.where(is_valid, values, np.nan)
