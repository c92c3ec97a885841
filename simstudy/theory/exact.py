"""The first two moments of Q without an expansion. docs/exact.md has the derivation.

With S = Σ w(g − δ)², T = Σ w(g − δ) and M_ab(t) = E[S^a T^b exp(−tW)]:

    E[Q]  = M_10(0) − ∫ M_02(t) dt
    E[Q²] = M_20(0) − 2 ∫ M_12(t) dt + ∫ t M_04(t) dt

Weighting by exp(−tW) leaves the studies independent, so their cumulants add.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from .density import quadrature
from .effects import Studies
from .hedges import Array, hedges

_STEP = 0.22  # brings the integrals over t to rounding error
_MOST_CANCELLATION = 1e4
_Rule = tuple[
    int, Array, Array, Array
]  # how many studies; nodes g, their weights and probabilities


def exact_moments(studies: Studies, delta: float, tau2: float = 0.0) -> tuple[float, float]:
    """E[Q] and E[Q²] when the true effects are N(δ, τ²)."""
    rules = []
    for arms, count in zip(studies.sizes, studies.counts, strict=True):
        g, mass = quadrature(hedges(arms), delta, tau2)
        rules.append((count, g, hedges(arms).weight(g), mass))
    mean, second, cancelled = _moments_about(delta, rules)
    if cancelled < _MOST_CANCELLATION * second:
        return mean, second
    # One study has nearly all the weight, and S and T²/W nearly cancel. Q is the same about any
    # centre, so take each value of that study's g in turn, and centre there.
    rules.sort(key=lambda rule: rule[2] @ rule[3])
    count, g, w, mass = rules.pop()
    rules += [(count - 1, g, w, mass)] * (count > 1)
    given = [
        _moments_about(g[k], [*rules, (1, g[k : k + 1], w[k : k + 1], np.ones(1))])[:2]
        for k in range(len(g))
    ]
    return float(mass @ [m for m, _ in given]), float(mass @ [m for _, m in given])


def _moments_about(centre: float, rules: list[_Rule]) -> tuple[float, float, float]:
    """E[Q], E[Q²], and E[S²], from which the last was found by subtraction."""
    t, dt = _laplace_rule(
        sum(count * w.min() for count, _, w, _ in rules),
        sum(count * w.max() for count, _, w, _ in rules),
    )
    log_M00, k01, k02, k03, k04, k10, k11, k12, k20 = sum(
        (count * _cumulants(g - centre, w, mass, t) for count, g, w, mass in rules),
        np.zeros((9, len(t))),
    )
    TT = k02 + k01 * k01
    STT = k12 + 2 * k11 * k01 + k10 * TT
    TTTT = k04 + 4 * k03 * k01 + 3 * k02 * k02 + k01 * k01 * (6 * k02 + k01 * k01)
    dt, SS = dt * np.exp(log_M00), float(k20[0] + k10[0] ** 2)
    return float(k10[0] - dt @ TT), float(SS + dt @ (t * TTTT - 2 * STT)), SS


def _laplace_rule(least_W: float, most_W: float) -> tuple[Array, Array]:
    """Nodes and weights for ∫ dt, in steps of y with t ∝ exp(y − exp(−y)). The first node is 0."""
    y = np.arange(-3.6, math.log(45 * most_W / least_W) + _STEP, _STEP)
    t = np.exp(y - np.exp(-y)) / most_W
    return np.append(0.0, t), np.append(0.0, _STEP * t * (1 + np.exp(-y)))


def _cumulants(gap: Array, w: Array, mass: Array, t: Array) -> Array:
    """One study's log E[exp(−tw)], and the joint cumulants of its S and T under that weighting."""
    T = w * gap
    S, TT, least = T * gap, T * T, w.min()
    terms = np.array([np.ones_like(T), T, TT, TT * T, TT * TT, S, S * T, S * TT, S * S]) * mass
    sums = terms @ np.exp(np.outer(least - w, t))
    m01, m02, m03, m04, m10, m11, m12, m20 = sums[1:] / sums[0]
    k02, k11 = m02 - m01 * m01, m11 - m10 * m01
    k03 = m03 - m01 * (3 * k02 + m01 * m01)
    k04 = m04 - 4 * k03 * m01 - 3 * k02 * k02 - m01 * m01 * (6 * k02 + m01 * m01)
    k12 = m12 - 2 * k11 * m01 - m10 * m02
    log_M00 = np.log(sums[0]) - least * t
    return np.array([log_M00, m01, k02, k03, k04, m10, k11, k12, m20 - m10 * m10])


_PANEL = 1.0  # width in asinh |δ|
_DEGREE = 13


def interpolated_moments(studies: Studies, delta: Array) -> tuple[Array, Array]:
    """The null mean and variance at many δ, from Chebyshev panels made once per design."""
    position = np.arcsinh(np.abs(delta)) / _PANEL  # the null moments are even in δ
    panels = position.astype(int)
    values = np.empty((2, len(delta)))
    for panel in np.unique(panels):
        inside = panels == panel
        local = 2 * (position[inside] - panel) - 1
        values[:, inside] = chebyshev.chebval(local, _panel(studies, int(panel)))
    return values[0], values[1]


@lru_cache(maxsize=2**14)
def _panel(studies: Studies, panel: int) -> Array:
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    deltas = np.sinh(_PANEL * (panel + (nodes + 1) / 2))
    mean, second = np.array([exact_moments(studies, delta) for delta in deltas]).T
    return chebyshev.chebfit(nodes, np.column_stack([mean, second - mean * mean]), _DEGREE)
