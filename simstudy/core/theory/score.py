"""The bounded estimate of δ, and the distribution of Q(τ²) at that estimate.

With normal random effects, g follows the null family with s² = 1/ñ + τ² in place of 1/ñ. A study's
score is u = c g/√(g² + νJ²s²), which is bounded by c = √ν/s. The mean score ū = Σu/Σc lies in
(−1, 1), and δ is estimated as the value at which that is its expectation.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..system.arrays import Array
from .effects import StudySizes
from .exact import moments_at
from .hedges import Hedges, hedges

_LARGEST = 1 - 1e-12  # mean score; the distribution of Q has long reached its limit
_MOST_STEPS = 50


def widened(study: Hedges, tau2: float) -> Hedges:
    """The constants of a null study whose g is distributed as this one's is at τ².

    They have s² = 1/ñ + τ² in place of 1/ñ, and so A = (1 + B)s².
    """
    if not tau2:
        return study
    variance = 1 / study.n_eff + tau2
    return replace(study, n_eff=1 / variance, A=(1 + study.B) * variance)


def odds(score: Array | float) -> Array:
    """ū/√(1 − ū²), which is close to proportional to δ."""
    score = np.clip(score, -_LARGEST, _LARGEST)
    return score / np.sqrt((1 - score) * (1 + score))


@lru_cache(maxsize=1)
def _legendre() -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    return (nodes + 1) / 2, weights / 2


class Scores:
    """The scores of some studies at one τ²."""

    def __init__(self, studies: StudySizes, tau2: float) -> None:
        self._kinds = [widened(hedges(arms), tau2) for arms in studies.sizes]
        self._counts = studies.counts
        self._nu, n_eff = np.array([(study.nu, study.n_eff) for study in self._kinds], float).T
        self._per_sd = np.sqrt(n_eff)
        self._bounds = np.array(studies.counts) * np.sqrt(self._nu) * self._per_sd

    def expected_sum(self, delta: float) -> float:
        """E[Σu]. With λ = δ/s, E[u/c] = λ √(2/π) ∫ cos^(ν+1) θ exp(−λ² sin²θ/2) dθ to π/2."""
        shift = delta * self._per_sd[:, None]
        nu = self._nu[:, None]
        last_sine = np.minimum(8.5 / np.sqrt(nu + shift * shift), 1)  # the rest is < 1e-15
        upper_limit = np.arcsin(last_sine)
        nodes, weights = _legendre()
        sine2 = np.sin(upper_limit * nodes) ** 2
        heights = np.exp(((nu + 1) * np.log1p(-sine2) - shift * shift * sine2) / 2)
        integrals = (shift * upper_limit * heights) @ weights
        return math.sqrt(2 / math.pi) * float(self._bounds @ integrals)

    def effect(self, observed_odds: float) -> float:
        """The δ at which the expected mean score has these odds, by the secant method."""
        total = self._bounds.sum()
        last, last_gap = 0.0, -observed_odds
        delta = observed_odds * total / float(self._bounds @ (self._per_sd / np.sqrt(self._nu)))
        if abs(observed_odds) < 1e-100:  # as good as 0, where the steps would underflow
            return delta
        for _ in range(_MOST_STEPS):
            gap = float(odds(self.expected_sum(delta) / total)) - observed_odds
            # Rounding in the score grows by the square of the odds.
            if abs(gap) <= abs(observed_odds) * (1e-12 + 1e-14 * observed_odds**2):
                return delta
            step = gap * (delta - last) / (gap - last_gap)
            last, last_gap = delta, gap
            delta = delta - step
        raise ArithmeticError(f"no effect has a mean score with the odds {observed_odds}")

    def moments_of_Q(self, observed_odds: Array) -> Array:
        """The mean, variance and third central moment of Q(τ²), at the δ for each of these odds.

        The shape is (3, len(observed_odds)).
        """
        deltas = [self.effect(abs(x)) for x in observed_odds.tolist()]
        m1, m2, m3 = moments_at(self._kinds, self._counts, deltas, 0.0, order=3).T
        return np.array([m1, m2 - m1 * m1, m3 - m1 * (3 * m2 - 2 * m1 * m1)])
