"""An estimator: a method that gives each replicate an estimate, and perhaps an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.engine.sums import exact_sum
from ..core.system.arrays import Array
from ..scoring.measures import ESTIMATES, INTERVALS, SHARES, SPREADS, SUMS, UNBOUNDED, UNJUDGED, key
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..simulate.model import Model
from ..studies.container import Options, Studies
from .method import Method, Tallier

_LARGEST = 1e70  # the fourth power of an error is summed
_KEPT = ("estimate", "low", "high")


class Estimate(NamedTuple):
    """An estimate for each replicate, and perhaps the limits of its interval."""

    value: Array
    low: Array | None = None
    high: Array | None = None


def symmetric(centre: Array, half_width: Array) -> Estimate:
    """An estimate in the middle of its interval."""
    return Estimate(centre, centre - half_width, centre + half_width)


def normal_df(studies: Studies) -> float:
    """A normal quantile is t's with infinite degrees of freedom."""
    return np.inf


def usual_df(studies: Studies) -> float:
    """I − 1."""
    return studies.I - 1


def _why_no_estimate(model: Model, cell: Cell) -> str:
    return "the search for τ² did not converge, or a study had no finite variance"


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimator(Method):
    """`estimate` aims at one of the targets of measures.py, with NaN where it has no result.

    For `simstudy test`, an interval of the form estimate ± t × error can state t's `df`, which
    gives the p-value, and a weighted mean its `weights`, which a forest plot shows.
    """

    target: str
    effect: str | None = None  # the measure of which it estimates δ, if it serves only one
    estimate: Callable[[Studies], Estimate]
    df: Callable[[Studies], Array | float] | None = None
    weights: Callable[[Studies], Array] | None = None
    has_interval: bool = True  # False if it is known to have none
    why_undefined: Callable[[Model, Cell], str] = _why_no_estimate

    def estimates(self, studies: Studies) -> dict[str, Estimate]:
        """The estimate for each target. Only a user's estimator can have several."""
        with np.errstate(all="ignore"):  # NaN and infinity are counted
            return {self.target: studies.once(self.estimate)}

    def outputs(self, studies: Studies) -> dict[str, Array]:
        return {
            key(target, name): values[: studies.batch.count]
            for target, estimate in self.estimates(studies).items()
            for name, values in zip(Estimate._fields, estimate, strict=True)
            if values is not None
        }

    def kept(self, studies: Studies) -> dict[str, dict[str, Any]]:
        count = studies.batch.count
        return {
            target: {"truth": studies.truth(target)}
            | {name: x[:count] for name, x in zip(_KEPT, estimate, strict=True) if x is not None}
            for target, estimate in self.estimates(studies).items()
        }

    def tallier(self, model: Model, cell: Cell, options: Options) -> Tallier:
        return _Errors(self)

    def _depends_on(self) -> tuple[str, ...]:
        return (
            (*self.reads, "variance", "confidence")
            if self.has_interval
            else (*self.reads, "variance")
        )


class _Errors:
    """Keeps the sums and counts that the measures declare, for each target."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._tally = Tally(0)

    def add(self, studies: Studies) -> None:
        batch = studies.batch
        tally = Tally(batch.count)
        with np.errstate(all="ignore"):
            for target, estimate in self._estimator.estimates(studies).items():
                counts, sums = _measured(estimate, studies.truth(target), batch.count)
                tally.counts.update({key(target, name): n for name, n in counts.items()})
                tally.sums.update({key(target, name): total for name, total in sums.items()})
        self._tally += tally

    def total(self) -> Tally:
        return self._tally


def _measured(
    estimate: Estimate, truth: Array | float, count: int
) -> tuple[dict[str, int], dict[str, int]]:
    """The counts and sums of those replicates that have a whole result."""
    value, low, high = (x if x is None else x[:count] for x in estimate)
    assert value is not None
    counts = {}
    if (is_unknown := np.isnan(truth)).any():
        counts[UNJUDGED] = int(np.broadcast_to(is_unknown, count).sum())
        truth = np.nan_to_num(truth)
    quantities = {"error": value - truth}
    if np.ndim(truth):  # otherwise the errors have the same spread
        quantities["estimate"] = value
    usable = np.abs(quantities["error"]) < _LARGEST
    if low is not None and high is not None:
        usable &= low <= high
        width = high - low
        bounded = width < _LARGEST
        quantities["width"] = width if bounded.all() else np.where(bounded, width, 0.0)
        events = {share.name: share.event(low, high, truth) for share in SHARES}
        events |= {INTERVALS: usable, UNBOUNDED: ~bounded}
        counts |= {name: int(np.count_nonzero(x & usable)) for name, x in events.items()}
    counts[ESTIMATES] = counts[SPREADS] = int(np.count_nonzero(usable))
    if counts[ESTIMATES] < count:
        quantities = {name: values[usable] for name, values in quantities.items()}
    return counts, {
        f"{name}^{power}": exact_sum(np.ascontiguousarray(values, float), power)
        for name, values in quantities.items()
        for power in SUMS[name]
    }
