"""The interval of Henmi and Copas (2010) about the common-effect mean."""

from typing import Any

import numpy as np
import scipy

from ...core.system.arrays import Array
from ...core.theory.curves import two_sided
from ...studies.container import Studies
from ..dominance import dominated, weight_moments
from ..method import Cost, Estimate, Estimator, symmetric
from ..solvers.roots import rising_root
from .moments import dersimonian_laird

_EDGES = np.array([-5, 0, 5])  # of the panels, in standard deviations of the gamma
_LAST = 7.0  # the normal tail past it is under 1e-11


def _crowded_rule(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on (0, 1) in √x, which crowds them where G_r is steepest."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    roots = (1 + nodes) / 2
    return roots * roots, weights * roots


_NODES, _WEIGHTS = _crowded_rule(20)


def henmi_copas(studies: Studies) -> Estimate:
    """ȳ_u ± xs/√Σu, with u = 1/v, W_j = Σuʲ/Σu, s = 1 + τ²W₂ and DerSimonian and Laird's τ².

    Given the standardized error r of ȳ_u, Q is taken for a gamma G_r with its exact moments. With
    c = Σu − W₂, D = W₃ − W₂² and e = (r² − 1)/s, those are

        mean     = I − 1 + τ²c + τ⁴De
        variance = 2(I − 1) + 4τ²c + 2τ⁴(W₂Σu − 2W₃ + W₂²)
                   + 4τ⁴e(D + τ²(W₄ − 2W₂W₃ + W₂³)) + 2τ⁸D²(1 − 2r²)/s²

    and x solves ∫ G_r(I − 1 + (c/W₂)(r²/x² − 1)) φ(r) dr = α/2, over r > x.
    """
    sums, df, tau2 = studies.weighted(), studies.I - 1, studies.once(dersimonian_laird)
    u = 1 / studies.variances
    W2, W3, W4 = (x.sum(axis=1) / sums.W for x in (u * u, u * u * u, u * u * u * u))
    c, s, D = sums.trace, 1 + tau2 * W2, W3 - W2 * W2
    E, T = W4 - 2 * W2 * W3 + W2**3, W2 * sums.W - 2 * W3 + W2 * W2
    if (is_dominated := dominated(u, squared=True)).any():
        D, E, T = np.where(is_dominated, weight_moments(u), [D, E, T])
    # Both moments are straight lines in r²: each is a value at r = 0, and a slope.
    mean_slope = tau2**2 * D / s
    mean = df + tau2 * c - mean_slope
    per_e = 4 * tau2**2 * (D + tau2 * E) / s
    variance_slope = per_e - 4 * mean_slope**2
    variance = 2 * df + 4 * tau2 * c + 2 * tau2**2 * T
    variance += 2 * mean_slope**2 - per_e
    lines = np.array([c / W2, mean, mean_slope, variance, variance_slope])
    half_alpha = (1 - studies.options.confidence) / 2

    def shortfall(log_x: Array, rows: Any) -> Array:
        tail = _tail(np.exp(log_x)[:, None], df, lines[:, rows, None])
        return np.log(half_alpha / np.maximum(tail, 1e-300))

    guess = np.log(two_sided(studies.options.confidence) / np.sqrt(s))
    x = np.exp(rising_root(shortfall, np.arange(len(s)), guess - 0.25, guess + 0.1))
    return symmetric(sums.mean, x * s / np.sqrt(sums.W))


def _tail(x: Array, df: int, lines: Array) -> Array:
    """The integral, by Gauss–Legendre rules on four panels. x and each line have shape (rows, 1).

    G_r rises steeply where its argument passes its mean, so panels end there and on both sides.
    """
    ratio, mean, mean_slope, variance, variance_slope = lines
    slope = ratio / (x * x)
    closing = np.maximum(slope - mean_slope, 0.01 * slope)
    crossing = np.clip((mean - df + ratio) / closing, x * x, _LAST**2)  # as r²
    sd = np.sqrt(np.abs(variance + variance_slope * crossing)) / closing
    edges = np.sqrt(np.clip(crossing + sd * _EDGES, x * x, _LAST**2))
    edges = np.hstack([x, edges, np.maximum(x, _LAST)])
    widths = np.diff(edges, axis=1)[:, :, None]
    r = (edges[:, :-1, None] + widths * _NODES).reshape(len(x), -1)
    weights = (widths * _WEIGHTS).reshape(len(x), -1) * np.exp(-r * r / 2) / np.sqrt(2 * np.pi)
    m, v = mean + mean_slope * r * r, variance + variance_slope * r * r
    G = np.zeros_like(r)
    is_used = weights > 0
    shape, scaled_Q = m * m / v, (df - ratio + slope * r * r) * m / v
    G[is_used] = scipy.special.gammainc(shape[is_used], scaled_Q[is_used])
    return (weights * G).sum(axis=1)


HENMI_COPAS = Estimator(
    name="delta_hc",
    label="Henmi-Copas",
    remark="inverse variances, Henmi-Copas interval",
    source="Henmi and Copas 2010",
    target="delta",
    estimate=henmi_copas,
    cost=Cost(per_replicate=25_000, per_study=5),
)
