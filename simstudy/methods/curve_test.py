"""Tests that refer Q to a curve which depends on one estimate of the common effect.

Such a test gets a fast path for free: scoring/rejections.py tables its critical value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from ..core.system.arrays import Array
from ..core.theory.curves import Curve
from ..core.theory.effects import StudySizes
from ..core.theory.hedges import DrawnSizes
from ..studies.container import Options, Studies
from ..studies.design import Design, Feature
from .method import Cost, Test, TestResult

CurveAt = Callable[[StudySizes, Array, Options], Curve]


@dataclass(frozen=True, kw_only=True, eq=False)
class CurveTest(Test):
    """`curve` gives Q's null distribution at each replicate's `null_effect`.

    If that is slow, `quick_curve` can stand in for it where the decision is clear. Its critical
    values must be right to six digits.
    """

    null_effect: Callable[[Studies], Array]
    curve: CurveAt
    quick_curve: CurveAt | None = None
    statistic: Callable[[Studies], Array] = attrgetter("Q")
    result: Callable[[Studies], TestResult] = field(init=False)
    reads_only_Q: bool = True
    cost: Cost = Cost(per_size=150_000, per_replicate=3)  # noqa: RUF009

    def __post_init__(self) -> None:
        object.__setattr__(self, "result", self._result)

    def curve_of(self, studies: Studies) -> Curve:
        """The null distribution of Q for each replicate. A batch gets the quick one."""
        return studies.once(self._curve_of)

    def _curve_of(self, studies: Studies) -> Curve:
        sizes: Any = studies.design.sizes
        if self.differs_by_replicate(studies.design):
            sizes = studies.once(_drawn_sizes)
        curve = self.curve if studies.is_single else self.quick_curve or self.curve
        return curve(sizes, self.null_effect(studies), studies.options)

    def differs_by_replicate(self, design: Design) -> bool:
        """Whether the curve depends on sizes that each replicate has of its own."""
        return Feature.EXPANSION in self.needs and not design.pattern

    def _result(self, studies: Studies) -> TestResult:
        statistic = self.statistic(studies)
        return TestResult(statistic, self.curve_of(studies).tail(statistic))


def _drawn_sizes(studies: Studies) -> DrawnSizes:
    """ν and ñ, of shape (I, replicates)."""
    nu = studies.n_t + studies.n_c - studies.design.arms
    return DrawnSizes(*(np.ascontiguousarray(x.T) for x in (nu, studies.effective_sizes)))
