"""Every local maximum of the likelihood of τ², restricted or not.

Twice the score is a − b, with a = Σw²(y − mean)², and b = W, or W − Σw²/W if restricted. Both are
sums over values λ between the least and the greatest v: a of terms z²/(λ + τ²)², and b of terms
1/(λ + τ²). Two things follow.

- Past τ² = max v − 2 min v every stationary point is a maximum, so there is at most one.
- Against log(τ² + min v), the slope of log(a/b) is between −2 and 1. So the size of a/b says how
  far a scan of the zone before that can step without passing a stationary point.
"""

import numpy as np

from ...core.engine.jit import kernel
from ...core.system.arrays import Array
from ...studies.weighted import (
    ACTIVE,
    CENTRE,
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
from .roots import HIGH, LOW, MOST_STEPS, advance, begin

# A scan multiplies τ² + min v by at least this, so a maximum and a minimum closer than that can
# be passed together. The likelihood then hardly differs between them.
_LEAST_STEP = 1.01


@kernel(f"void({STUDIES}, b1, b1, {', '.join([LANE_ARRAY] * 5)})")
def _bracket_next(
    work: Array,
    y: Array,
    v: Array,
    centre: Array,
    restricted: bool,
    is_first: bool,
    scale: Array,
    zone: Array,
    start: Array,
    low: Array,
    high: Array,
) -> None:
    """Bracket the next maximum from `start`. Where there is none, `low` is NaN."""
    lanes = y.shape[2]
    for block in range(len(y)):
        load(work, CENTRE, centre[block])
        load(work, TAU2, start[block])
        least, end = scale[block], zone[block]
        for lane in range(lanes):
            in_zone = work[TAU2 + lane] < end[lane]
            work[ACTIVE + lane], work[HIGH + lane] = in_zone, np.inf
            work[LOW + lane] = 0.0 if is_first & (not in_zone) else np.nan
        while any_active(work, lanes):
            accumulate(work, y[block], v[block])
            for lane in range(lanes):
                W, _mean, _Q, a, trace = sums_of(work, lane)
                ratio = a / (trace if restricted else W)
                x, last_rise = work[TAU2 + lane], work[LOW + lane]
                is_active, rises = work[ACTIVE + lane] != 0, ratio > 1
                at_edge = is_first & (x == 0)
                has_turned = (not rises) & (at_edge | (last_rise == last_rise))
                work[LOW + lane] = x if is_active & (rises | at_edge) else last_rise
                work[HIGH + lane] = x if is_active & has_turned else work[HIGH + lane]
                work[ACTIVE + lane] = is_active & (not has_turned) & (x < end[lane])
                factor = max(_LEAST_STEP, np.sqrt(ratio) if rises else 1 / ratio)
                work[TAU2 + lane] = min((x + least[lane]) * factor - least[lane], end[lane])
        for lane in range(lanes):
            low[block, lane], high[block, lane] = work[LOW + lane], work[HIGH + lane]


@kernel(f"void({STUDIES}, b1, {', '.join([LANE_ARRAY] * 6)})")
def _refine(
    work: Array,
    y: Array,
    v: Array,
    centre: Array,
    restricted: bool,
    scale: Array,
    low: Array,
    high: Array,
    a_at_zero: Array,
    b_at_zero: Array,
    maxima: Array,
) -> None:
    """The root of b/a − 1 in each bracket. With equal variances that is a straight line."""
    lanes, terms = y.shape[2], y.shape[1] - restricted
    for block in range(len(y)):
        load(work, CENTRE, centre[block])
        begin(work, low[block], low[block], high[block], scale[block])
        is_scanned = False
        for lane in range(lanes):
            is_scanned |= work[TAU2 + lane] > 0
        if is_scanned:  # otherwise the sums at 0, which are known, serve for the first step
            accumulate(work, y[block], v[block])
        known_a, known_b = a_at_zero[block], b_at_zero[block]
        for lane in range(lanes):
            a, b = known_a[lane], known_b[lane]
            if is_scanned:
                W, _mean, _Q, a, trace = sums_of(work, lane)
                b = trace if restricted else W
            advance(work, lane, 0, b / a - 1, work[TAU2 + lane] + terms * (a - b) / (b * b))
        for step in range(1, MOST_STEPS):
            if not any_active(work, lanes):
                break
            accumulate(work, y[block], v[block])
            for lane in range(lanes):
                W, _mean, _Q, a, trace = sums_of(work, lane)
                advance(work, lane, step, (trace if restricted else W) / a - 1, 0.0)
        store_results(work, maxima[block])


def local_maxima(data: Workspace, restricted: bool) -> Array:
    """Each replicate's maxima in rising order down the first axis, padded with infinity.

    0 counts as one if the likelihood falls from there. One that did not converge is NaN.
    """
    scale, greatest = data.variance_range
    zone = np.minimum(greatest, 1e100) - 2 * scale
    a = data.at_zero.fall
    b = data.at_zero.trace if restricted else data.at_zero.W
    start = np.zeros_like(scale)
    found = list[Array]()
    while not found or (start < zone).any():
        low, high, maxima = np.empty((3, *scale.shape))
        data.run(_bracket_next, restricted, not found, scale, zone, start, low, high)
        data.run(_refine, restricted, scale, low, high, a, b, maxima)
        maxima[np.isnan(low)] = np.inf
        if not found or not np.isinf(maxima).all():
            found.append(maxima)
        start = high
    return np.array(found)
