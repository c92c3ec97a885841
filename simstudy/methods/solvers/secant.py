"""The secant method inside a bracket, for a function of τ² that rises through zero."""

import numpy as np

from ...core.engine.jit import helper, inline
from ...core.engine.streams import LANES
from ...core.system.arrays import Array
from ...studies.work import ACTIVE, FREE, TAU2

# Rows of the work array: the bracket, the last point with its value, and the scale of τ².
LOW, HIGH, _LAST, _LAST_VALUE, SCALE, SPARE = (FREE + k * LANES for k in range(6))
MOST_STEPS = 200
_CLOSE = 1e-6  # a secant step this small, relative to τ² + scale, leaves under 1e-8
_NARROW = 1e-10  # the same for a step that only halves the bracket
_PATIENCE = 12  # steps, after which every other one halves the bracket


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
