"""The exact moments of Q for Hedges' g, by quadrature.

With S = Σ w(g − δ)², T = Σ w(g − δ) and M_ab(t) = E[S^a T^b exp(−tW)]:

    E[Q^r] = M_r0(0) + Σ_j (−1)^j C(r, j)/(j − 1)! ∫ t^(j−1) M_(r−j),2j(t) dt,   j = 1 ... r

Weighting by exp(−tW) leaves the studies independent, so their cumulants add.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy

from ..system.arrays import Array
from .effects import StudySizes
from .hedges import Hedges, hedges

_TAIL = 1e-13  # probability left outside the rule, for each of Z and χ²
_LARGEST_Z = 7.4  # the normal quantile of _TAIL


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
        weights = [math.comb(a, c) * math.comb(b, d) * (c + d) / (a + b) for c, d in lower]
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


@lru_cache(maxsize=4096)
def _spread_limits(nu: int) -> tuple[float, float]:
    """The range of V = √(χ²_ν/ν)."""
    low = scipy.special.gammaincinv(nu / 2, _TAIL)
    high = scipy.special.gammainccinv(nu / 2, _TAIL)
    return math.sqrt(2 * low / nu), math.sqrt(2 * high / nu)


@lru_cache(maxsize=4096)
def quadrature(study: Hedges, delta: float, tau2: float) -> tuple[Array, Array]:
    """Nodes g and their probabilities, for g = J (δ + σZ)/V with σ² = 1/ñ + τ².

    Trapezoids in x = asinh(g/√(A/B)). In x the heavy tails fall exponentially, the density is
    about equally wide everywhere, and the weight's poles stay π/2 from the axis.
    """
    sigma, scale = math.sqrt(1 / study.n_eff + tau2), math.sqrt(study.A / study.B)
    corners = [
        study.J * (delta + z * sigma) / V
        for z in (-_LARGEST_Z, _LARGEST_Z)
        for V in _spread_limits(study.nu)
    ]
    low, high = min(corners), max(corners)
    # The density's width in x is monotone in |g|, so it is least at an end or at zero.
    width = min(
        math.sqrt((sigma * sigma + g * g / (2 * study.nu)) / (scale * scale + g * g))
        for g in (low, high, min(max(0.0, low), high))
    )
    first, last = math.asinh(low / scale), math.asinh(high / scale)
    x = np.linspace(first, last, 2 + int((last - first) / min(0.16, 0.6 * width)))
    g = scale * np.sinh(x)
    mass = _density(g / (study.J * sigma), delta / sigma, study.nu) * np.cosh(x)
    return g, mass / mass.sum()


def _density(t: Array, shift: float, nu: int) -> Array:
    """The noncentral t density up to a constant: trapezoids in log V about each integrand's mode.

    The integrand is V^(ν+1) exp(−ν V²/2 − (tV − shift)²/2), whose left tail is long for small ν.
    """
    a, b = nu + t * t, t * shift
    root = np.sqrt(b * b + 4 * a * (nu + 1))
    mode = np.where(b > 0, (root + b) / (2 * a), 2 * (nu + 1) / (root + np.abs(b)))
    width = 1 / np.sqrt(a * mode * mode + nu + 1)
    steps = np.arange(-8 - 32 / math.sqrt(nu + 1), 8, 0.45 if nu < 30 else 0.7)
    log_V = np.log(mode)[:, None] + width[:, None] * steps
    excess = np.expm1(log_V)  # V − 1: keeps the digits that ν log V − ν V²/2 would lose
    gap = t[:, None] * (1 + excess) - shift
    exponent = (nu + 1) * log_V - nu * excess * (1 + excess / 2) - gap * gap / 2
    return np.exp(exponent).sum(1) * width


_STEP = 0.22  # brings the integrals over t to rounding error
_MOST_CANCELLATION = 1e4
_SIZES_AT_ONCE = 256
_SERIES = {order: PowerSeries(order) for order in (2, 3)}


class _Rule(NamedTuple):
    """A quadrature rule for some equal studies."""

    studies: int
    g: Array
    w: Array  # the weight at each g
    mass: Array  # and its probability


class _Case(NamedTuple):
    """A meta-analysis, and the centre about which its S and T are taken."""

    centre: float
    rules: list[_Rule]


def exact_moments(
    studies: StudySizes, delta: float, tau2: float = 0.0, order: int = 2
) -> tuple[float, ...]:
    """E[Q], E[Q²] and, with order 3, E[Q³], when the true effects are N(δ, τ²)."""
    moments = moments_at([*map(hedges, studies.sizes)], studies.counts, [delta], tau2, order)
    return tuple(moments[0].tolist())


def moments_at(
    kinds: Sequence[Hedges], counts: Sequence[int], deltas: Sequence[float], tau2: float, order: int
) -> Array:
    """E[Q], ..., E[Q^order] by the formula above, in an array of shape (len(deltas), order).

    There are counts[k] studies with the constants kinds[k], and the true effects are N(δ, τ²).
    """

    def case_at(delta: float) -> _Case:
        rules = []
        for study, count in zip(kinds, counts, strict=True):
            g, mass = quadrature(study, delta, tau2)
            rules.append(_Rule(count, g, study.weight(g), mass))
        return _Case(delta, rules)

    moments, of_S = _in_groups(map(case_at, deltas), len(kinds), order)
    keeps_digits = (of_S[:, 1:] < _MOST_CANCELLATION * moments[:, 1:]).all(1)
    for k, delta in enumerate(deltas):
        if not keeps_digits[k]:
            moments[k] = _given_the_heaviest(case_at(delta).rules, order)
    return moments


def _given_the_heaviest(rules: list[_Rule], order: int) -> Array:
    """The moments where one study has nearly all the weight, so that S and T²/W nearly cancel.

    Q is the same about any centre, so take each value of that study's g in turn, and centre there.
    """
    *others, heaviest = sorted(rules, key=lambda rule: rule.w @ rule.mass)
    if heaviest.studies > 1:
        others.append(heaviest._replace(studies=heaviest.studies - 1))
    cases = (
        _Case(g, [*others, _Rule(1, np.array([g]), np.array([w]), np.ones(1))])
        for g, w in zip(heaviest.g, heaviest.w, strict=True)
    )
    return heaviest.mass @ _in_groups(cases, len(others) + 1, order)[0]


def _in_groups(cases: Iterator[_Case], sizes: int, order: int) -> Array:
    """`_moments_of` in groups that are large enough to be quick and small enough for the cache."""
    groups = []
    while group := list(islice(cases, max(_SIZES_AT_ONCE // sizes, 1))):
        groups.append(_moments_of(group, order))
    return np.concatenate(groups, axis=1)


def _moments_of(cases: list[_Case], order: int) -> Array:
    """The raw moments of Q in a row for each case, and likewise those of S that they came from.

    Each case has its own nodes t. They stand one after another along the last axis of the arrays.
    """
    series = _SERIES[order]
    nodes, steps = zip(*(_laplace_rule(case.rules) for case in cases), strict=True)
    t, dt = np.concatenate(nodes), np.concatenate(steps)
    starts = np.cumsum([0, *map(len, nodes[:-1])])  # where each case has its t = 0

    def tilted(size: int) -> Array:
        pairs = zip(cases, nodes, strict=True)
        return np.hstack([_tilted_moments(c.rules[size], c.centre, at, series) for c, at in pairs])

    counts = np.array([rule.studies for rule in cases[0].rules], float)
    cumulants = np.zeros((len(series.powers), len(t)))
    for first in range(0, len(counts), _SIZES_AT_ONCE):
        sizes = range(len(counts))[first : first + _SIZES_AT_ONCE]
        cumulants += counts[sizes] @ series.cumulants(np.stack([*map(tilted, sizes)], axis=1))
    M = dict(zip(series.powers, series.moments(cumulants), strict=True))
    of_S = np.array([M[r, 0][starts] for r in range(1, order + 1)])
    integrands = [
        sum(
            (-1) ** j * math.comb(r, j) / math.factorial(j - 1) * t ** (j - 1) * M[r - j, 2 * j]
            for j in range(1, r + 1)
        )
        for r in range(1, order + 1)
    ]
    corrections = np.add.reduceat(dt * np.array(integrands), starts, axis=1)
    return np.array([(of_S + corrections).T, of_S.T])


def _laplace_rule(rules: list[_Rule]) -> tuple[Array, Array]:
    """Nodes and weights for ∫ dt over t > 0. The first node is 0, and has no weight.

    They are trapezoids in y, with t ∝ exp(y − exp(−y)) (Takahasi and Mori 1974).
    """
    least_W = sum(rule.studies * rule.w.min() for rule in rules)
    most_W = sum(rule.studies * rule.w.max() for rule in rules)
    y = np.arange(-3.6, math.log(45 * most_W / least_W) + _STEP, _STEP)
    t = np.exp(y - np.exp(-y)) / most_W
    return np.append(0.0, t), np.append(0.0, _STEP * t * (1 + np.exp(-y)))


def _tilted_moments(rule: _Rule, centre: float, t: Array, series: PowerSeries) -> Array:
    """One study's log E[e^(−tw)], and then each E[S^a T^b e^(−tw)]/E[e^(−tw)].

    Its own terms are T = w(g − centre) and S = w(g − centre)². The shape is (terms, len(t)).
    """
    gap = rule.g - centre
    least = rule.w.min()
    T = rule.w * gap
    sums = (series.terms(T * gap, T) * rule.mass) @ np.exp(np.outer(least - rule.w, t))
    sums[1:] /= sums[0]
    sums[0] = np.log(sums[0]) - least * t
    return sums
