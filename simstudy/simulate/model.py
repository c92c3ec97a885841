"""What a model declares: its factors, what it offers to methods, and how it draws."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.engine.streams import LANES, Words
from ..core.engine.tiles import lanes_from
from ..core.system.arrays import Array
from ..core.system.errors import blame
from ..core.system.plugins import Plugin
from ..core.theory.shapes import NORMAL, Shape, read_shape
from ..studies.container import Studies
from ..studies.design import Design, Feature, Pattern
from .batch import Batch
from .cells import Cell, Scenario
from .factors import CORE, EFFECT_DISTRIBUTION, SIZE_SPREAD, Factor, Limits
from .formulas.program import NO_FORMULAS, Formulas
from .sizes import extreme_pattern
from .streams import Streams

LARGEST_Q = 1e70  # its fourth power is summed


class Refusal(NamedTuple):
    """Why a cell cannot be drawn."""

    factor: Factor  # whose line the message names
    message: str


class Model(ABC):
    """A way to generate the studies of a cell."""

    name: str
    account: str = ""  # how it draws a study's data, for a methods section; LaTeX between dollars
    revision: int = 1  # raise it when a built-in model's draws change, or old work is reused
    arms: int = 2
    features: frozenset[Feature] = frozenset()
    factors: tuple[Factor, ...] = ()  # those that it takes beyond the core
    limits: Mapping[str, Limits] = {}  # by factor, where they are not the factor's own
    samplers: tuple[str, ...] = ("arms",)
    expansions: tuple[str, ...] = ("derived",)  # the first is the default
    variances_by: tuple[str, ...] = ("large_sample",)  # the formulas that it has
    plugin: Plugin | None = None
    block: int = LANES  # replicates that are drawn together, however few are asked for
    data_names: tuple[str, ...] = ("n_t", "n_c")  # what its studies keep, beside y and v
    formulas: Formulas = NO_FORMULAS
    needs_N: bool = True  # False if a grid can leave it out
    idle: Mapping[str, str] = {}  # the factors that its formulas leave without effect, with why
    open_factors: frozenset[str] = frozenset()  # those that the draws decide if the grid does not

    def __init__(self, seed: int, sampler: str = "arms") -> None:
        self.seed, self.sampler = seed, sampler
        self._scenarios: dict[Cell, Scenario] = {}

    @abstractmethod
    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        """Replicates start to stop − 1. `keep` asks for each study's estimate too."""

    @abstractmethod
    def cost(self, cell: Cell) -> int:
        """Roughly the nanoseconds that drawing one replicate takes."""

    def scenario(self, cell: Cell) -> Scenario:
        """What is really simulated in the cell. An InputError if a formula is impossible there."""
        if cell not in self._scenarios:
            self._scenarios[cell] = self._decide(cell)
        return self._scenarios[cell]

    def _decide(self, cell: Cell) -> Scenario:
        return Scenario(cell, self._design(cell, cell.pattern), cell.pattern, cell.tau2)

    def _design(self, cell: Cell, pattern: Pattern | None) -> Design:
        """That of a cell whose arms are these, or are drawn about these by `size_spread`."""
        is_fixed = pattern and not cell[SIZE_SPREAD]
        return Design(
            I=cell.I,
            features=self.features if is_fixed else self.features - {Feature.FIXED_SIZES},
            arms=self.arms,
            measure=None if self.plugin else self.name,
            pattern=pattern if is_fixed else None,
            smallest=pattern and extreme_pattern(cell, pattern, -1),
            has_whole_sizes=not self.formulas.reset & {"n_t", "n_c"},
        )

    def refusal(self, cell: Cell) -> Refusal | None:
        """Why the cell cannot be drawn, though each of its factors is within its limits."""
        return None

    def blamed(self, cell: Cell) -> AbstractContextManager[None]:
        """A context in which any fault of a user's model is reported as such."""
        return blame(f"In the cell {cell}, '{self.name}'") if self.plugin else nullcontext()

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        """What the target's true value is here, if that is not what an estimator aims at."""
        return None

    def tail_index(self, cell: Cell, least_size: float = np.inf) -> float:
        """The order from which a study's estimate has no moments, or infinity if unknown.

        `least_size` is that of the smallest study that was drawn, where the cell does not tell.
        """
        is_constant = self.scenario(cell).tau2 == 0
        return math.inf if is_constant else self.effect_shape(cell).tail_index

    def effect_shape(self, cell: Cell) -> Shape:
        """The shape of the X in θ = δ + τX."""
        is_taken = EFFECT_DISTRIBUTION in self.factors
        return read_shape(cell[EFFECT_DISTRIBUTION]) if is_taken else NORMAL

    def streams(self, cell: Cell, first: int, count: int) -> Streams:
        """Those of so many replicates of the cell."""
        return Streams(partial(self.stream_key, cell), lanes_from(first, count), cell.I)

    def stream_key(self, cell: Cell, purpose: str = "") -> Words:
        """The three words that seed the cell's streams. They are part of the stored format."""
        kind = "user" if self.plugin else self.name
        text = f"{self.seed};{kind};{self.sampler};{cell.id}" + (purpose and f";{purpose}")
        digest = hashlib.sha256(text.encode()).digest()
        return np.frombuffer(digest, dtype="<u8", count=3).astype(np.uint64)

    def batch(self, cell: Cell, first: int, studies: Studies, **fields: Any) -> Batch:
        """The batch of these studies. Any of its other fields can be given too."""
        factors = {factor.name: cell[factor] for factor in (*CORE, *self.factors)}
        usual: dict[str, Any] = {"scenario": self.scenario(cell), "new_effects": self._new_effects}
        usual["key_of"] = partial(self.stream_key, cell)
        return Batch(first=first, studies=studies, factors=factors, **usual | fields)

    def _new_effects(self, batch: Batch) -> Array:
        """δ + τX for one further study in each replicate."""
        cell = batch.scenario.cell
        streams = replace(self.streams(cell, batch.first, batch.count), I=1)
        noise = streams.variates("new study", self.effect_shape(cell)).ravel()[: batch.count]
        return batch.value_used("delta") + np.sqrt(batch.value_used("tau2")) * noise


def shares_of(weights: list[float], I: int) -> list[float]:
    """Each of a pattern's constant weights as a share of their total over all I studies."""
    total = math.fsum(weights) * (I // len(weights))
    return [weight / total for weight in weights]
