"""The τ² at which Q(τ²) meets its own exact mean or quantile, with δ estimated at each τ².

For a batch, a table holds the mean and two quantiles of Q(τ²) over all scores and all τ².
Both axes are logarithms of ratios that reach a limit, so the table is finite:

    across = log((z² + c₁)/(z² + c₀)), where z is the odds of the mean score
    down   = log((τ² + greatest 1/ñ)/(τ² + least 1/ñ)), which is 0 throughout for equal sizes

The values come from a Chebyshev series through exact ones. Kernels interpolate linearly on a fine
grid of that series.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...core.engine.bits import u64
from ...core.engine.elementary import log
from ...core.engine.jit import helper, inline, kernel
from ...core.engine.streams import LANES
from ...core.system.arrays import Array
from ...core.theory.curves import BetaCurve
from ...core.theory.effects import StudySizes
from ...core.theory.hedges import hedges
from ...core.theory.score import Scores, odds
from ...studies.design import Design
from ...studies.weighted import (
    ACTIVE,
    CENTRE,
    LANE_ARRAY,
    STUDIES,
    TAU2,
    WORK_SIZE,
    Workspace,
    any_active,
    load,
    store_results,
)
from .roots import MOST_STEPS, SCALE, SPARE, advance, begin_at_zero
from .scores import STUDY, Q_and_score, accumulate_scores, constants_of, statistics_at

MEAN, UPPER_QUANTILE, LOWER_QUANTILE = range(3)  # where Q meets these: the estimate and its limits

_TOLERANCE = 2e-6  # for the last coefficients of a series, relative to its first
_MOST_TRIES = 4
_STEPS_ACROSS, _STEPS_DOWN = 256, 64  # of the fine grid, per unit of length
_MOST_STEPS = 1024
_KEPT_BITS = 30
_Q, _ACROSS, _DOWN, _TARGET = (SPARE + k * LANES for k in range(5, 9))  # rows of the work array
_AXIS = "UniTuple(f8, 2)"


class Axis(NamedTuple):
    """The coordinate log((x + greater)/(x + lesser)) of x ≥ 0. It falls from `length` to 0."""

    lesser: float
    greater: float

    @property
    def length(self) -> float:
        return float(log(self.greater / self.lesser))

    def values(self, nodes: Array) -> Array:
        """The x at these nodes on (−1, 1)."""
        if not self.length:
            return np.zeros_like(nodes)
        rise = np.expm1(self.length * (nodes + 1) / 2)
        return (self.greater - self.lesser) / rise - self.lesser

    def fine_nodes(self, per_unit: int) -> Array:
        """Even steps from −1 to 1."""
        steps = min(math.ceil(self.length * per_unit) + 1, _MOST_STEPS)
        return np.arange(-steps, steps + 1, 2) / steps


class DesignTable(NamedTuple):
    across: Axis
    down: Axis
    values: Array  # (3, down, across); NaN if the series did not converge


def targets(studies: StudySizes, tau2: float, odds: Array, confidence: float) -> Array:
    """The exact mean and quantiles of Q(τ²) down the first axis, at each of the odds."""
    tail = (1 - confidence) / 2
    curve = BetaCurve(*Scores(studies, tau2).moments_of_Q(odds))
    return np.array([curve.mean, curve.critical(tail), curve.critical(1 - tail)])


@lru_cache(maxsize=16)
def table_of(studies: StudySizes, confidence: float) -> DesignTable:
    """The design's table, with as many exact values as its series needs."""
    kinds = [hedges(arms) for arms in studies.sizes]
    nus, variances = [study.nu for study in kinds], [1 / study.n_eff for study in kinds]
    across, down = Axis(min(nus) / max(nus), 3.0), Axis(min(variances), max(variances))
    counts = [8 + int(3 * across.length), 4 + int(2 * down.length) if down.length else 1]
    for _ in range(_MOST_TRIES):
        series = _series(studies, confidence, across, down, counts)
        size = np.abs(series / series[:, :1, :1])
        last_across, last_down = size[:, :, -1].max(), size[:, -1].max()
        too_few = [last_across > _TOLERANCE, counts[1] > 1 and last_down > _TOLERANCE]
        if not any(too_few):
            break
        counts = [n + n // 2 * int(more) for n, more in zip(counts, too_few, strict=True)]
    else:
        series[:] = np.nan
    fine = down.fine_nodes(_STEPS_DOWN), across.fine_nodes(_STEPS_ACROSS)
    grids = [chebyshev.chebgrid2d(*fine, each) for each in series]
    return DesignTable(across, down, np.array(grids))


def _series(
    studies: StudySizes, confidence: float, across: Axis, down: Axis, counts: list[int]
) -> Array:
    """Chebyshev coefficients, rounded so that processors whose last bits differ still agree."""
    x, y = (chebyshev.chebpts1(count) for count in counts)
    odds = np.sqrt(across.values(x))
    exact = np.stack([targets(studies, tau2, odds, confidence) for tau2 in down.values(y)], axis=1)
    from_x, from_y = (np.linalg.inv(chebyshev.chebvander(n, len(n) - 1)) for n in (x, y))
    series = from_y @ exact @ from_x.T
    unit = np.ldexp(1.0, np.frexp(series[:, :1, :1])[1] - _KEPT_BITS)
    return np.round(series / unit) * unit


@inline
def _move(work: Array, lane: int, step: int, Q: float, target: float) -> None:
    """One step towards Q = target. The first takes Q to fall as 1/(τ² + scale)."""
    advance(work, lane, step, target / Q - 1, work[SCALE + lane] * (Q / target - 1))


@helper
def _look_up(work: Array, lanes: int, table: Array, across: Any, down: Any) -> None:
    """Fill the row _TARGET from the table, and the row _Q, after `accumulate_scores`."""
    last_row, last_column = table.shape[0] - 1, table.shape[1] - 1
    per_across = last_column / log(across[1] / across[0])
    for lane in range(lanes):
        work[_Q + lane], score = Q_and_score(work, lane)
        square = score * score
        ratio = (square + across[1] * (1 - square)) / (square + across[0] * (1 - square))
        work[_ACROSS + lane], work[_DOWN + lane] = log(ratio) * per_across, 0.0
    if down[1] > down[0]:
        per_down = last_row / log(down[1] / down[0])
        for lane in range(lanes):
            tau2 = work[TAU2 + lane]
            work[_DOWN + lane] = log((tau2 + down[1]) / (tau2 + down[0])) * per_down
    for lane in range(lanes):
        if work[ACTIVE + lane]:
            x, y = work[_ACROSS + lane], work[_DOWN + lane]
            j = u64(min(x, last_column - 1) if x > 0 else 0)
            i = u64(min(y, last_row - 1) if y > 0 else 0)
            j1, i1, x, y = j + u64(1), i + u64(1), x - j, y - i
            near = table[i, j] + x * (table[i, j1] - table[i, j])
            far = table[i1, j] + x * (table[i1, j1] - table[i1, j])
            work[_TARGET + lane] = near + y * (far - near)


@kernel(f"void({STUDIES}, Study[::1], f8, f8[:,::1], {_AXIS}, {_AXIS}, {LANE_ARRAY})", Study=STUDY)
def _tabled_root(
    work: Array,
    g: Array,
    v: Array,
    centre: Array,
    pattern: Any,
    scale: float,
    table: Array,
    across: Any,
    down: Any,
    roots: Array,
) -> None:
    lanes = g.shape[2]
    for block in range(len(g)):
        load(work, CENTRE, centre[block])
        begin_at_zero(work, lanes, scale)
        for step in range(MOST_STEPS):
            if not any_active(work, lanes):
                break
            accumulate_scores(work, g[block], pattern)
            _look_up(work, lanes, table, across, down)
            for lane in range(lanes):
                _move(work, lane, step, work[_Q + lane], work[_TARGET + lane])
        store_results(work, roots[block])


def _typical_variance(pattern: Any) -> float:
    return float(np.median(pattern["per_size"]))


def tabled_root(data: Workspace, design: Design, confidence: float, which: int) -> Array:
    """The root in every replicate of a batch. `which` names a layer of the design's table."""
    pattern = constants_of(design)
    table = table_of(design.sizes, confidence)
    axes = (tuple(table.across), tuple(table.down))
    roots = np.empty_like(data.centre)
    data.run(_tabled_root, pattern, _typical_variance(pattern), table.values[which], *axes, roots)
    return roots


def direct_root(data: Workspace, design: Design, confidence: float, which: int) -> Array:
    """The same for one meta-analysis, with the full quadrature at every step."""
    pattern = constants_of(design)
    studies = design.sizes
    work, root = np.empty(WORK_SIZE), np.empty((1, 1))
    begin_at_zero(work, 1, _typical_variance(pattern))
    for step in range(MOST_STEPS):
        if not any_active(work, 1):
            break
        Q, score = statistics_at(data, pattern, work[TAU2])
        target = targets(studies, work[TAU2], odds(score[0]), confidence)[which, 0]
        with np.errstate(all="ignore"):
            _move(work, 0, step, Q[0, 0], target)
    store_results(work, root[0])
    return root
