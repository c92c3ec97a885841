"""The τ² at which Q(τ²) meets its own exact mean or quantile, with δ estimated anew at each τ²."""

from typing import Any

import numpy as np

from ...core.engine.bits import u64
from ...core.engine.elementary import log
from ...core.engine.jit import helper, inline, kernel
from ...core.engine.streams import LANES
from ...core.system.arrays import Array
from ...core.theory.score import odds
from ...studies.design import Design
from ...studies.weighted import Workspace
from ...studies.work import (
    ACTIVE,
    CENTRE,
    LANE_ARRAY,
    STUDIES,
    TAU2,
    WORK_SIZE,
    any_active,
    load,
    store_results,
)
from .exact_table import table_of, targets
from .scores import STUDY, Q_and_score, accumulate_scores, constants_of, statistics_at
from .secant import MOST_STEPS, SCALE, SPARE, advance, begin_at_zero

_Q, _ACROSS, _DOWN, _TARGET = (SPARE + k * LANES for k in range(5, 9))  # rows of the work array
_AXIS = "UniTuple(f8, 2)"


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
