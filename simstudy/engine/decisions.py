"""Counting each test's rejections and undefined replicates over a cell's batches."""

import numpy as np
from numpy.typing import NDArray

from ..design.cells import Cell
from ..design.plugins import Plugin, PluginError, blame
from ..design.recipe import Recipe
from ..theory.hedges import Array
from ..theory.tests import Reference, p_value
from .critical import Counts, CriticalTable
from .draws import Batch

_TABLE_FROM = 400  # replicates; for fewer, a table costs more than it saves
_BIN_WIDTH = 0.05  # for g, whose critical values bend over distances of about 1
_MOST_BINS = 512
_PENDING = 20_000
_UNSURE = 1e-5  # relative distance of p from α within which interpolated moments do not decide


def _count(p: Array, alpha: Array) -> Counts:
    return np.append((p[:, None] < alpha).sum(0), np.isnan(p).sum())


class BuiltInTests:
    """Each call for moments costs as much as thousands of replicates, so the tests share them."""

    def __init__(self, recipe: Recipe, cell: Cell, reference: Reference) -> None:
        self._tests, self._reference = list(recipe.built_in_tests), reference
        self._alpha, self._delta = np.array(recipe.alpha), cell.delta
        self._estimate = dict.fromkeys(self._tests, recipe.null_estimate)
        self._estimate["gamma_exact"] = "fixed_weights"
        self._tables: dict[str, CriticalTable] = {}
        self._counts = {test: np.zeros(len(self._alpha) + 1, np.int64) for test in self._tests}
        self._pending: list[tuple[str, Array, Array]] = []  # a test, Q and the null effect
        self._waiting = 0

    def add(self, batch: Batch) -> None:
        if self._tests and not self._tables and len(batch.Q) >= _TABLE_FROM:
            self._tabulate(batch)
        for test in self._tests:
            Q, theta = batch.Q, getattr(batch, self._estimate[test])
            if self._tables:
                doubtful = self._tables[test].count(Q, theta, self._counts[test])
                Q, theta = Q[doubtful], theta[doubtful]
            if len(Q):
                known = test == "gamma_known"
                self._pending.append((test, Q, np.full_like(Q, self._delta) if known else theta))
                self._waiting += len(Q)
        if self._waiting > _PENDING:
            self._settle()

    def counts(self) -> list[Counts]:
        """For each test, its rejections at each level and then its undefined replicates."""
        self._settle()
        return list(self._counts.values())

    def _tabulate(self, batch: Batch) -> None:
        """Cover the pooled effects of this batch; the few that later fall outside cost little."""
        seen = [getattr(batch, name) for name in sorted({self._estimate[t] for t in self._tests})]
        low, high, bins = min(x.min() for x in seen), max(x.max() for x in seen), 128
        if not self._reference.studies.effect:
            reach = _MOST_BINS * _BIN_WIDTH / 2
            if high - low > 2 * reach:
                centre = np.median(seen[0])
                low, high = centre - reach, centre + reach
            bins = max(32, int((high - low) / _BIN_WIDTH))
        if not low < high:
            return
        nodes = np.linspace(low, high, bins + 1)
        moments = self._reference.moments(self._tests, np.append(nodes, self._delta), True)
        for test, (mean, variance) in moments.items():
            if test in ("chi2", "gamma_known"):  # constant, so three nodes will do
                span = np.array([-1e100, 0, 1e100])
                table = CriticalTable(span, mean[[-1] * 3], variance[[-1] * 3], self._alpha)
            else:
                table = CriticalTable(nodes, mean[:-1], variance[:-1], self._alpha)
            self._tables[test] = table

    def _settle(self) -> None:
        """Decide the pending replicates by the formulas."""
        pending, self._pending, self._waiting = self._pending, [], 0
        step = max(2**14 // len(self._reference.studies.sizes), 1)
        for exact in (False, True):
            group = [entry for entry in pending if (entry[0] == "gamma_exact") == exact]
            if group:
                tests = np.repeat([test for test, _, _ in group], [len(Q) for _, Q, _ in group])
                Q, theta = np.hstack([entry[1:] for entry in group])
                for k in range(0, len(Q), step):
                    self._decide(tests[k : k + step], Q[k : k + step], theta[k : k + step])

    def _decide(self, tests: NDArray[np.str_], Q: Array, theta: Array) -> None:
        moments = self._reference.moments(np.unique(tests).tolist(), theta, interpolate=True)
        for test, (mean, variance) in moments.items():
            mine = tests == test
            p = p_value(Q[mine], mean[mine], variance[mine])
            if test == "gamma_exact":  # its replicates come on their own
                near = (np.abs(p[:, None] / self._alpha - 1) < _UNSURE).any(1)
                if near.any():
                    p[near] = p_value(Q[near], *self._reference.moments([test], theta[near])[test])
            self._counts[test] += _count(p, self._alpha)


class UserTest:
    def __init__(self, name: str, plugin: Plugin, recipe: Recipe, cell: Cell) -> None:
        self._function, self._alpha = plugin.load(), np.array(recipe.alpha)
        self._name, self._cell = name, cell
        self._sizes = np.array([(*arms, 0)[:2] for arms in cell.pattern] * cell.repeat).T
        self._counts = np.zeros(len(self._alpha) + 1, np.int64)

    def add(self, batch: Batch) -> None:
        assert batch.effects is not None and batch.weights is not None
        replicates = f"replicates {batch.first} to {batch.first + len(batch.Q) - 1}"
        what = f"In the cell {self._cell}, {replicates}, the test '{self._name}'"
        with blame(what):  # on copies, so that one test cannot alter what the next one sees
            p = self._function(batch.effects.copy(), batch.weights.copy(), *self._sizes.copy())
            p = np.where(np.ma.getmaskarray(p), np.nan, p) if np.ma.is_masked(p) else np.asarray(p)
        if p.shape != batch.Q.shape or p.dtype.kind not in "fiu":
            raise PluginError(
                f"{what} returned {p.dtype} values of shape {p.shape}. It must return one p-value "
                f"per replicate: numbers of shape {batch.Q.shape}."
            )
        for value in p[(p < -1e-9) | (p > 1 + 1e-9)][:1]:
            raise PluginError(f"{what} returned {value:g}. A p-value is from 0 to 1, or NaN.")
        self._counts += _count(p, self._alpha)

    def counts(self) -> list[Counts]:
        return [self._counts]
