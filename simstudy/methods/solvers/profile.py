"""The height of the likelihood of τ²: its highest maximum, and the limits of its profile."""

import weakref
from dataclasses import dataclass
from functools import cached_property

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
    """The estimate of τ² of the kind "ml" or "reml"."""
    return _fit(data, kind).estimate


def profile_limits(data: Workspace, kind: str, z: float) -> Array:
    """The lower and the upper limit of τ² from the likelihood of that kind, down the first axis."""
    return np.array(_fit(data, kind).profile_limits(z))


def deviance(data: Workspace, tau2: Array) -> Array:
    """−2 log likelihood at each τ², with δ at its best value and up to a constant."""
    return _fit(data, "ml")._deviance(tau2)


def _fit(data: Workspace, kind: str) -> "Fit":
    if kind not in data.fits:
        # Through a proxy, or the two would keep each other's arrays alive after their batch.
        data.fits[kind] = Fit(weakref.proxy(data), restricted=kind == "reml")
    return data.fits[kind]


@dataclass(frozen=True, eq=False)
class Fit:
    """The likelihood of τ² in each replicate."""

    data: Workspace
    restricted: bool

    @cached_property
    def estimate(self) -> Array:
        """The τ² of the highest maximum, or NaN if the search for any did not converge."""
        if len(self._maxima) == 1:
            return self._maxima[0]
        highest = self._deviances.argmin(axis=0)  # the first NaN, if there is one
        return np.take_along_axis(self._maxima, highest[None], axis=0)[0]

    def profile_limits(self, z: float) -> tuple[Array, Array]:
        """The least and greatest τ² whose deviance is within z² of the lowest."""
        data = self.data
        least = self._deviances.min(axis=0)
        inside = np.where(self._deviances <= least + z * z, self._maxima, np.nan)
        first, last = np.fmin.reduce(inside), np.fmax.reduce(inside)
        zero = np.zeros_like(least)
        infinity = np.full_like(least, np.inf)
        reaches_zero = self._deviance(zero) <= least + z * z
        lower, upper = np.empty((2, *least.shape))
        start = np.where(reaches_zero, np.nan, first)
        data.run(
            _limit, self.restricted, -1.0, z, data.least_variance, least, start, zero, first, lower
        )
        data.run(
            _limit, self.restricted, 1.0, z, data.least_variance, least, last, last, infinity, upper
        )
        return np.where(reaches_zero, 0.0, lower), upper

    @cached_property
    def _maxima(self) -> Array:
        return local_maxima(self.data, self.restricted)

    @cached_property
    def _deviances(self) -> Array:
        return np.where(np.isinf(self._maxima), np.inf, [*map(self._deviance, self._maxima)])

    def _deviance(self, tau2: Array) -> Array:
        results = np.empty_like(tau2)
        self.data.run(_deviance, self.restricted, tau2, results)
        return results
