"""The τ² at which Q(τ²) falls to a given value, by Newton's method on 1/Q:

    τ² ← τ² + Q (Q/target − 1) / Σw²(y − ȳ_w)²,  with w = 1/(v + τ²)

1/Q is concave in τ² and nearly straight, so from 0 the steps rise to the root and never pass it.
"""

import numpy as np

from ...core.engine.jit import inline, kernel
from ...core.system.arrays import Array
from ...studies.weighted import Workspace, accumulate, sums_of
from ...studies.work import (
    ACTIVE,
    CENTRE,
    LANE_ARRAY,
    STUDIES,
    TAU2,
    any_active,
    load,
    store_results,
)

_MOST_STEPS = 100
_CLOSE = 1e-5  # relative gap in Q; the step taken from there leaves about its square


@inline
def _newton(work: Array, lane: int, Q: float, fall: float, per_target: float) -> None:
    """Move an unfinished lane one step. Where Q is under the target at 0, it stays there."""
    excess = Q * per_target - 1
    is_active = work[ACTIVE + lane] != 0
    step = Q * excess / fall
    work[TAU2 + lane] += step if is_active & (not excess <= 0) else 0.0
    work[ACTIVE + lane] = is_active & (excess > _CLOSE)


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
