"""The sums and counts of an estimator's errors, from which measures.py works out its measures."""

import numpy as np

from ..core.engine.sums import exact_sum
from ..core.system.arrays import Array
from ..methods.method import Fields, Method
from ..simulate.batch import Batch
from ..studies.container import Studies
from .measures import ESTIMATES, INTERVALS, SHARES, SPREADS, SUMS, UNBOUNDED, UNJUDGED, key
from .tally import Tally

_LARGEST = 1e70  # the fourth power of an error is summed


def truth_for(target: str, studies: Studies, batch: Batch) -> Array | float:
    """What an estimate of the target should hit: one value, or one for each replicate.

    An I² that the batch does not state is τ²/(τ² + the typical variance).
    """
    if (truth := batch.truth(target)) is not None:
        return truth
    tau2 = batch.value_used("tau2")
    return tau2 / (tau2 + studies.typical_variance[: studies.count])


class Errors:
    """Keeps the sums and counts that the measures declare, for each target."""

    def __init__(self, estimator: Method) -> None:
        self._estimator = estimator
        self._tally = Tally(0)

    def add(self, studies: Studies, batch: Batch) -> None:
        tally = Tally(studies.count)
        for target, fields in self._estimator.results(studies).items():
            with np.errstate(all="ignore"):
                counts, sums = _measured(fields, truth_for(target, studies, batch))
            tally.counts.update({key(target, name): n for name, n in counts.items()})
            tally.sums.update({key(target, name): total for name, total in sums.items()})
        self._tally += tally

    def total(self) -> Tally:
        return self._tally


def _measured(fields: Fields, truth: Array | float) -> tuple[dict[str, int], dict[str, int]]:
    """The counts and sums of those replicates that have a whole result."""
    value, count = fields["estimate"], len(fields["estimate"])
    counts = {}
    if (is_unknown := np.isnan(truth)).any():
        counts[UNJUDGED] = int(np.broadcast_to(is_unknown, count).sum())
        truth = np.nan_to_num(truth)
    quantities = {"error": value - truth}
    if np.ndim(truth):  # otherwise the errors have the same spread
        quantities["estimate"] = value
    usable = np.abs(quantities["error"]) < _LARGEST
    if "low" in fields:
        low, high = fields["low"], fields["high"]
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
