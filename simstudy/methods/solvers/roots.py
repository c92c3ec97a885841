"""Finding one root for each replicate, in a kernel or with plain arrays.

The secant method works inside a bracket, for a function that rises through zero. The τ² at which
Q(τ²) falls to a given value comes from Newton's method on 1/Q:

    τ² ← τ² + Q (Q/target − 1) / Σw²(y − ȳ_w)²,  with w = 1/(v + τ²)

1/Q is concave in τ² and nearly straight, so from 0 the steps rise to the root and never pass it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.engine.jit import helper, inline, kernel
from ...core.engine.streams import LANES
from ...core.system.arrays import Array
from ...studies.weighted import (
    ACTIVE,
    CENTRE,
    FREE,
    LANE_ARRAY,
    STUDIES,
    TAU2,
    Workspace,
    accumulate,
    any_active,
    load,
    store_results,
    sums_of,
)

# Rows of the work array: the bracket, the last point with its value, and the scale of τ².
LOW, HIGH, _LAST, _LAST_VALUE, SCALE, SPARE = (FREE + k * LANES for k in range(6))
MOST_STEPS = 200
_CLOSE = 1e-6  # a secant step this small, relative to τ² + scale, leaves under 1e-8
_NARROW = 1e-10  # the same for a step that only halves the bracket
_PATIENCE = 12  # steps, after which every other one halves the bracket
_MOST_STEPS = 100
_CLOSE_IN_Q = 1e-5  # relative gap in Q; the step taken from there leaves about its square
Function = Callable[[Array, Any], Array]  # of trial values, and the replicates that they are for


@helper
def begin(work: Array, start: Array, low: Array, high: Array, scale: Array) -> None:
    """Set up one block. `high` may be infinite, and a lane that starts at NaN is finished."""
    for lane in range(len(start)):
        work[TAU2 + lane], work[ACTIVE + lane] = start[lane], start[lane] == start[lane]
        work[LOW + lane], work[HIGH + lane], work[SCALE + lane] = low[lane], high[lane], scale[lane]
        work[_LAST + lane] = work[_LAST_VALUE + lane] = np.nan


@helper
def begin_at_zero(work: Array, lanes: int, scale: float) -> None:
    """Set up one block to search all τ² from 0."""
    for lane in range(lanes):
        work[TAU2 + lane], work[ACTIVE + lane] = 0.0, 1.0
        work[LOW + lane], work[HIGH + lane], work[SCALE + lane] = 0.0, np.inf, scale
        work[_LAST + lane] = work[_LAST_VALUE + lane] = np.nan


@inline
def advance(work: Array, lane: int, step: int, value: float, guess: float) -> None:
    """Move an unfinished lane on from a point with this value. The first step goes to `guess`.

    If the value is not negative at the bracket's lower end, the lane ends there.
    """
    x, scale = work[TAU2 + lane], work[SCALE + lane]
    low = x if value < 0 else work[LOW + lane]
    high = work[HIGH + lane] if value < 0 else x
    secant = x - value * (x - work[_LAST + lane]) / (value - work[_LAST_VALUE + lane])
    trial = guess if step == 0 else secant
    is_useful = (low <= trial) & (trial <= high) & ((step < _PATIENCE) | (step % 2 == 0))
    halfway = (low + high) / 2 if high < np.inf else 4 * (low + scale)
    new = trial if is_useful else halfway
    new = new if value == value else np.nan
    is_active = work[ACTIVE + lane] != 0
    work[LOW + lane], work[HIGH + lane] = low, high
    work[_LAST + lane], work[_LAST_VALUE + lane] = x, value
    work[TAU2 + lane] = new if is_active else x
    work[ACTIVE + lane] = is_active & (
        abs(new - x) > (_CLOSE if is_useful else _NARROW) * (x + scale)
    )


@inline
def _newton(work: Array, lane: int, Q: float, fall: float, per_target: float) -> None:
    """Move an unfinished lane one step. Where Q is under the target at 0, it stays there."""
    excess = Q * per_target - 1
    is_active = work[ACTIVE + lane] != 0
    step = Q * excess / fall
    work[TAU2 + lane] += step if is_active & (not excess <= 0) else 0.0
    work[ACTIVE + lane] = is_active & (excess > _CLOSE_IN_Q)


@kernel(f"void({STUDIES}, {LANE_ARRAY}, {LANE_ARRAY}, f8, {LANE_ARRAY})")
def _q_root(
    work: Array,
    y: Array,
    v: Array,
    centre: Array,
    Q_at_zero: Array,
    fall_at_zero: Array,
    target: float,
    roots: Array,
) -> None:
    lanes, per_target = y.shape[2], 1 / target
    for block in range(len(y)):
        load(work, CENTRE, centre[block])
        first_Q, first_fall = Q_at_zero[block], fall_at_zero[block]
        for lane in range(lanes):
            work[TAU2 + lane], work[ACTIVE + lane] = 0.0, 1.0
            _newton(work, lane, first_Q[lane], first_fall[lane], per_target)
        for _ in range(_MOST_STEPS):
            if not any_active(work, lanes):
                break
            accumulate(work, y[block], v[block])
            for lane in range(lanes):
                _W, _mean, Q, fall, _trace = sums_of(work, lane)
                _newton(work, lane, Q, fall, per_target)
        store_results(work, roots[block])


def q_root(data: Workspace, target: float) -> Array:
    """The τ² with Q(τ²) = target, of shape (blocks, lanes).

    It is 0 if Q(0) is smaller, and NaN if the steps do not converge.
    """
    roots = np.empty_like(data.centre)
    data.run(_q_root, data.at_zero.Q, data.at_zero.fall, target, roots)
    return roots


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
