"""What a model declares, and the batches of replicates that it draws."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..engine.shapes import fill_variates
from ..engine.streams import LANES, Words
from ..engine.tiles import aligned, blocks_for
from ..engine.variates import scratch
from ..system.plugins import Plugin
from ..theory.effects import Studies
from ..theory.hedges import Array, effective_size
from .cells import Cell
from .factors import Factor, Limits

F = TypeVar("F", bound=Callable[..., Any])

_BATCH_REPLICATES = 16_384
_BATCH_STUDIES = 2**20
_KEPT_STUDIES = 2**18  # fewer, so that they stay in the processor's cache


class Feature(Enum):
    """What a method can need and a model can offer. Each value completes "it needs ..."."""

    EXPANSION = "an effect whose weight depends on its estimate alone"
    HEDGES = "the effect smd or paired"
    SIZES = "the sizes of the studies"
    TRUTH = "the true effect, which only a simulation knows"


@dataclass(frozen=True)
class Batch:
    """Consecutive replicates of a cell, from `first`.

    `Q`, `inverse_variance` and `fixed_weights` have an entry per replicate: Cochran's Q with the
    model's weights, and the effect pooled with those and with constant weights. `effects` holds
    every study's estimate as tiles (see engine/tiles.py), if a method asked for the studies.
    """

    model: "Model"
    cell: Cell
    first: int
    Q: Array
    inverse_variance: Array
    fixed_weights: Array
    effects: Array = field(default_factory=lambda: np.empty((0, 0, 0)))
    weights: Array | None = None  # as tiles, unless the model works them out when asked
    memo: dict[Any, Any] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.Q)

    @property
    def is_observed(self) -> bool:
        """Whether this is one real meta-analysis, whose truth nobody knows."""
        return math.isnan(self.cell.delta)

    @property
    def sizes(self) -> NDArray[np.int64]:
        """n_T and n_C, of shape (2, I). With one arm, n_C is 0."""
        return np.array([(*arms, 0)[:2] for arms in self.cell.pattern] * self.cell.repeat).T

    @property
    def effective_sizes(self) -> Array:
        """Each study's ñ, in a shape that multiplies tiles."""
        sizes = [effective_size(arms) for arms in self.cell.pattern] * self.cell.repeat
        return np.array(sizes)[None, :, None]

    def truth(self, target: str) -> Array | float:
        """What an estimate of the target should hit: one value, or one for each replicate."""
        if target != "prediction":
            return getattr(self.cell, target)
        if "new effects" not in self.memo:
            new = self.model.true_effects(self.cell, self.first, self.count, 1, "new study")
            self.memo["new effects"] = new.ravel()[: self.count]
        return self.memo["new effects"]


def shared(function: F) -> F:
    """Do the work of `function(batch, ...)` once per batch, however many methods ask for it."""

    @wraps(function)
    def remembering(batch: Batch, *arguments: Any) -> Any:
        key = function, arguments
        if key not in batch.memo:
            batch.memo[key] = function(batch, *arguments)
        return batch.memo[key]

    return cast(F, remembering)


class Model(ABC):
    """A way to generate the studies of a cell."""

    name: str
    arms: int = 2
    features: frozenset[Feature] = frozenset()
    factors: tuple[Factor, ...] = ()  # those that it takes beyond the core
    limits: Mapping[str, Limits] = {}  # by factor, where they are not the factor's own
    samplers: tuple[str, ...] = ("arms",)
    expansions: tuple[str, ...] = ("derived",)  # the first is the default
    variances_by: tuple[str, ...] = ("large_sample",)  # the formulas that it has
    plugin: Plugin | None = None

    def __init__(self, seed: int = 0, sampler: str = "arms") -> None:
        self.seed, self.sampler = seed, sampler

    @abstractmethod
    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        """Replicates start to stop − 1. `keep` asks for each study's estimate too."""

    @abstractmethod
    def cost(self, cell: Cell) -> int:
        """Roughly the nanoseconds that drawing one replicate takes."""

    def weights(self, batch: Batch) -> Array:
        """The weights of the batch's Q, as tiles."""
        assert batch.weights is not None
        return batch.weights

    def variances(self, batch: Batch, formula: str) -> Array:
        """The variances that estimators use, as tiles."""
        with np.errstate(divide="ignore"):
            return 1 / self.weights(batch)

    def orders_below(self, cell: Cell) -> float:
        """The order from which a study's estimate has no moments, if that is known."""
        return math.inf

    def true_effects(self, cell: Cell, first: int, count: int, I: int, purpose: str) -> Array:
        """Tiles of I true effects for each of `count` replicates, from streams of their own."""
        tiles = aligned((blocks_for(count), I, LANES))
        fill_variates(self.stream_key(cell, purpose), first, *scratch(), 0, 0.0, tiles)
        return cell.delta + math.sqrt(cell.tau2) * tiles

    def studies(self, cell: Cell) -> Studies:
        """The cell's studies as the theory sees them."""
        return Studies.of(cell.pattern, cell.repeat)

    def stream_key(self, cell: Cell, purpose: str = "") -> Words:
        """The three words that seed the cell's streams. They are part of the stored format."""
        kind = "user" if self.plugin else self.name
        text = f"{self.seed};{kind};{self.sampler};{cell.id}" + (purpose and f";{purpose}")
        digest = hashlib.sha256(text.encode()).digest()
        return np.frombuffer(digest, dtype="<u8", count=3).astype(np.uint64)


def batch_spans(cell: Cell, start: int, stop: int, keep: bool) -> Iterator[tuple[int, int]]:
    """The first replicate and the count of each batch that covers start to stop − 1."""
    studies = _KEPT_STUDIES if keep else _BATCH_STUDIES
    size = min(_BATCH_REPLICATES, max(studies // cell.I // LANES, 1) * LANES)
    return ((first, min(size, stop - first)) for first in range(start, stop, size))


def shares_of(weights: list[float], cell: Cell) -> list[float]:
    """Each of the pattern's constant weights as a share of their total over all I studies."""
    total = math.fsum(weights) * cell.repeat
    return [weight / total for weight in weights]
