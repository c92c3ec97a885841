"""An estimator: a method that gives each replicate an estimate, and perhaps an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..engine.sums import exact_sum
from ..models.cells import Cell
from ..models.model import Batch, Model, shared
from ..theory.hedges import Array
from .measures import ESTIMATES, INTERVALS, MEANS, SHARES, UNBOUNDED, key
from .method import Method, Options, Tallier
from .solvers.weighted import Data
from .tally import Tally

_LARGEST = 1e70  # the fourth power of an error is summed


class Estimate(NamedTuple):
    """Arrays with an entry for each replicate, in order, and perhaps spare ones at the end."""

    value: Array
    low: Array | None = None
    high: Array | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimator(Method):
    """`estimates` returns an estimate for each target that the method has, usually one."""

    estimates: Callable[[Batch, Options], dict[str, Estimate]]
    has_interval: bool = True  # False if it is known to have none

    def outputs(self, batch: Batch, options: Options) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            estimates = self.estimates(batch, options)
        return {
            key(target, name): values.ravel()[: batch.count]
            for target, estimate in estimates.items()
            for name, values in zip(Estimate._fields, estimate, strict=True)
            if values is not None
        }

    def tallier(self, model: Model, cell: Cell, options: Options) -> Tallier:
        return _Errors(self, options)

    def _depends_on(self) -> tuple[str, ...]:
        return ("variance", *["confidence"] * self.has_interval, *self.reads)


@shared
def data_of(batch: Batch, variance: str) -> Data:
    """The batch's estimates, with their variances by the formula named."""
    centre = np.empty_like(batch.effects[:, 0, :])
    centre.ravel()[: batch.count] = batch.inverse_variance
    centre.ravel()[batch.count :] = batch.inverse_variance[-1]
    return Data(batch.effects, batch.model.variances(batch, variance), centre)


def portable(quantile: float) -> float:
    """A quantile to 13 digits, as its last bits can differ between processors."""
    return float(f"{quantile:.12e}")


class _Errors:
    """Keeps the sums and counts that the measures declare, for each target."""

    def __init__(self, estimator: Estimator, options: Options) -> None:
        self._estimator, self._options, self._tally = estimator, options, Tally(0)

    def add(self, batch: Batch) -> None:
        tally = Tally(batch.count)
        with np.errstate(all="ignore"):  # NaN and infinity are counted below
            estimates = self._estimator.estimates(batch, self._options)
            for target, estimate in estimates.items():
                counts, sums = _measured(estimate, batch.truth(target), batch.count)
                tally.counts.update({key(target, name): n for name, n in counts.items()})
                tally.sums.update({key(target, name): total for name, total in sums.items()})
        self._tally += tally

    def total(self) -> Tally:
        return self._tally


def _measured(
    estimate: Estimate, truth: Array | float, count: int
) -> tuple[dict[str, int], dict[str, int]]:
    """The counts and sums of those replicates that have a whole result."""
    value, low, high = (x if x is None else x.ravel()[:count] for x in estimate)
    assert value is not None
    quantities = {"error": value - truth}
    usable = np.abs(quantities["error"]) < _LARGEST
    counts = {}
    if low is not None and high is not None:
        usable &= low <= high
        width = high - low
        bounded = width < _LARGEST
        quantities["width"] = width if bounded.all() else np.where(bounded, width, 0.0)
        events = {share.name: share.event(low, high, truth) for share in SHARES}
        events |= {INTERVALS: usable, UNBOUNDED: ~bounded}
        counts = {name: int(np.count_nonzero(x & usable)) for name, x in events.items()}
    counts[ESTIMATES] = int(np.count_nonzero(usable))
    if counts[ESTIMATES] < count:
        quantities = {name: values[usable] for name, values in quantities.items()}
    wanted = {name: (m.quantity, p) for m in MEANS for name, p in m.sums.items()}
    return counts, {
        name: exact_sum(quantities[quantity], power)
        for name, (quantity, power) in wanted.items()
        if quantity in quantities
    }
