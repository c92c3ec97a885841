"""Sums that cancel when one study has nearly all the weight, in forms that do not.

The usual forms are quicker, so a method takes these only for the replicates that `dominated` marks.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.system.arrays import Array

_LEAST_REST = 1e-5  # share of the weight; with less, 1 − a share has under eleven digits


def dominated(w: Array, squared: bool = False) -> Any:
    """Whether each row has a weight that dwarfs the rest. `squared` if the cancellation is so."""
    least = _LEAST_REST**0.5 if squared else _LEAST_REST
    return w.max(axis=-1) > (1 - least) * w.sum(axis=-1)


def others(w: Array) -> Array:
    """For each study, the sum of the other studies' w, with no subtraction."""
    rest = np.zeros_like(w)
    rest[..., 1:] = np.cumsum(w[..., :-1], axis=-1)
    rest[..., :-1] += np.cumsum(w[..., :0:-1], axis=-1)[..., ::-1]
    return rest


def mended(usual: Array, w: Array, stable: Any) -> Array:
    """The usual values for each study, but `stable()` in the rows that are dominated."""
    is_dominated = dominated(w)
    return np.where(is_dominated[..., None], stable(), usual) if is_dominated.any() else usual


def gaps_from_mean(y: Array, w: Array, mean: Array) -> Array:
    """y − ȳ_w. A dominant study's gap would be lost in the rounding of that mean."""
    gaps = y - mean[:, None]
    return mended(gaps, w, lambda: gaps - ((w * gaps).sum(axis=1) / w.sum(axis=-1))[:, None])


class WeightMoments(NamedTuple):
    """With the shares h = w/Σw, the mean weight m = Σhw, and the matrix P = diag(w) − ww′/Σw."""

    variance: Array  # Σh(w − m)²
    weighted_variance: Array  # Σhw(w − m)²
    trace_of_square: Array  # tr P²


def weight_moments(w: Array) -> WeightMoments:
    h, rest = w / w.sum(axis=1, keepdims=True), others(w)
    diagonal = h * rest
    gaps = diagonal.sum(axis=1, keepdims=True) - rest  # w − m
    squares = h * gaps * gaps
    of_P = diagonal * diagonal + h * h * others(w * w)
    return WeightMoments(squares.sum(axis=1), (w * squares).sum(axis=1), of_P.sum(axis=1))
