"""The gamma test for log odds ratios of Kulinskaya and Dollinger (2015).

The constants are those of the authors' program. Only the K informative tables count.
"""

import math

import numpy as np

from ...core.engine.elementary import log
from ...core.engine.jit import kernel
from ...core.system.arrays import Array
from ...core.theory.curves import Curve
from ...studies.container import Studies
from ..method import Cost, Test, TestResult
from .pooled import NEEDS_ODDS_RATIOS, Tables, tables_of


@kernel("void(f8[::1], f8[::1], f8[:,::1])")
def _error_moments(sizes: Array, logits: Array, moments: Array) -> None:
    """E[εᵏ] for k = 0 to 4, where ε = log((x + ½)/(n − x + ½)) − l, for x binomial with logit l."""
    for j in range(len(sizes)):
        n, odds = sizes[j], math.exp(logits[j])
        mode = min(np.floor((n + 1) * odds / (1 + odds)), n)
        s0 = s1 = s2 = s3 = s4 = 0.0
        for step in (1.0, -1.0):  # outwards from the mode, until the rest is negligible
            x, mass = mode, 1.0
            while mass > 1e-16:
                if step > 0 or x < mode:
                    e = log((x + 0.5) / (n - x + 0.5)) - logits[j]
                    s0, s1, s2 = s0 + mass, s1 + mass * e, s2 + mass * e * e
                    s3, s4 = s3 + mass * e * e * e, s4 + mass * e * e * e * e
                mass *= odds * (n - x) / (x + 1) if step > 0 else x / (odds * (n - x + 1))
                x += step
        moments[0, j], moments[1, j], moments[2, j] = 1.0, s1 / s0, s2 / s0
        moments[3, j], moments[4, j] = s3 / s0, s4 / s0


def _moments(sizes: Array, logits: Array) -> Array:
    moments = np.empty((5, sizes.size))
    fill = _error_moments.for_size(sizes.size * int(sizes.max()) // 50)
    fill(sizes.flatten(), logits.flatten(), moments)
    return moments.reshape(5, *sizes.shape)


def _weights(t: Tables, l_t: Array, l_c: Array) -> Array:
    """1/w = Σ over the arms of (2 + 2 cosh l)/(n + 1); 0 for a table that does not count."""
    variance = (2 + 2 * np.cosh(l_t)) / (t.n_t + 1) + (2 + 2 * np.cosh(l_c)) / (t.n_c + 1)
    return np.where(t.is_informative, 1 / variance, 0.0)


def expanded_mean(t: Tables, l_t: Array, l_c: Array) -> Array:
    """The expansion μ₀ of E[Q], when the arms' true logits are l_T and l_C.

    With W = Σw, U = 1 − w/W, and sums over the two arms where there is no index,

        D = ε_T − ε_C,  A = −2w² Σ ε sinh l/(n + 1),  C = A²(1/w − 1/W) − w² Σ ε² cosh l/(n + 1)
        μ₀ = Σ_i (wU E[D²] + U² E[D²(A + C)])
             + Σ_(i≠j) (w_i² E[D_i²] E[C_j] + (w_i U_j + w_j U_i − W) E[D_i A_i] E[D_j A_j])/W²
    """
    of_t, of_c = _moments(t.n_t, l_t), _moments(t.n_c, l_c)

    def mean(i: int, j: int, power_of_D: int = 0) -> Array:
        """E[ε_T^i ε_C^j D^power]."""
        if power_of_D:
            return mean(i + 1, j, power_of_D - 1) - mean(i, j + 1, power_of_D - 1)
        return of_t[i] * of_c[j]

    w = _weights(t, l_t, l_c)
    W = w.sum(axis=1, keepdims=True)
    U = 1 - w / W
    a_t, a_c = (-2 * w * w * np.sinh(l) / (n + 1) for l, n in ((l_t, t.n_t), (l_c, t.n_c)))
    b_t, b_c = (w * w * np.cosh(l) / (n + 1) for l, n in ((l_t, t.n_t), (l_c, t.n_c)))
    k = np.where(t.is_informative, 1 / w - 1 / W, 0.0)

    def of_A(power: int) -> Array:
        return a_t * mean(1, 0, power) + a_c * mean(0, 1, power)

    def of_C(power: int) -> Array:
        treated = (k * a_t * a_t - b_t) * mean(2, 0, power)
        control = (k * a_c * a_c - b_c) * mean(0, 2, power)
        return treated + control + 2 * k * a_t * a_c * mean(1, 1, power)

    def pairs(x: Array, y: Array) -> Array:
        return x.sum(axis=1) * y.sum(axis=1) - (x * y).sum(axis=1)

    DD, DA = mean(0, 0, 2), of_A(1)
    own = (w * U * DD + U * U * (of_A(2) + of_C(2))).sum(axis=1)
    between = pairs(w * w * DD, of_C(0)) + 2 * pairs(w * DA, U * DA) - W[:, 0] * pairs(DA, DA)
    return own + between / W[:, 0] ** 2


def gamma_kd(studies: Studies) -> TestResult:
    """Q of y = l_T − l_C, where every arm's logit is l = log((x + ½)/(n − x + ½)).

    The null model keeps each l_C, and sets l_T = l_C + ȳ_w. Q is referred to the gamma with

        mean μ = 0.687μ₀ + 0.313(K − 1),  variance 4.7414(K − 1) − 12.174μ + 9.4236μ²/(K − 1)
    """
    t = tables_of(studies)
    l_t, l_c = np.log((t.a + 0.5) / (t.b + 0.5)), np.log((t.c + 0.5) / (t.d + 0.5))
    w = _weights(t, l_t, l_c)
    pooled = np.nan_to_num((w * (l_t - l_c)).sum(axis=1) / w.sum(axis=1))[:, None]
    df = np.where(t.K >= 2, t.K - 1, np.nan)
    Q = np.where(t.K >= 2, (w * (l_t - l_c - pooled) ** 2).sum(axis=1), np.nan)
    mean = 0.687 * expanded_mean(t, l_c + pooled, l_c) + 0.313 * df
    variance = 4.7414 * df - 12.174 * mean + 9.4236 * mean * mean / df
    return TestResult(Q, Curve(mean, variance).tail(Q))


GAMMA_KD = Test(
    name="gamma_kd",
    label="Gamma, KD",
    remark="Kulinskaya and Dollinger's, for equal odds ratios",
    source="Kulinskaya and Dollinger 2015",
    result=gamma_kd,
    needs=NEEDS_ODDS_RATIOS,
    cost=Cost(per_replicate=200, per_study=500),
    why_undefined=lambda design: (
        "fewer than two tables have both outcomes, or Q has no positive mean"
    ),
)
