"""Each study's variance and weight, as tiles, and Cochran's Q with those weights."""

from typing import Any, NamedTuple

import numpy as np

from ..core.engine.bits import prefer_wide_vectors
from ..core.engine.jit import inline, kernel
from ..core.engine.tiles import aligned, by_element, filled, of_flat_arrays
from ..core.system.arrays import Array
from ..core.theory.hedges import ONLY_B, DrawnSizes, Hedges, constants_by_nu, hedges
from .data import StudyData, effective_size
from .design import Design, Feature

_NOTICEABLE = 1e-13  # share of Q


class Pooled(NamedTuple):
    """Cochran's Q, and the mean effect with Q's weights and with weights by size alone.

    Each has the shape (replicates,). The last is NaN for an effect without such weights.
    """

    Q: Array
    effect: Array
    unbiased_effect: Array


def variance_tiles(design: Design, data: StudyData, formula: str) -> Array:
    """The variances that the data hold, or else those of g by this formula, or else 1/w."""
    g = data["effects"]
    if "variances" in data:
        return filled(data["variances"], g.shape)
    if Feature.HEDGES not in design.features:
        with np.errstate(divide="ignore"):
            return 1 / data["weights"]
    if formula == "large_sample" and not design.pattern:  # which needs no table of constants
        return by_element(_large_sample_variances, 1, g, data["n_t"], data["n_c"])[0]
    a, b = _constants(design, data).variance_terms(formula, data["n_t"] + data["n_c"])
    if not design.pattern:
        return a + b * g * g
    variances = aligned(g.shape)
    _fill_variances.for_size(g.size)(g, a.flatten(), b.flatten(), variances)
    return variances


def weight_tiles(design: Design, data: StudyData) -> Array:
    """The weights of Q: the paper's 1/(A + Bg²) for Hedges' g, and otherwise 1/v."""
    if Feature.HEDGES in design.features:
        return _weights_of_g(design, data)[0]
    if "weights" in data:
        return data["weights"]
    return filled(1 / data["variances"], data["effects"].shape)


def pooled(design: Design, data: StudyData, count: int) -> Pooled:
    """Of the first `count` replicates."""
    effects = data["effects"]
    results = np.full((3, len(effects), effects.shape[2]), np.nan)
    if Feature.HEDGES in design.features:
        weights, by_size = _weights_of_g(design, data)
        results[2] = (by_size * effects).sum(axis=1) / by_size.sum(axis=1)
    else:
        weights = weight_tiles(design, data)
    work = aligned((2, effects.shape[2]))
    _cochran_q.for_size(effects.size)(effects, weights, *work, results[0], results[1])
    return Pooled(*results.reshape(3, -1)[:, :count])


def _weights_of_g(design: Design, data: StudyData) -> list[Array]:
    """1/(A + Bg²), and the weights by size, 1/A."""
    if design.pattern:
        study = _constants(design, data)
        return [study.weight(data["effects"]), 1 / study.A]
    (B,) = constants_by_nu(data["n_t"] + data["n_c"] - design.arms, rows=ONLY_B)
    return by_element(_weights_by_own_sizes, 2, data["effects"], data["n_t"], data["n_c"], B)


def _constants(design: Design, data: StudyData) -> Any:
    """Every study's constants of g, as arrays that multiply tiles."""
    if design.pattern:
        fields = [[*vars(hedges(arms)).values()] for arms in design.pattern]
        every = np.array(fields * (design.I // len(fields)), float)
        return Hedges(*every.T[:, None, :, None])
    n_t, n_c = data["n_t"], data["n_c"]
    return DrawnSizes(n_t + n_c - design.arms, effective_size(n_t, n_c)).constants


@inline
def _effective(n_t: float, n_c: float) -> float:
    return n_t * n_c / (n_t + n_c) if n_c else n_t


@kernel(of_flat_arrays(6))
def _weights_by_own_sizes(
    g: Array, n_t: Array, n_c: Array, B: Array, w: Array, by_size: Array
) -> None:
    prefer_wide_vectors()
    for k in range(len(g)):
        A = (1 + B[k]) / _effective(n_t[k], n_c[k])
        w[k], by_size[k] = 1 / (A + B[k] * g[k] * g[k]), 1 / A


@kernel(of_flat_arrays(4))
def _large_sample_variances(g: Array, n_t: Array, n_c: Array, v: Array) -> None:
    """1/ñ + g²/(2N), with the rounding that it has for fixed sizes."""
    prefer_wide_vectors()
    for k in range(len(g)):
        v[k] = 1 / _effective(n_t[k], n_c[k]) + 1 / (2 * (n_t[k] + n_c[k])) * g[k] * g[k]


@kernel("void(f8[:,:,::1], f8[::1], f8[::1], f8[:,:,::1])")
def _fill_variances(effects: Array, a: Array, b: Array, variances: Array) -> None:
    """Fill tiles with a + bg², where a and b have an entry for each study."""
    for block in range(len(effects)):
        for i in range(len(a)):
            g, v, base, growth = effects[block, i], variances[block, i], a[i], b[i]
            for lane in range(len(g)):
                v[lane] = base + growth * g[lane] * g[lane]


@kernel("void(f8[:,:,::1], f8[:,:,::1], f8[::1], f8[::1], f8[:,::1], f8[:,::1])")
def _cochran_q(
    effects: Array, weights: Array, W: Array, left: Array, Qs: Array, means: Array
) -> None:
    """Q = Σw(y − ȳ_w)² and ȳ_w = Σwy/Σw (Cochran 1954).

    The rounding of ȳ_w adds (Σw(y − ȳ_w))²/Σw to Q. That is taken off where it would be noticed,
    as it is when one weight dwarfs the others.
    """
    prefer_wide_vectors()
    for block in range(len(effects)):
        Q, mean = Qs[block], means[block]
        for lane in range(len(W)):
            W[lane] = left[lane] = Q[lane] = mean[lane] = 0.0
        for i in range(effects.shape[1]):
            y, w = effects[block, i], weights[block, i]
            for lane in range(len(W)):
                W[lane] += w[lane]
                mean[lane] += w[lane] * y[lane]
        for lane in range(len(W)):
            mean[lane] /= W[lane]
        for i in range(effects.shape[1]):
            y, w = effects[block, i], weights[block, i]
            for lane in range(len(W)):
                gap = y[lane] - mean[lane]
                Q[lane] += w[lane] * (gap * gap)
                left[lane] += w[lane] * gap
        for lane in range(len(W)):
            excess = left[lane] * left[lane] / W[lane]
            Q[lane] = max(Q[lane] - excess, 0.0) if excess > _NOTICEABLE * Q[lane] else Q[lane]
