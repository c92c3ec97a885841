"""The height of the likelihood of τ²: its highest maximum, and the limits of its profile."""

import numpy as np

from ...core.engine.elementary import log
from ...core.engine.jit import helper, kernel
from ...core.system.arrays import Array
from ...studies.weighted import (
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
from .likelihood import local_maxima
from .roots import MOST_STEPS, SCALE, SPARE, advance, begin

_DEVIANCE = SPARE


@helper
def _fill_deviance(work: Array, y: Array, v: Array, restricted: bool) -> None:
    """−2 log likelihood, up to a constant: Σ log(v + τ²) + Q, and if restricted, + log W."""
    accumulate(work, y, v)
    for lane in range(y.shape[1]):
        W, _mean, Q, _fall, _trace = sums_of(work, lane)
        work[_DEVIANCE + lane] = Q + (log(W) if restricted else 0.0)
    for i in range(len(v)):
        variances = v[i]
        for lane in range(y.shape[1]):
            work[_DEVIANCE + lane] += log(variances[lane] + work[TAU2 + lane])


@kernel(f"void({STUDIES}, b1, {LANE_ARRAY}, {LANE_ARRAY})")
def _deviance(
    work: Array, y: Array, v: Array, centre: Array, restricted: bool, tau2: Array, results: Array
) -> None:
    for block in range(len(y)):
        load(work, CENTRE, centre[block])
        load(work, TAU2, tau2[block])
        _fill_deviance(work, y[block], v[block], restricted)
        for lane in range(y.shape[2]):
            results[block, lane] = work[_DEVIANCE + lane]


@kernel(f"void({STUDIES}, b1, f8, f8, {', '.join([LANE_ARRAY] * 6)})")
def _limit(
    work: Array,
    y: Array,
    v: Array,
    centre: Array,
    restricted: bool,
    side: float,
    z: float,
    scale: Array,
    least_deviance: Array,
    start: Array,
    low: Array,
    high: Array,
    limits: Array,
) -> None:
    """Where the root of the excess deviance reaches z, above `start` if side is 1, else below."""
    lanes = y.shape[2]
    relative_step = side * z * np.sqrt(2 / y.shape[1])  # z large-sample standard errors
    for block in range(len(y)):
        load(work, CENTRE, centre[block])
        begin(work, start[block], low[block], high[block], scale[block])
        least = least_deviance[block]
        for step in range(MOST_STEPS):
            if not any_active(work, lanes):
                break
            _fill_deviance(work, y[block], v[block], restricted)
            for lane in range(lanes):
                root = np.sqrt(abs(work[_DEVIANCE + lane] - least[lane]))
                guess = work[TAU2 + lane] + relative_step * (work[TAU2 + lane] + work[SCALE + lane])
                advance(work, lane, step, side * (root - z), guess)
        store_results(work, limits[block])


def likeliest(data: Workspace, kind: str) -> Array:
    """The estimate of τ² of the kind "ml" or "reml".

    It is the τ² of the highest maximum, or NaN if the search for any did not converge.
    """
    restricted = kind == "reml"
    maxima = data.once(local_maxima, restricted)
    if len(maxima) == 1:
        return maxima[0]
    highest = data.once(_at_maxima, restricted).argmin(axis=0)  # the first NaN, if there is one
    return np.take_along_axis(maxima, highest[None], axis=0)[0]


def profile_limits(data: Workspace, kind: str, z: float) -> Array:
    """The lower and the upper limit of τ² from the likelihood of that kind, down the first axis.

    They are the least and greatest τ² whose deviance is within z² of the lowest.
    """
    restricted, scale = kind == "reml", data.least_variance
    maxima, deviances = data.once(local_maxima, restricted), data.once(_at_maxima, restricted)
    least = deviances.min(axis=0)
    inside = np.where(deviances <= least + z * z, maxima, np.nan)
    first, last = np.fmin.reduce(inside), np.fmax.reduce(inside)
    zero, infinity = np.zeros_like(least), np.full_like(least, np.inf)
    reaches_zero = deviance(data, zero, restricted) <= least + z * z
    lower, upper = np.empty((2, *least.shape))
    start = np.where(reaches_zero, np.nan, first)
    data.run(_limit, restricted, -1.0, z, scale, least, start, zero, first, lower)
    data.run(_limit, restricted, 1.0, z, scale, least, last, last, infinity, upper)
    return np.array([np.where(reaches_zero, 0.0, lower), upper])


def deviance(data: Workspace, tau2: Array, restricted: bool = False) -> Array:
    """−2 log likelihood at each τ², with δ at its best value and up to a constant."""
    results = np.empty_like(tau2)
    data.run(_deviance, restricted, tau2, results)
    return results


def _at_maxima(data: Workspace, restricted: bool) -> Array:
    """The deviance at each local maximum of each replicate's likelihood."""
    maxima = data.once(local_maxima, restricted)
    return np.where(np.isinf(maxima), np.inf, [deviance(data, x, restricted) for x in maxima])
