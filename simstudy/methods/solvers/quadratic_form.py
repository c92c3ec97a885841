"""The distribution of Q_a = Σa(y − ȳ_a)², for fixed weights a and independent normal y.

With p = a/Σa and d = a Var y, Q_a is Σλχ²₁ over the eigenvalues of a diagonal matrix less one of
rank 1. So its moment generating function needs no eigenvalue, and costs O(I):

    M(t)⁻² = Π(1 − 2td) Σp/(1 − 2td)

P(Q_a > x) is the integral of M(t) e^(−tx)/(2πit) upwards across the real axis at any c > 0, and at
c < 0 the same integral is −P(Q_a ≤ x). The path here is a hyperbola through the saddle point, on
which the trapezoid rule converges geometrically (Weideman and Trefethen 2007). The smaller of the
two tails is good to about nine digits, however small it is.
"""

import cmath
import math

import numpy as np

from ...core.engine.jit import helper, kernel
from ...core.system.arrays import Array

_STEP = 0.11
_BEND = 0.414  # tan(π/8), which leaves the rule the widest strip without singularities
_MOST_STEPS = 200


@helper
def _on_the_axis(t: float, p: Array, d: Array, top: int) -> tuple[float, float, float]:
    """G and the first two derivatives of log M, at a real t. Past M's singularity, G ≤ 0.

    M⁻² is written as G times the product over all studies but `top`, that with the largest d. That
    study's factor would cancel.
    """
    first = second = s0 = s1 = s2 = 0.0
    for i in range(len(d)):
        if i != top:
            inverse = 1 / (1 - 2 * t * d[i])
            e, share = 2 * d[i] * inverse, p[i] * inverse
            first += e
            second += e * e
            s0, s1, s2 = s0 + share, s1 + share * e, s2 + 2 * share * e * e
    own = 1 - 2 * t * d[top]
    G = p[top] + own * s0
    slope, bend = (own * s1 - 2 * d[top] * s0) / G, (own * s2 - 4 * d[top] * s1) / G
    return G, (first - slope) / 2, (second - bend + slope * slope) / 2


@helper
def _saddle(x: float, p: Array, d: Array, top: int) -> tuple[float, float]:
    """Near where log(M(t) e^(−tx)/|t|) is least on the side of the smaller tail, and its width."""
    _, mean, variance = _on_the_axis(0.0, p, d, top)
    low, high = -(len(d) + 1) / (2 * x), 0.0
    if x > mean:
        runner_up = 0.0
        for i in range(len(d)):
            runner_up = max(runner_up, d[i] if i != top else 0.0)
        low, high = 0.0, 1 / (2 * runner_up)
    t = min(1 / math.sqrt(variance), high / 2) if x > mean else low / 2
    for _ in range(_MOST_STEPS):
        G, first, second = _on_the_axis(t, p, d, top)
        slope, curvature = first - x - 1 / t, second + 1 / (t * t)
        if G > 0 and slope * slope < 0.01 * curvature:
            return t, 1 / math.sqrt(curvature)
        low, high = (t, high) if G > 0 and slope < 0 else (low, t)
        t -= slope / curvature
        t = t if G > 0 and low < t < high else (low + high) / 2
    return math.nan, math.nan


@helper
def _log_mgf(t: complex, p: Array, d: Array, top: int) -> complex:
    """log M(t) above the real axis, where each factor turns the product clockwise by under π."""
    product, total, turns, log_scale = 1 + 0j, 0j, 0, 0.0
    for i in range(len(d)):
        if i != top:
            factor = complex(1 - 2 * d[i] * t.real, -2 * d[i] * t.imag)
            weight = p[i] / (factor.real * factor.real + factor.imag * factor.imag)
            total += complex(weight * factor.real, -weight * factor.imag)
            before, product = product, product * factor
            turns += (before.imag < 0) & (product.imag >= 0)
            size = abs(product.real) + abs(product.imag)
            if not 1e-100 < size < 1e100:
                product, log_scale = product / size, log_scale + math.log(size)
    G = p[top] + (1 - 2 * d[top] * t) * total
    return -(cmath.log(product) + complex(log_scale, -2 * math.pi * turns) + cmath.log(G)) / 2


@kernel("void(f8[::1], f8[:,::1], f8[:,::1], f8[::1])")
def _tails(xs: Array, shares: Array, scaled: Array, results: Array) -> None:
    for r in range(len(xs)):
        x, p, d, top = xs[r], shares[r], scaled[r], 0
        for i in range(len(d)):
            top = i if d[i] > d[top] else top
        if not 1e-100 < x < 1e100:
            results[r] = 1.0 if x < 1 else 0.0 if x > 1 else math.nan
            continue
        c, width = _saddle(x, p, d, top)
        total, grown, growth = 0.0, 1.0, math.exp(_STEP)
        for k in range(_MOST_STEPS):
            cosh, sinh = (grown + 1 / grown) / 2, (grown - 1 / grown) / 2
            t = c + width * complex(_BEND * (cosh - 1), sinh)
            term = cmath.exp(_log_mgf(t, p, d, top) - t * x) * complex(_BEND * sinh, cosh) / t
            total += term.imag if k else term.imag / 2
            grown *= growth
            if not abs(term.real) + abs(term.imag) > 1e-11 * abs(total):
                break
        tail = total * width * _STEP / math.pi
        results[r] = tail if c > 0 else 1 + tail


def quadratic_form_tail(Q: Array, weights: Array, variances: Array) -> Array:
    """P(Q_a > Q) for each row. `variances` has the shape (rows, I), and `weights` broadcasts."""
    a = np.broadcast_to(weights, variances.shape)
    d = np.ascontiguousarray(a * variances)
    unit = d.max(axis=1)
    p = np.ascontiguousarray(a) / np.ascontiguousarray(a).sum(axis=1, keepdims=True)
    results = np.empty(len(d))
    _tails(Q / unit, p, d / unit[:, None], results)
    return results
