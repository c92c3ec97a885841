"""Deciding most replicates from a table, without an incomplete gamma or beta function.

A test's critical value is a smooth function of the replicate's pooled effect. The table brackets
it on each of a few dozen bins. A replicate inside a bracket, off the table or near a region where
the test is undefined is left to the formulas, so the table never changes a decision.
"""

import numpy as np
from numpy.typing import NDArray

from ..system.arrays import Array
from .bits import prefer_wide_vectors, trailing_zeros, u64
from .jit import kernel
from .masks import bit_if

Counts = NDArray[np.int64]

_SLACK = 1e-6  # relative; covers the error of the quantiles and of interpolated moments


@kernel(
    "i8(f8[::1], f8[::1], f8, f8, f8[::1], f8[::1], f8[:,::1], f8[:,::1], f8[:,::1], i8[::1], "
    "i8[::1])"
)
def _look_up(
    Q: Array,
    pooled: Array,
    origin: float,
    per_unit: float,
    floor: Array,
    ceiling: Array,
    start: Array,
    rise: Array,
    margin: Array,
    counts: Counts,
    doubtful: Counts,
) -> int:
    """Count rejections per level, and then undefined replicates; list the others; say how many.

    floor    for each level: no Q under it is rejected or undefined anywhere on the table
    ceiling  and every Q over it is rejected
    start    (bins + 2, levels): the critical value where a bin starts. The first and last rows are
             off the table, and a row of NaN is a bin where the test is undefined
    rise     how much it rises over the bin
    margin   how far it can stray from that straight line
    """
    prefer_wide_vectors()
    levels, last_row = start.shape[1], start.shape[0] - 1
    found = 0
    for first in range(0, len(Q), 64):
        # Most replicates need no bin. The others get a bit here, and are then taken one by one.
        group_Q, group_pooled, unclear = Q[first : first + 64], pooled[first : first + 64], u64(0)
        for bit in range(len(group_Q)):
            position = (group_pooled[bit] - origin) * per_unit + 1
            unclear |= bit_if((position < 1) | (position >= last_row), bit)
        for a in range(levels):
            low, high, clear_rejections = floor[a], ceiling[a], 0
            for bit in range(len(group_Q)):
                unclear |= bit_if((group_Q[bit] >= low) & (group_Q[bit] <= high), bit)
                clear_rejections += group_Q[bit] > high
            counts[a] += clear_rejections
        while unclear:
            r = u64(first + trailing_zeros(unclear))
            unclear &= unclear - u64(1)
            position = min(max((pooled[r] - origin) * per_unit + 1, 0.0), last_row)
            row = u64(position)
            along = position - row
            inside = False
            for a in range(levels):
                counts[a] -= Q[r] > ceiling[a]  # counted too early
                inside |= abs(Q[r] - (start[row, a] + along * rise[row, a])) <= margin[row, a]
            if inside:
                doubtful[found] = r
                found += 1
            elif np.isnan(start[row, 0]):
                counts[levels] += 1
            else:
                for a in range(levels):
                    counts[a] += Q[r] > start[row, a] + along * rise[row, a]
    return found


def _margins(values: Array) -> Array:
    """How far a function can stray from each chord, down the rows; NaN near a missing value.

    A smooth function strays by an eighth of its second difference. We allow all of the larger of
    the two nearest.
    """
    bend = np.abs(values[2:] - 2 * values[1:-1] + values[:-2])
    bend = np.concatenate([bend[:1], bend, bend[-1:]])
    return np.maximum(bend[:-1], bend[1:]) + _SLACK * np.abs(values[:-1])


class CriticalTable:
    """One test's brackets between evenly spaced nodes.

    `critical` has a row per node and a column per level. `positive` has a row per node too, and
    holds the quantities that must all be positive for the test to be defined.
    """

    def __init__(self, nodes: Array, critical: Array, positive: Array) -> None:
        with np.errstate(invalid="ignore"):
            margin = _margins(critical)
            rise = np.diff(critical, axis=0)
            leeway = _margins(positive)
            least = np.minimum(positive[:-1], positive[1:]) - leeway
            most = np.maximum(positive[:-1], positive[1:]) + leeway
        defined = (least > 0).all(1) & np.isfinite(margin).all(1)
        missing = np.isnan(positive.sum(1))
        undefined = (most < 0).any(1) | (missing[:-1] & missing[1:])

        # An infinite margin leaves every replicate of a bin in doubt.
        shape = (len(nodes) + 1, critical.shape[1])
        starts, rises, margins = np.zeros(shape), np.zeros(shape), np.full(shape, np.inf)
        bins = slice(1, -1)
        starts[bins][defined] = critical[:-1][defined]
        rises[bins][defined] = rise[defined]
        margins[bins][defined] = margin[defined]
        starts[bins][undefined] = np.nan
        floor = (starts + np.minimum(rises, 0) - margins)[bins].min(0)
        ceiling = (starts + np.maximum(rises, 0) + margins)[bins].max(0)
        if undefined.any():
            floor[:] = -np.inf
            ceiling[:] = np.inf
        per_unit = (len(nodes) - 1) / float(nodes[-1] - nodes[0])
        self._table = float(nodes[0]), per_unit, floor, ceiling, starts, rises, margins

    def count(self, Q: Array, pooled: Array, counts: Counts) -> Counts:
        """Add the clear cases to `counts`, and return the indices of the others."""
        doubtful = np.empty(len(Q), dtype=np.int64)
        return doubtful[: _look_up(Q, pooled, *self._table, counts, doubtful)]
