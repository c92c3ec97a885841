"""Tests that refer Q to a curve which depends on one estimate of the common effect.

Such a test gets a fast path for free: a table of its critical value against that estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..core.engine.critical import CriticalTable
from ..core.system.arrays import Array
from ..core.theory.curves import Curve
from ..core.theory.effects import StudySizes
from ..core.theory.varying import DrawnSizes
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..simulate.model import Feature, Model
from ..studies.container import Options, Studies
from .hypothesis_test import Rejections, Test, TestResult
from .method import Cost, Tallier

CurveAt = Callable[[StudySizes, Array, Options], Curve]

_TABLE_FROM = 400  # replicates; for fewer, a table costs more than it saves
_BINS_PER_UNIT = 32  # for g, whose critical values bend over distances of about 1
_WIDEST = 32  # units of g on one table
_BINS_FOR_ANY_SCALE = 128
_MOST_PENDING = 20_000
_TERMS_AT_ONCE = 2**14  # sizes × replicates in one call for a curve
_UNSURE = 1e-5  # relative distance of p from α within which a quick curve does not decide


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
        """The null distribution of Q for each replicate."""
        sizes: Any = studies.once(_sizes_of)
        return self.curve(sizes, self.null_effect(studies), studies.options)

    def tallier(self, model: Model, cell: Cell, options: Options) -> Tallier:
        if Feature.EXPANSION in self.needs and Feature.FIXED_SIZES not in model.features_in(cell):
            return Rejections(self, options)  # every replicate has its own curve
        return _TabledRejections(self, options, model.study_sizes(cell))

    def quick_result(self, studies: Studies) -> TestResult:
        if not self.quick_curve or studies.batch.is_observed:
            return super().quick_result(studies)
        sizes: Any = studies.once(_sizes_of)
        curve = self.quick_curve(sizes, self.null_effect(studies), studies.options)
        statistic = self.statistic(studies)
        return TestResult(statistic, curve.tail(statistic))

    def _result(self, studies: Studies) -> TestResult:
        statistic = self.statistic(studies)
        return TestResult(statistic, self.curve_of(studies).tail(statistic))


def _sizes_of(studies: Studies) -> StudySizes | DrawnSizes:
    return studies.batch.model.sizes_in_batch(studies.batch)


class _Span(NamedTuple):
    """The null effects that a table covers."""

    low: float
    high: float
    bins: int


def _span_of(theta: Array, is_standardized: bool) -> _Span:
    """Cover one batch's null effects; the few that later fall outside cost little."""
    low, high = float(theta.min()), float(theta.max())
    if low == high:
        half_width = 1e-9 * abs(low) or 1e-100
        return _Span(low - half_width, high + half_width, 3)
    if not is_standardized:
        return _Span(low, high, _BINS_FOR_ANY_SCALE)
    if high - low > _WIDEST:
        centre = float(np.median(theta))
        low, high = centre - _WIDEST / 2, centre + _WIDEST / 2
    low, high = math.floor(2 * low) / 2, math.ceil(2 * high) / 2  # so that cells share tables
    return _Span(low, high, int((high - low) * _BINS_PER_UNIT))


@lru_cache(maxsize=1024)
def _table(test: CurveTest, sizes: StudySizes, options: Options, span: _Span) -> CriticalTable:
    nodes = np.linspace(span.low, span.high, span.bins + 1)
    curve = (test.quick_curve or test.curve)(sizes, nodes, options)
    critical = curve.critical(np.array(options.alpha)[:, None]).T
    return CriticalTable(nodes, critical, np.column_stack([curve.mean, curve.variance]))


class _TabledRejections(Rejections):
    """Decides by the table, and gathers the doubtful replicates for the formulas.

    One call of the formulas costs as much as thousands of replicates, so calls are kept few.
    """

    _test: CurveTest

    def __init__(self, test: CurveTest, options: Options, sizes: StudySizes) -> None:
        super().__init__(test, options)
        self._sizes = sizes
        self._table: CriticalTable | None = None
        self._pending: list[tuple[Array, Array]] = []  # Q and the null effect
        self._waiting = 0

    def add(self, studies: Studies) -> None:
        batch = studies.batch
        self._replicates += batch.count
        Q = self._test.statistic(studies)[: batch.count]
        theta = self._test.null_effect(studies)[: batch.count]
        if not self._table and batch.count >= _TABLE_FROM:
            span = _span_of(theta, Feature.HEDGES in batch.model.features)
            self._table = _table(self._test, self._sizes, self._options, span)
        if self._table:
            doubtful = self._table.count(Q, theta, self._counts)
            Q, theta = Q[doubtful], theta[doubtful]
        if len(Q):
            self._pending.append((Q, theta))
            self._waiting += len(Q)
        if self._waiting > _MOST_PENDING:
            self._settle()

    def total(self) -> Tally:
        self._settle()
        return super().total()

    def _settle(self) -> None:
        """Decide the pending replicates by the formulas."""
        if not self._pending:
            return
        Q, theta = np.hstack(self._pending)
        self._pending = []
        self._waiting = 0
        step = max(_TERMS_AT_ONCE // len(self._sizes.sizes), 1)
        for k in range(0, len(Q), step):
            self._count(self._decisive_p_values(Q[k : k + step], theta[k : k + step]))

    def _decisive_p_values(self, Q: Array, theta: Array) -> Array:
        """P-values that lie on the same side of every level as those of the full formulas."""
        test, sizes, options = self._test, self._sizes, self._options
        if not test.quick_curve:
            return test.curve(sizes, theta, options).tail(Q)
        p = test.quick_curve(sizes, theta, options).tail(Q)
        near = (np.abs(p[:, None] / self._alpha - 1) < _UNSURE).any(1)
        if near.any():
            p[near] = test.curve(sizes, theta[near], options).tail(Q[near])
        return p
