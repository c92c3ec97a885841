"""One root for each replicate, of a function that is written with plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.system.arrays import Array

Function = Callable[[Array, Any], Array]  # of trial values, and the replicates that they are for


def rising_root(function: Function, rows: Any, low: Array, high: Array, least: Any = None) -> Array:
    """Where the function rises through 0, to 1e-9, for these replicates; NaN if the search fails.

    It starts between `low` and `high`, which need not hold the root, and stays above `least`.
    """
    from scipy.optimize import elementwise  # only now, as it is slow to import

    bracket = elementwise.bracket_root(function, low, high, xmin=least, args=(rows,), maxiter=60)
    tolerances = {"xatol": 1e-9, "xrtol": 0.0, "fatol": 1e-10}
    found = elementwise.find_root(function, bracket.bracket, args=(rows,), tolerances=tolerances)
    return np.where(found.success, found.x, np.nan)


def tau2_root(function: Function, scale: Array, guess: Array) -> Array:
    """The τ² at which the function rises through 0, or 0 if it is not negative there.

    The search is in log(1 + τ²/scale), and starts from a `guess` for each replicate.
    """
    every = np.arange(len(scale))
    at_zero = function(np.zeros(len(scale)), every)
    roots = np.where(at_zero >= 0, 0.0, np.nan)
    if len(rows := every[at_zero < 0]):
        start = np.log1p(guess[rows] / scale[rows])

        def stretched(x: Array, rows: Any) -> Array:
            return function(scale[rows] * np.expm1(x), rows)

        found = rising_root(stretched, rows, np.maximum(start - 0.3, 0), start + 0.3, least=0.0)
        roots[rows] = scale[rows] * np.expm1(found)
    return roots
