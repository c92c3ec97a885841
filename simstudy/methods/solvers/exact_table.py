"""A table of the mean and two quantiles of Q(τ²), for one design, over all scores and all τ².

Both axes are logarithms of ratios that reach a limit, so the table is finite:

    across = log((z² + c₁)/(z² + c₀)), where z is the odds of the mean score
    down   = log((τ² + greatest 1/ñ)/(τ² + least 1/ñ)), which is 0 throughout for equal sizes

The values come from a Chebyshev series through exact ones. Kernels interpolate linearly on a fine
grid of that series.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...core.engine.elementary import log
from ...core.system.arrays import Array
from ...core.theory.curves import BetaCurve
from ...core.theory.effects import StudySizes
from ...core.theory.hedges import hedges
from ...core.theory.score import Scores

MEAN, UPPER_QUANTILE, LOWER_QUANTILE = range(3)  # where Q meets these: the estimate and its limits

_TOLERANCE = 2e-6  # for the last coefficients of a series, relative to its first
_MOST_TRIES = 4
_STEPS_ACROSS, _STEPS_DOWN = 256, 64  # of the fine grid, per unit of length
_MOST_STEPS = 1024
_KEPT_BITS = 30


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
    scores = Scores(studies, tau2)
    tail = (1 - confidence) / 2
    curve = BetaCurve(*scores.moments_of_Q(odds))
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
        too_few = [
            size[:, :, -1].max() > _TOLERANCE,
            counts[1] > 1 and size[:, -1].max() > _TOLERANCE,
        ]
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
