"""Deciding most replicates from a table, without an incomplete gamma function.

A test's critical value is a smooth function of the replicate's pooled effect. The table brackets
it on each of a few dozen bins. A replicate inside a bracket, off the table or near a region where
the test is undefined is left to the formulas, so the table never changes a decision.
"""

import numpy as np
from numpy.typing import NDArray

from ..theory.hedges import Array
from ..theory.tests import critical_value
from .jit import kernel

Counts = NDArray[np.int64]

_SLACK = 1e-6  # relative; covers the error of the gamma quantile and of interpolated moments


@kernel("i8(f8[::1], f8[::1], f8, f8, f8, f8[:,::1], f8[:,::1], i8[::1], i8[::1])")
def _look_up(
    Q: Array,
    pooled: Array,
    origin: float,
    per_unit: float,
    floor: float,
    low: Array,
    high: Array,
    counts: Counts,
    doubtful: Counts,
) -> int:
    """Count rejections per level, and then undefined replicates; list the others; say how many.

    floor      no Q under it is rejected or undefined anywhere on the table
    low, high  (bins + 2, levels); the first and last rows are off the table, and a row of NaN is
               a bin where the test is undefined
    """
    levels, last_row = low.shape[1], low.shape[0] - 1
    candidates = np.uint64(0)
    for r in range(len(Q)):  # most replicates end here, with no branch to mispredict
        position = (pooled[r] - origin) * per_unit + 1
        doubtful[candidates] = r
        candidates += np.uint64((Q[r] >= floor) | (position < 1) | (position >= last_row))
    found = 0
    for k in range(candidates):
        r = doubtful[k]
        row = int(min(max((pooled[r] - origin) * per_unit + 1, 0.0), last_row))
        inside = False
        for a in range(levels):
            inside |= (Q[r] >= low[row, a]) & (Q[r] <= high[row, a])
        if inside:
            doubtful[found] = r
            found += 1
        elif low[row, 0] != low[row, 0]:
            counts[levels] += 1
        else:
            for a in range(levels):
                counts[a] += Q[r] > high[row, a]
    return found


def _bracket(values: Array) -> tuple[Array, Array]:
    """Bounds between each two nodes, along the first axis; NaN if a node nearby has no value.

    A smooth function strays from its chord by an eighth of its second difference. We allow all of
    the larger of the two nearest.
    """
    with np.errstate(invalid="ignore"):
        bend = np.abs(values[2:] - 2 * values[1:-1] + values[:-2])
        bend = np.concatenate([bend[:1], bend, bend[-1:]])
        left, right = values[:-1], values[1:]
        margin = np.maximum(bend[:-1], bend[1:]) + _SLACK * np.abs(left)
        return np.minimum(left, right) - margin, np.maximum(left, right) + margin


class CriticalTable:
    """One test's brackets between evenly spaced nodes, from its moments there."""

    def __init__(self, nodes: Array, mean: Array, variance: Array, alpha: Array) -> None:
        self._origin = float(nodes[0])
        self._per_unit = (len(nodes) - 1) / float(nodes[-1] - nodes[0])
        low, high = _bracket(critical_value(alpha, mean[:, None], variance[:, None]))
        least, most = _bracket(np.column_stack([mean, variance]))
        defined = (least > 0).all(1) & np.isfinite(low + high).all(1)
        self._low = np.full((len(nodes) + 1, len(alpha)), -np.inf)
        self._high = np.full_like(self._low, np.inf)
        self._low[1:-1][defined], self._high[1:-1][defined] = low[defined], high[defined]
        missing = np.isnan(variance)
        self._low[1:-1][(most < 0).any(1) | (missing[:-1] & missing[1:])] = np.nan
        self._floor = float(np.nan_to_num(self._low[1:-1], nan=-np.inf).min())

    def count(self, Q: Array, pooled: Array, counts: Counts) -> Counts:
        """Add the clear cases to `counts`, and return the indices of the others."""
        doubtful = np.empty(len(Q), dtype=np.int64)
        table = self._origin, self._per_unit, self._floor, self._low, self._high
        return doubtful[: _look_up(Q, pooled, *table, counts, doubtful)]
