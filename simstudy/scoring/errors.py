"""An estimator's errors as sums and counts, and the replicates' own results for `keep`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.engine.sums import exact_sum
from ..core.system.arrays import Array
from ..methods.method import NO_TARGET, Fields, Method
from ..methods.targets import TARGETS
from ..simulate.batch import Batch
from ..studies.container import Studies
from .measures import ESTIMATES, INTERVALS, SHARES, SPREADS, SUMS, UNBOUNDED, UNJUDGED, key
from .tally import Tally

_LARGEST = 1e70  # the fourth power of an error is summed
KEPT = " kept"  # after a method's id, it names this work in the store
SINCE_FORMAT_4 = ("se", "df")
NUMBERS = ("estimate", "low", "high", "truth", "p", *SINCE_FORMAT_4)
TARGET_CODES = (NO_TARGET, *TARGETS)

Columns = dict[str, Any]


def truth_for(target: str, studies: Studies, batch: Batch) -> Array | float:
    """What an estimate of the target should hit: one value, or one for each replicate.

    An I² that the batch does not state is τ²/(τ² + the typical variance).
    """
    if (truth := batch.truth(target)) is not None:
        return truth
    tau2 = batch.value_used("tau2")
    return tau2 / (tau2 + studies.typical_variance[: studies.count])


def errors_of(estimator: Method, studies: Studies, batch: Batch) -> Tally:
    """The sums and counts that the measures declare, for each target."""
    tally = Tally(studies.count)
    for target, fields in estimator.results(studies).items():
        with np.errstate(all="ignore"):
            counts, sums = _measured(fields, truth_for(target, studies, batch))
        tally.counts.update({key(target, name): n for name, n in counts.items()})
        tally.sums.update({key(target, name): total for name, total in sums.items()})
    return tally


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


def kept_columns(method: Method, studies: Studies, batch: Batch) -> Columns:
    """A row for each replicate and target, in that order."""
    by_target: dict[str, Columns] = {**method.results(studies)}
    for target in by_target.keys() - {NO_TARGET}:
        by_target[target]["truth"] = truth_for(target, studies, batch)
    codes = sorted(map(TARGET_CODES.index, by_target))
    columns: Columns = {
        "replicate": np.arange(batch.first, batch.first + batch.count).repeat(len(codes)),
        "target": np.tile(np.array(codes, np.int8), batch.count),
    }
    for name in NUMBERS:
        values = np.empty((batch.count, len(codes)))
        for k, code in enumerate(codes):
            values[:, k] = by_target[TARGET_CODES[code]].get(name, np.nan)
        columns[name] = values.ravel()
    return columns


class KeptRows:
    """Some such rows: in memory at first, and once they are stored, a way to read them again."""

    def __init__(self, source: Columns | Callable[[], Columns]) -> None:
        self.source = source

    def columns(self) -> Columns:
        return self.source() if callable(self.source) else self.source
