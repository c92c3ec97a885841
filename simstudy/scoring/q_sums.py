"""The sums behind the moments of Q. Every run keeps them, as it would a method's."""

import numpy as np

from ..core.engine.sums import exact_sum
from ..core.theory.expansion import expanded_moments
from ..methods.method import Cost, Method
from ..simulate.batch import Batch
from ..studies.container import Studies
from ..studies.design import Feature
from .facts import facts_of
from .tally import Tally

POWERS = {"Q^1": 1, "Q^2": 2, "Q^3": 3, "Q^4": 4}
FORMULAS = ("formula_EQ", "formula_EQ2")
_FOR_FORMULAS = frozenset({Feature.EXPANSION, Feature.FIXED_SIZES})


class PowersOfQ:
    def __init__(self) -> None:
        self._tally = Tally(0)

    def add(self, studies: Studies, batch: Batch) -> None:
        Q = studies.Q[: studies.count]
        sums = {name: exact_sum(Q, power) for name, power in POWERS.items()}
        formulas = {} if batch.first else expansions_of(studies, batch)
        self._tally += Tally(studies.count, {}, sums, formulas)
        if batch.truths or batch.own_sizes is not None:
            self._tally += facts_of(batch)

    def total(self) -> Tally:
        return self._tally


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
