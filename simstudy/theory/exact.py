"""The moments of Q without an expansion. docs/exact.md has the derivation.

With S = Σ w(g − δ)², T = Σ w(g − δ) and M_ab(t) = E[S^a T^b exp(−tW)]:

    E[Q^r] = M_r0(0) + Σ_j (−1)^j C(r, j)/(j − 1)! ∫ t^(j−1) M_(r−j),2j(t) dt,   j = 1 ... r

Weighting by exp(−tW) leaves the studies independent, so their cumulants add.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .cumulants import Series
from .density import quadrature
from .effects import Studies
from .hedges import Array, Hedges, hedges

_STEP = 0.22  # brings the integrals over t to rounding error
_MOST_CANCELLATION = 1e4
_SIZES_AT_ONCE = 256
_SERIES = {order: Series(order) for order in (2, 3)}


class _Rule(NamedTuple):
    """A quadrature rule for some equal studies."""

    studies: int
    g: Array
    w: Array  # the weight at each g
    mass: Array  # and its probability


def exact_moments(
    studies: Studies, delta: float, tau2: float = 0.0, order: int = 2
) -> tuple[float, ...]:
    """E[Q], E[Q²] and, with order 3, E[Q³], when the true effects are N(δ, τ²)."""
    return moments_of([*map(hedges, studies.sizes)], studies.counts, delta, tau2, order)


def moments_of(
    kinds: Sequence[Hedges], counts: Sequence[int], delta: float, tau2: float, order: int
) -> tuple[float, ...]:
    """The same, for so many studies with each of these constants."""
    rules = []
    for study, count in zip(kinds, counts, strict=True):
        g, mass = quadrature(study, delta, tau2)
        rules.append(_Rule(count, g, study.weight(g), mass))
    moments, of_S = _moments_about(delta, rules, order)
    if (of_S[1:] < _MOST_CANCELLATION * moments[1:]).all():
        return tuple(moments.tolist())
    # One study has nearly all the weight, and S and T²/W nearly cancel. Q is the same about any
    # centre, so take each value of that study's g in turn, and centre there.
    *others, heaviest = sorted(rules, key=lambda rule: rule.w @ rule.mass)
    if heaviest.studies > 1:
        others.append(heaviest._replace(studies=heaviest.studies - 1))
    given = [
        _moments_about(g, [*others, _Rule(1, np.array([g]), np.array([w]), np.ones(1))], order)[0]
        for g, w in zip(heaviest.g, heaviest.w, strict=True)
    ]
    return tuple((heaviest.mass @ np.array(given)).tolist())


def _moments_about(centre: float, rules: list[_Rule], order: int) -> tuple[Array, Array]:
    """The raw moments of Q, and those of S, from which they were found by subtraction."""
    series = _SERIES[order]
    t, dt = _laplace_rule(
        sum(rule.studies * rule.w.min() for rule in rules),
        sum(rule.studies * rule.w.max() for rule in rules),
    )
    cumulants = np.zeros((len(series.powers), len(t)))
    for k in range(0, len(rules), _SIZES_AT_ONCE):
        some = rules[k : k + _SIZES_AT_ONCE]
        tilted = np.stack([_tilted_moments(rule, centre, t, series) for rule in some], axis=1)
        cumulants += np.array([rule.studies for rule in some], float) @ series.cumulants(tilted)
    M = dict(zip(series.powers, series.moments(cumulants), strict=True))
    of_S = np.array([M[r, 0][0] for r in range(1, order + 1)])
    corrections = [
        sum(
            (-1) ** j
            * math.comb(r, j)
            / math.factorial(j - 1)
            * (dt * t ** (j - 1))
            @ M[r - j, 2 * j]
            for j in range(1, r + 1)
        )
        for r in range(1, order + 1)
    ]
    return of_S + corrections, of_S


def _laplace_rule(least_W: float, most_W: float) -> tuple[Array, Array]:
    """Nodes and weights for ∫ dt, in steps of y with t ∝ exp(y − exp(−y)). The first node is 0."""
    y = np.arange(-3.6, math.log(45 * most_W / least_W) + _STEP, _STEP)
    t = np.exp(y - np.exp(-y)) / most_W
    return np.append(0.0, t), np.append(0.0, _STEP * t * (1 + np.exp(-y)))


def _tilted_moments(rule: _Rule, centre: float, t: Array, series: Series) -> Array:
    """One study's log E[exp(−tw)], and then the moments of its S and T under that weighting."""
    gap, least = rule.g - centre, rule.w.min()
    T = rule.w * gap
    sums = (series.terms(T * gap, T) * rule.mass) @ np.exp(np.outer(least - rule.w, t))
    sums[1:] /= sums[0]
    sums[0] = np.log(sums[0]) - least * t
    return sums
