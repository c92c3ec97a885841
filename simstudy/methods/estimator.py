"""An estimator: a method that gives each replicate an estimate, and perhaps an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.system.arrays import Array
from ..studies.container import Studies
from ..studies.design import Design
from .method import Method


class Estimate(NamedTuple):
    """An estimate for each replicate, and perhaps the limits of its interval.

    If those are estimate ± t × `se`, then t has `df` degrees of freedom: infinitely many for z.
    """

    estimate: Array
    low: Array | None = None
    high: Array | None = None
    se: Array | None = None
    df: Array | None = None


def symmetric(centre: Array, half_width: Array, t: Any = None, df: Any = np.inf) -> Estimate:
    """An estimate in the middle of its interval, which reaches t standard errors to each side."""
    limits = centre - half_width, centre + half_width
    if t is None:
        return Estimate(centre, *limits)
    return Estimate(centre, *limits, half_width / t, np.full(len(centre), df, float))


def _why_no_estimate(design: Design) -> str:
    return "the search for τ² did not converge, or a study had no finite variance"


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimator(Method):
    """`estimate` aims at one of targets.py, with NaN where it has no result.

    A weighted mean can state its `weights`, which a forest plot shows.
    """

    target: str
    estimate: Callable[[Studies], Estimate]
    weights: Callable[[Studies], Array] | None = None
    has_interval: bool = True  # False if it is known to have none
    why_undefined: Callable[[Design], str] = _why_no_estimate

    def _records(self, studies: Studies) -> dict[str, Any]:
        return {self.target: studies.once(self.estimate)}

    def options_read(self) -> tuple[str, ...]:
        return (*self.reads, "variance", *(["confidence"] if self.has_interval else []))
