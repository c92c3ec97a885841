"""What every run keeps, as it would a method's sums.

Those are the sums behind the moments of Q, and what a cell's replicates turned out to be where the
grid does not say: their truth and sizes.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.engine.sums import exact_sum
from ..core.engine.tiles import to_rows
from ..core.theory.expansion import expanded_moments
from ..core.theory.limits import UNIT_BITS
from ..methods.method import HOMOGENEITY, NO_EFFECT, NO_SELECTION, Cost, Method
from ..simulate.batch import HETEROGENEOUS, SELECTION, Batch
from ..simulate.cells import Cell, Scenario
from ..simulate.factors import I2
from ..simulate.model import Model
from ..simulate.users.user_model import UserModel
from ..studies.container import Studies
from ..studies.design import Feature
from .tally import Tally

_SMALL = 10  # in larger studies, g has every moment that a measure needs
POWERS = {"Q^1": 1, "Q^2": 2, "Q^3": 3, "Q^4": 4}
FORMULAS = ("formula_EQ", "formula_EQ2")
_FOR_FORMULAS = frozenset({Feature.EXPANSION, Feature.FIXED_SIZES})


def facts_of(batch: Batch) -> Tally:
    """The batch's counts and sums, in a tally of no replicates of its own."""
    counts, sums, truths = {}, {}, batch.truths

    def count(holds: Any) -> int:
        return int(np.count_nonzero(holds)) * (1 if np.ndim(holds) else batch.count)

    def total(values: Any) -> int:
        return exact_sum(np.full(batch.count, np.where(np.isnan(values), 0.0, values)))

    # Each is 0 where the null hypothesis is true.
    departures = {
        HOMOGENEITY: truths.get(HETEROGENEOUS, truths.get("tau2")),
        NO_EFFECT: truths.get("delta"),
        NO_SELECTION: truths.get(SELECTION),
    }
    for hypothesis, values in departures.items():
        if values is not None:
            counts[f"{hypothesis} false"] = count(np.abs(values) > 0)
            counts[f"{hypothesis} unknown"] = count(np.isnan(values))
    if "tau2" in truths:
        counts["tau2 unknown"] = count(np.isnan(truths["tau2"]))
        sums["tau2"] = total(truths["tau2"])
    if np.ndim(truths.get("delta", 0)):
        counts["delta summed"] = batch.count
        sums["delta"] = total(truths["delta"])
    if "prediction" in truths:
        counts["prediction stated"] = batch.count
    if (totals := batch.own_sizes) is not None:
        sums["N"] = exact_sum(totals.sum(axis=1).ravel()[: batch.count])
        if totals.min() <= _SMALL:
            rows = to_rows(totals, batch.count)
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
    return not (model.scenario(cell).tau2 if hypothesis == HOMOGENEITY else cell.delta)


def means_simulated(scenario: Scenario, facts: Tally) -> dict[str, float]:
    """The mean of N and of each target's truth over the replicates. NaN or absent if unknown."""

    def mean(name: str, count: int) -> float:
        return float(Fraction(facts.sums[name], count << UNIT_BITS))

    cell, counts = scenario.cell, facts.counts
    N = scenario.pattern.mean_size if scenario.pattern else math.nan
    tau2 = math.nan if scenario.tau2 is None else scenario.tau2
    found = {"N": N, "delta": cell.delta, "tau2": tau2}
    for target, factor in (("i2", I2), ("slope", "slope")):
        if isinstance(stated := dict(cell.further).get(factor), float):
            found[target] = stated
    if "N" in facts.sums:
        found["N"] = mean("N", cell.I * facts.replicates)
    if "tau2" in facts.sums:
        found["tau2"] = math.nan if counts["tau2 unknown"] else mean("tau2", facts.replicates)
    if counts.get(f"{NO_EFFECT} unknown"):
        found["delta"] = math.nan
    elif "delta" in facts.sums:
        found["delta"] = mean("delta", counts["delta summed"])
    elif counts.get(f"{NO_EFFECT} false") and not cell.delta:  # work that kept no such sum
        found["delta"] = math.nan
    return found


def least_size(facts: Tally) -> float:
    """The size of the smallest study that was drawn, if any was small."""
    sizes = (float(name[5:]) for name in facts.counts if name.startswith("size "))
    return min(sizes, default=math.inf)


def powers_of_q(studies: Studies, batch: Batch) -> Tally:
    Q = studies.Q[: studies.count]
    sums = {name: exact_sum(Q, power) for name, power in POWERS.items()}
    formulas = {} if batch.first else expansions_of(studies, batch)
    tally = Tally(studies.count, {}, sums, formulas)
    return tally + facts_of(batch) if batch.truths or batch.own_sizes is not None else tally


def expansions_of(studies: Studies, batch: Batch) -> dict[str, float]:
    """E[Q] and E[Q²] at the cell's δ. They are stored, as they can need a user's code."""
    if not _FOR_FORMULAS <= studies.design.features:
        return {}
    delta = np.array([batch.scenario.cell.delta])
    moments = expanded_moments(studies.design.sizes, delta, studies.options.expansion)
    return {name: float(value[0]) for name, value in zip(FORMULAS, moments, strict=True)}


Q_SUMS = Method(
    name="moments of Q",
    reads=("expansion",),
    reads_only_Q=True,
    cost=Cost(per_size=150_000, per_replicate=4),
)
