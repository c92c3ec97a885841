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

from ..engine.critical import CriticalTable
from ..models.cells import Cell
from ..models.model import Batch, Feature, Model
from ..theory.curves import Curve
from ..theory.effects import Studies
from ..theory.hedges import Array
from .method import Cost, Options, Tallier
from .tally import Tally
from .testing import Rejections, Test

CurveAt = Callable[[Studies, Array, Options], Curve]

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

    null_effect: Callable[[Batch, Options], Array]
    curve: CurveAt
    quick_curve: CurveAt | None = None
    statistic: Callable[[Batch], Array] = attrgetter("Q")
    p_values: Callable[[Batch, Options], Array] = field(init=False)
    keeps_studies: bool = False
    cost: Cost = Cost(per_size=150_000, per_replicate=3)  # noqa: RUF009

    def __post_init__(self) -> None:
        object.__setattr__(self, "p_values", self._p_values)

    def curve_of(self, batch: Batch, options: Options) -> Curve:
        """The null distribution of Q for each replicate."""
        studies: Any = batch.model.drawn_studies(batch)
        return self.curve(studies, self.null_effect(batch, options), options)

    def tallier(self, model: Model, cell: Cell, options: Options) -> Tallier:
        if Feature.EXPANSION in self.needs and Feature.FIXED_SIZES not in model.features_in(cell):
            return Rejections(self, options)  # every replicate has its own curve
        return _TabledRejections(self, options, model.studies(cell))

    def _p_values(self, batch: Batch, options: Options) -> Array:
        return self.curve_of(batch, options).tail(self.statistic(batch))


class _Span(NamedTuple):
    """The null effects that a table covers."""

    low: float
    high: float
    bins: int


def _span_of(theta: Array, is_standardized: bool) -> _Span:
    """Cover one batch's null effects; the few that later fall outside cost little."""
    low, high = float(theta.min()), float(theta.max())
    if low == high:
        reach = 1e-9 * abs(low) or 1e-100
        return _Span(low - reach, high + reach, 3)
    if not is_standardized:
        return _Span(low, high, _BINS_FOR_ANY_SCALE)
    if high - low > _WIDEST:
        centre = float(np.median(theta))
        low, high = centre - _WIDEST / 2, centre + _WIDEST / 2
    low, high = math.floor(2 * low) / 2, math.ceil(2 * high) / 2  # so that cells share tables
    return _Span(low, high, int((high - low) * _BINS_PER_UNIT))


@lru_cache(maxsize=1024)
def _table(test: CurveTest, studies: Studies, options: Options, span: _Span) -> CriticalTable:
    nodes = np.linspace(span.low, span.high, span.bins + 1)
    curve = (test.quick_curve or test.curve)(studies, nodes, options)
    critical = curve.critical(np.array(options.alpha)[:, None]).T
    return CriticalTable(nodes, critical, np.column_stack([curve.mean, curve.variance]))


class _TabledRejections(Rejections):
    """Decides by the table, and gathers the doubtful replicates for the formulas.

    One call of the formulas costs as much as thousands of replicates, so calls are kept few.
    """

    _test: CurveTest

    def __init__(self, test: CurveTest, options: Options, studies: Studies) -> None:
        super().__init__(test, options)
        self._studies = studies
        self._table: CriticalTable | None = None
        self._pending: list[tuple[Array, Array]] = []  # Q and the null effect
        self._waiting = 0

    def add(self, batch: Batch) -> None:
        self._replicates += batch.count
        Q, theta = self._test.statistic(batch), self._test.null_effect(batch, self._options)
        if not self._table and batch.count >= _TABLE_FROM:
            span = _span_of(theta, Feature.HEDGES in batch.model.features)
            self._table = _table(self._test, self._studies, self._options, span)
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
        self._pending, self._waiting = [], 0
        step = max(_TERMS_AT_ONCE // len(self._studies.sizes), 1)
        for k in range(0, len(Q), step):
            self._count(self._decisive_p_values(Q[k : k + step], theta[k : k + step]))

    def _decisive_p_values(self, Q: Array, theta: Array) -> Array:
        """P-values that lie on the same side of every level as those of the full formulas."""
        test, studies, options = self._test, self._studies, self._options
        if not test.quick_curve:
            return test.curve(studies, theta, options).tail(Q)
        p = test.quick_curve(studies, theta, options).tail(Q)
        near = (np.abs(p[:, None] / self._alpha - 1) < _UNSURE).any(1)
        if near.any():
            p[near] = test.curve(studies, theta[near], options).tail(Q[near])
        return p
