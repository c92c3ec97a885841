"""Joint moments and cumulants of two variables S and T, and the way from each to the other."""

from math import comb

import numpy as np

from ..system.arrays import Array


class PowerSeries:
    """The terms S^a T^b with 2a + b ≤ 2 × order, in the order of `powers`.

    Arrays hold one term along their first axis. The term (0, 0) is the logarithm of the total
    probability in tilted moments and in cumulants.
    """

    def __init__(self, order: int) -> None:
        self.powers = [(a, b) for a in range(order + 1) for b in range(2 * (order - a) + 1)]
        self._a, self._b = np.array(self.powers).T
        self._recurrences = [self._recurrence(*power) for power in self.powers[1:]]

    def _recurrence(self, a: int, b: int) -> tuple[Array, list[int], list[int]]:
        """m_ab = κ_ab + Σ weight × κ × m over lower terms: the weights, and where each pair is."""
        lower = [(c, d) for c in range(a + 1) for d in range(b + 1)][1:-1]
        weights = [comb(a, c) * comb(b, d) * (c + d) / (a + b) for c, d in lower]
        place = self.powers.index
        return np.array(weights), [*map(place, lower)], [place((a - c, b - d)) for c, d in lower]

    def terms(self, S: Array, T: Array) -> Array:
        """S^a T^b for every term and each of these values: shape (terms, values)."""
        of_S = np.vander(S, self._a.max() + 1, increasing=True).T
        of_T = np.vander(T, self._b.max() + 1, increasing=True).T
        return of_S[self._a] * of_T[self._b]

    def cumulants(self, tilted: Array) -> Array:
        """The cumulants κ of a distribution with these moments m, in an array of the same shape.

        They solve m_ab = Σ C(a, c) C(b, d) (c + d)/(a + b) κ_cd m_(a−c),(b−d),
        summed over c ≤ a and d ≤ b.
        """
        moments = tilted.reshape(len(tilted), -1)
        cumulants = moments.copy()
        for k, (weights, first, second) in enumerate(self._recurrences, 1):
            cumulants[k] -= weights @ (cumulants[first] * moments[second])
        return cumulants.reshape(tilted.shape)

    def moments(self, cumulants: Array) -> Array:
        """The moments for these cumulants, by the same recurrence, times e^κ₀₀."""
        moments = cumulants.copy()
        for k, (weights, first, second) in enumerate(self._recurrences, 1):
            moments[k] += weights @ (cumulants[first] * moments[second])
        moments[0] = 1
        return moments * np.exp(cumulants[0])
