"""Counting a test's rejections: from its p-values, or from a table of its critical values."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.engine.critical import Counts, CriticalTable
from ..core.system.arrays import Array
from ..core.theory.effects import StudySizes
from ..methods.curve_test import CurveTest
from ..methods.method import NO_TARGET, Test
from ..simulate.batch import Batch
from ..studies.container import Options, Studies
from ..studies.design import Feature
from .measures import UNDEFINED, rejections_at
from .tally import Tally

_TABLE_FROM = 400  # replicates; for fewer, a table costs more than it saves
_BINS_PER_UNIT = 32  # for g, whose critical values bend over distances of about 1
_WIDEST = 32  # units of g on one table
_BINS_FOR_ANY_SCALE = 128
_MOST_PENDING = 20_000
_TERMS_AT_ONCE = 2**14  # sizes × replicates in one call for a curve
_UNSURE = 1e-5  # relative distance of p from α within which a quick curve does not decide


class Rejections:
    """Counts the replicates with p < α at each level, and those without a p-value."""

    def __init__(self, test: Test, options: Options) -> None:
        self._test = test
        self._options = options
        self._alpha = np.array(options.alpha)
        self._replicates = 0
        self._counts: Counts = np.zeros(len(options.alpha) + 1, np.int64)  # undefined come last

    def add(self, studies: Studies, batch: Batch) -> None:
        self._replicates += studies.count
        self._count(self._test.results(studies)[NO_TARGET]["p"])

    def total(self) -> Tally:
        names = [*map(rejections_at, self._options.alpha), UNDEFINED]
        return Tally(self._replicates, dict(zip(names, self._counts.tolist(), strict=True)))

    def _count(self, p: Array) -> None:
        self._counts[:-1] += (p[:, None] < self._alpha).sum(0)
        self._counts[-1] += np.isnan(p).sum()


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


class TabledRejections(Rejections):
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

    def add(self, studies: Studies, batch: Batch) -> None:
        self._replicates += studies.count
        Q = self._test.statistic(studies)[: studies.count]
        theta = self._test.null_effect(studies)[: studies.count]
        if not self._table and studies.count >= _TABLE_FROM:
            span = _span_of(theta, Feature.HEDGES in studies.design.features)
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
        step = max(_TERMS_AT_ONCE // len(self._sizes.counts), 1)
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
