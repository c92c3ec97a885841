"""The work array that all solvers use, and their weighted sums, with the weights w = 1/(v + τ²).

Kernels take the studies as tiles, and other arrays with the shape (blocks, lanes). They work on one
block at a time, in the rows of one flat array: offsets that are constants let their loops
vectorise. A lane that has finished is frozen, so its result never depends on the lanes beside it.
Kernels also pack assignments, and use & and | for `and` and `or`, to spare their loops a branch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.engine.jit import Kernel, helper, inline, kernel
from ..core.engine.streams import LANES
from ..core.engine.tiles import aligned
from ..core.system.arrays import Array

# Rows: each lane's τ², a value near its mean effect, and whether it is unfinished.
TAU2, CENTRE, ACTIVE, SUMS = (k * LANES for k in range(4))
FREE = SUMS + 7 * LANES
WORK_SIZE = FREE + 14 * LANES

STUDIES = "f8[::1], f8[:,:,::1], f8[:,:,::1], f8[:,::1]"  # work, y, v and centre
LANE_ARRAY = "f8[:,::1]"
# Rows of the work array. With d = y − centre, the sums are Σw, Σwd, Σwd², Σw², Σw²d and Σw²d².
# The last row holds W − Σw²/W, in a lane where one weight dwarfs the others.
_W, _WD, _WDD, _WW, _WWD, _WWDD, _TRACE = (SUMS + k * LANES for k in range(7))
_DOMINANT = 1 - 3e-5  # Σw²/W², past which the difference from 1 has under eleven digits


@helper
def load(work: Array, row: int, values: Array) -> None:
    """Copy one block's values into a row."""
    target = work[row:]
    for lane in range(len(values)):
        target[lane] = values[lane]


@helper
def any_active(work: Array, lanes: int) -> bool:
    """Whether a lane of the block is still unfinished."""
    found = 0
    for lane in range(lanes):
        found += work[ACTIVE + lane] != 0
    return found > 0


@helper
def store_results(work: Array, results: Array) -> None:
    """Copy out the row TAU2, with NaN for any lane that has not converged."""
    for lane in range(len(results)):
        results[lane] = np.nan if work[ACTIVE + lane] else work[TAU2 + lane]


@helper
def accumulate(work: Array, y: Array, v: Array) -> None:
    """Fill the rows of sums for one block, at the τ² in the row TAU2."""
    I, lanes = y.shape
    for lane in range(lanes):
        w = 1 / (v[0, lane] + work[TAU2 + lane]) if I % 2 else 0.0
        d = y[0, lane] - work[CENTRE + lane]
        wd = w * d
        work[_W + lane], work[_WD + lane], work[_WDD + lane] = w, wd, wd * d
        work[_WW + lane], work[_WWD + lane], work[_WWDD + lane] = w * w, w * wd, wd * wd
    for pair in range(I // 2):  # two studies at a time, which halves the divisions and the stores
        i = I % 2 + 2 * pair
        y1, v1, y2, v2 = y[i], v[i], y[i + 1], v[i + 1]
        for lane in range(lanes):
            tau2, centre = work[TAU2 + lane], work[CENTRE + lane]
            total1, total2 = v1[lane] + tau2, v2[lane] + tau2
            inverse = 1 / (total1 * total2)
            w1, w2 = total2 * inverse, total1 * inverse
            d1, d2 = y1[lane] - centre, y2[lane] - centre
            wd1, wd2 = w1 * d1, w2 * d2
            work[_W + lane] += w1 + w2
            work[_WD + lane] += wd1 + wd2
            work[_WDD + lane] += wd1 * d1 + wd2 * d2
            work[_WW + lane] += w1 * w1 + w2 * w2
            work[_WWD + lane] += w1 * wd1 + w2 * wd2
            work[_WWDD + lane] += wd1 * wd1 + wd2 * wd2
    dominated = 0
    for lane in range(lanes):
        dominated += _is_dominated(work, lane)
    if dominated:
        for lane in range(lanes):
            if _is_dominated(work, lane):
                _accumulate_about_the_heaviest(work, y, v, lane)


@inline
def _is_dominated(work: Array, lane: int) -> bool:
    return work[_WW + lane] > _DOMINANT * work[_W + lane] * work[_W + lane]


@helper
def _accumulate_about_the_heaviest(work: Array, y: Array, v: Array, lane: int) -> None:
    """One lane's sums again, with no cancellation: the heaviest study's y becomes the centre.

    W − Σw²/W is twice the sum of w_i w_j over the pairs of studies, divided by W.
    """
    top = 0
    for i in range(len(y)):
        top = i if v[i, lane] < v[top, lane] else top
    work[CENTRE + lane] = y[top, lane]
    W = pairs = wd = wdd = wwd = wwdd = 0.0
    for i in range(len(y)):
        w, d = 1 / (v[i, lane] + work[TAU2 + lane]), y[i, lane] - y[top, lane]
        pairs += w * W
        W += w
        wd += w * d
        wdd += w * d * d
        wwd += w * w * d
        wwdd += w * w * d * d
    work[_WD + lane], work[_WDD + lane] = wd, wdd
    work[_WWD + lane], work[_WWDD + lane] = wwd, wwdd
    work[_TRACE + lane] = 2 * pairs / W


@inline
def sums_of(work: Array, lane: int) -> tuple[float, float, float, float, float]:
    """One lane's W, mean, Q, fall and trace, as `WeightedSums` describes them."""
    W = work[_W + lane]
    inverse = 1 / W
    shift = work[_WD + lane] * inverse
    Q = work[_WDD + lane] - shift * work[_WD + lane]
    fall = work[_WWDD + lane] - shift * (2 * work[_WWD + lane] - shift * work[_WW + lane])
    trace = work[_TRACE + lane] if _is_dominated(work, lane) else W - work[_WW + lane] * inverse
    return W, work[CENTRE + lane] + shift, 0.0 if Q < 0 else Q, 0.0 if fall < 0 else fall, trace


@kernel(f"void({STUDIES}, {LANE_ARRAY}, f8[:,:,::1])")
def _weighted_sums(
    work: Array, y: Array, v: Array, centre: Array, tau2: Array, results: Array
) -> None:
    for block in range(len(y)):
        load(work, CENTRE, centre[block])
        load(work, TAU2, tau2[block])
        accumulate(work, y[block], v[block])
        W, mean, Q = results[0, block], results[1, block], results[2, block]
        fall, trace = results[3, block], results[4, block]
        for lane in range(y.shape[2]):
            W[lane], mean[lane], Q[lane], fall[lane], trace[lane] = sums_of(work, lane)


@kernel(f"void(f8[:,:,::1], {LANE_ARRAY}, {LANE_ARRAY})")
def _extremes(v: Array, least: Array, greatest: Array) -> None:
    for block in range(len(v)):
        low, high = least[block], greatest[block]
        for i in range(v.shape[1]):
            row = v[block, i]
            for lane in range(len(row)):
                low[lane] = row[lane] if (i == 0) | (row[lane] < low[lane]) else low[lane]
                high[lane] = row[lane] if (i == 0) | (row[lane] > high[lane]) else high[lane]


class WeightedSums(NamedTuple):
    """Each field has one entry for each replicate."""

    W: Array  # Σw
    mean: Array  # Σwy/W
    Q: Array  # Σw(y − mean)²
    fall: Array  # Σw²(y − mean)², which is −dQ/dτ²
    trace: Array  # W − Σw²/W


@dataclass(frozen=True, eq=False)
class Workspace:
    """What the compiled solvers work on: the private tiles of some `Studies`, and their sums.

    `centre` is near each replicate's weighted mean, so that sums about it do not cancel.
    """

    y: Array
    _variances: Callable[[], Array]
    centre: Array
    _remembered: dict[Any, Array] = field(default_factory=dict)

    @cached_property
    def v(self) -> Array:
        return self._variances()

    @cached_property
    def at_zero(self) -> WeightedSums:
        """The sums at τ² = 0."""
        return self.sums(np.zeros_like(self.centre))

    @property
    def least_variance(self) -> Array:
        """Each replicate's smallest v, which sets the scale on which τ² is resolved."""
        return self.variance_range[0]

    @cached_property
    def variance_range(self) -> Array:
        """Each replicate's smallest and greatest v, down the first axis."""
        extremes = np.empty((2, *self.centre.shape))
        _extremes.for_size(self.v.size)(self.v, *extremes)
        return extremes

    def sums(self, tau2: Array) -> WeightedSums:
        """The sums at each replicate's τ²."""
        results = np.empty((len(WeightedSums._fields), *self.centre.shape))
        self.run(_weighted_sums, tau2, results)
        return WeightedSums(*results)

    def run(self, solver: Kernel, *arguments: Any) -> None:
        """Call a kernel whose first arguments are a work array and these studies."""
        solver.for_size(self.y.size)(self._work, self.y, self.v, self.centre, *arguments)

    @cached_property
    def _work(self) -> Array:
        return aligned(WORK_SIZE)

    def once(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """`function(workspace, *arguments)`, worked out once however many solvers ask for it."""
        key = function, arguments
        if key not in self._remembered:
            self._remembered[key] = function(self, *arguments)
        return self._remembered[key]
