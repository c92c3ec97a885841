"""What a cell's replicates turned out to be, where the grid does not say: their truth and sizes.

These counts and sums are kept with those of Q.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.engine.sums import exact_sum
from ..core.engine.tiles import filled
from ..core.theory.limits import UNIT_BITS
from ..methods.hypothesis_test import HOMOGENEITY, NO_EFFECT, NO_SELECTION
from ..simulate.batch import HETEROGENEOUS, SELECTION, Batch
from ..simulate.cells import NO_SIZES, Cell
from ..simulate.model import Model
from ..simulate.users.user_model import UserModel
from .tally import Tally

_SMALL = 10  # in larger studies, g has every moment that a measure needs


def facts_of(batch: Batch) -> Tally:
    """The batch's counts and sums, in a tally of no replicates of its own."""
    counts, sums, truths = {}, {}, batch.truths

    def each(values: Any) -> Any:
        return np.broadcast_to(values, batch.count).astype(float)

    # Each is 0 where the null hypothesis is true.
    departures = {
        HOMOGENEITY: truths.get(HETEROGENEOUS, truths.get("tau2")),
        NO_EFFECT: truths.get("delta"),
        NO_SELECTION: truths.get(SELECTION),
    }
    for hypothesis, values in departures.items():
        if values is not None:
            counts[f"{hypothesis} false"] = int((np.abs(each(values)) > 0).sum())
            counts[f"{hypothesis} unknown"] = int(np.isnan(each(values)).sum())
    if "tau2" in truths:
        counts["tau2 unknown"] = int(np.isnan(each(truths["tau2"])).sum())
        sums["tau2"] = exact_sum(np.nan_to_num(each(truths["tau2"])))
    if "prediction" in truths:
        counts["prediction stated"] = batch.count
    if batch.cell.pattern == NO_SIZES and batch.data.has("n_t"):
        totals = filled(np.add(*batch.size_tiles), batch.effects.shape)
        sums["N"] = exact_sum(totals.sum(axis=1).ravel()[: batch.count])
        if totals.min() <= _SMALL:
            rows = batch.rows(totals)
            sizes, numbers = np.unique(rows[rows <= _SMALL], return_counts=True)
            counts |= {f"size {size:g}": int(n) for size, n in zip(sizes, numbers, strict=True)}
    return Tally(0, counts, sums)


def null_is_true(hypothesis: str, model: Model, cell: Cell, facts: Tally) -> bool | None:
    """Whether the hypothesis holds in every replicate of the cell; None if that is unknown."""
    if f"{hypothesis} false" in facts.counts:
        if facts.counts[f"{hypothesis} false"]:
            return False
        return None if facts.counts[f"{hypothesis} unknown"] else True
    if hypothesis == NO_SELECTION:
        return None if isinstance(model, UserModel) else True
    return not (cell.tau2 if hypothesis == HOMOGENEITY else cell.delta)


def mean_tau2(cell: Cell, facts: Tally) -> float:
    """The mean of the replicates' true τ², or NaN if it is unknown."""
    if "tau2" not in facts.sums:
        return cell.tau2
    mean = Fraction(facts.sums["tau2"], facts.replicates << UNIT_BITS)
    return math.nan if facts.counts["tau2 unknown"] else float(mean)


def mean_size(cell: Cell, facts: Tally) -> float:
    """The mean size of a study, or NaN if the studies have no sizes."""
    if cell.pattern != NO_SIZES:
        return cell.N
    if "N" not in facts.sums:
        return math.nan
    return float(Fraction(facts.sums["N"], (cell.I * facts.replicates) << UNIT_BITS))


def least_size(facts: Tally) -> float:
    """The size of the smallest study that was drawn, if any was small."""
    sizes = (float(name[5:]) for name in facts.counts if name.startswith("size "))
    return min(sizes, default=math.inf)
