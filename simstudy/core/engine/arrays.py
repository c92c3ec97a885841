"""Logarithms and exponentials of whole arrays, with the same bits on every processor.

NumPy's own differ in the last place between processors.
"""

from typing import Any

import numpy as np

from ..system.arrays import Array
from .elementary import exp as _exp
from .elementary import log as _log
from .jit import kernel

_LEAST_NORMAL = 2.2250738585072014e-308


@kernel("void(f8[::1], f8[::1])")
def _logs(values: Array, results: Array) -> None:
    for k in range(len(values)):
        results[k] = _log(values[k])


@kernel("void(f8[::1], f8[::1])")
def _exponentials(values: Array, results: Array) -> None:
    for k in range(len(values)):
        results[k] = _exp(values[k])


def _applied(function: Any, x: Array, is_ordinary: Any, otherwise: Any) -> Array:
    results = np.empty(x.shape)
    function.for_size(x.size)(x.ravel(), results.reshape(-1))
    if is_ordinary.all():
        return results
    with np.errstate(all="ignore"):
        return np.where(is_ordinary, results, otherwise(x))


def log(values: Any) -> Array:
    """The natural logarithm: −∞ at 0, and NaN below."""
    x = np.array(values, float)
    return _applied(_logs, x, (x >= _LEAST_NORMAL) & (x < np.inf), np.log)


def exp(values: Any) -> Array:
    """eˣ."""
    x = np.array(values, float)
    return _applied(_exponentials, x, np.abs(x) <= 700, np.exp)


def logit(p: Any) -> Array:
    """log(p/(1 − p))."""
    with np.errstate(all="ignore"):
        return log(np.divide(p, 1 - p))


def expit(x: Any) -> Array:
    """1/(1 + e⁻ˣ), the inverse of the logit."""
    return 1 / (1 + exp(-x))
