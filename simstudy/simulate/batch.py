"""A batch: consecutive replicates of one cell, with their studies and their truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.engine.tiles import filled
from ..core.system.arrays import Array
from ..studies.container import Options, Studies
from ..studies.data import StudyData
from .cells import Scenario

# Beside the targets, a model can say of each replicate whether these are so: 1, 0 or NaN.
HETEROGENEOUS, SELECTION = "heterogeneous", "selection"


@dataclass(frozen=True)
class Batch:
    """The replicates from `first` on.

    `factors` holds the values of the cell's factors. `truths` holds what the draws decide in their
    place, by target: a number, or one for each replicate, and NaN if it is unknown.
    """

    scenario: Scenario
    first: int
    studies: Studies
    factors: Mapping[str, Any]
    new_effects: Callable[["Batch"], Array]  # draws a further study's true effect in each replicate
    key_of: Callable[[str], Any]  # the cell's key for a purpose
    truths: Mapping[str, Any] = field(default_factory=dict)
    own_sizes: Array | None = None  # tiles of each study's N, if formulas or a user's model drew it

    def __str__(self) -> str:
        last = self.first + self.count - 1
        return f"the cell {self.scenario.cell}, replicates {self.first} to {last}"

    @property
    def count(self) -> int:
        return self.studies.count

    def studies_under(self, options: Options) -> Studies:
        """The studies as a config's methods get them."""
        return replace(self.studies, options=options, factor=self.value_used, seeds=self._seeds)

    def _seeds(self, method: str) -> list[np.random.SeedSequence]:
        key = self.key_of(f"method {method}").tolist()
        return [np.random.SeedSequence([*key, self.first + k]) for k in range(self.count)]

    def head(self, count: int) -> "Batch":
        """The batch of the first replicates, of which there can be at most one block of tiles."""
        truths = {name: x[:count] if np.ndim(x) else x for name, x in self.truths.items()}
        return replace(self, studies=self.studies.head(count), truths=truths)

    def truth(self, target: str) -> Array | float | None:
        """What an estimate should hit: one value, or one for each replicate.

        It is None for an I² that is neither stated nor a factor, as that depends on the variances.
        """
        if target in self.truths:
            return self.truths[target]
        if target == "prediction":
            return self._new_effects
        stated = self.factors.get("I2" if target == "i2" else target)
        stated = stated if isinstance(stated, float) else None if target == "i2" else np.nan
        return self.scenario.tau2 if target == "tau2" else stated

    def value_used(self, factor: str) -> Any:
        """A factor as it was simulated: one value, or one for each replicate. NaN if unknown."""
        if factor in ("delta", "tau2"):
            return self.truth(factor)
        if factor != "N":
            return self.factors[factor]
        if self.own_sizes is not None:
            return self.own_sizes.mean(axis=1).ravel()[: self.count]
        return self.scenario.pattern.mean_size if self.scenario.pattern else np.nan

    @cached_property
    def _new_effects(self) -> Array:
        return self.new_effects(self).ravel()[: self.count]


def own_sizes(scenario: Scenario, tiles: StudyData) -> Array | None:
    """What a batch of these tiles keeps under that name."""
    if scenario.pattern or "n_t" not in tiles:
        return None
    return filled(tiles["n_t"] + tiles["n_c"], tiles["effects"].shape)
