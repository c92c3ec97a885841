"""What a model declares, and the batches of replicates that it draws."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..engine.shapes import draw_variates
from ..engine.streams import LANES, Words
from ..engine.tiles import blocks_for, to_rows
from ..system.plugins import Plugin
from ..theory.effects import Studies, cochran_q
from ..theory.hedges import Array
from ..theory.shapes import NORMAL, Shape, read_shape
from ..theory.varying import VaryingStudies
from .cells import Cell
from .factors import EFFECT_DISTRIBUTION, SIZE_SPREAD, Factor, Limits
from .sizes import Sizes

F = TypeVar("F", bound=Callable[..., Any])

LARGEST_Q = 1e70  # its fourth power is summed
_BATCH_REPLICATES = 32_768
_studies_of = lru_cache(maxsize=256)(Studies.of)


class Objection(NamedTuple):
    factor: Factor  # whose line the message names
    message: str


class Feature(Enum):
    """What a method can need and a model can offer. Each value completes "it needs ..."."""

    EXPANSION = "an effect whose weight depends on its estimate alone"
    HEDGES = "the effect smd or paired"
    SIZES = "the sizes of the studies"
    FIXED_SIZES = "sizes that are the same in every replicate, so no size_spread"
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
    # As tiles too. A model gives one of these, or works them out when asked.
    weights: Array | None = None
    variances: Array | None = None
    drawn_sizes: Sizes | None = None  # None if they are the cell's in every replicate
    memo: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of_studies(
        cls,
        model: "Model",
        cell: Cell,
        first: int,
        count: int,
        effects: Array,
        variances: Array,
        sizes: Sizes | None,
        constant_weights: Array | None = None,
    ) -> "Batch":
        """The batch with these tiles, whose Q has the inverse variances for weights."""
        Q, pooled = cochran_q(effects, 1 / variances, axis=1)
        unbiased = np.full_like(Q, np.nan)
        if constant_weights is not None:
            unbiased = (constant_weights * effects).sum(axis=1) / constant_weights.sum(axis=1)
        Q, pooled, unbiased = (values.ravel()[:count] for values in (Q, pooled, unbiased))
        drawn = sizes if cell[SIZE_SPREAD] else None
        return cls(model, cell, first, Q, pooled, unbiased, effects, None, variances, drawn)

    @property
    def count(self) -> int:
        return len(self.Q)

    def head(self, count: int) -> "Batch":
        """The batch of the first replicates, of which there can be at most LANES."""
        tiles = (x if x is None else x[:1] for x in (self.effects, self.weights, self.variances))
        sizes = self.drawn_sizes and Sizes(*(x[:1] for x in self.drawn_sizes))
        each = (x[:count] for x in (self.Q, self.inverse_variance, self.fixed_weights))
        fields: Any = (*each, *tiles, sizes)
        return Batch(self.model, self.cell, self.first, *fields)

    @property
    def is_observed(self) -> bool:
        """Whether this is one real meta-analysis, whose truth nobody knows."""
        return math.isnan(self.cell.delta)

    @property
    def sizes(self) -> NDArray[np.int64]:
        """n_T and n_C down the first axis, each of shape (I,), or if drawn, (replicates, I)."""
        if not self.drawn_sizes:
            return self.cell.sizes
        return np.array([to_rows(tiles, self.count) for tiles in self.drawn_sizes], np.int64)

    @property
    def effective_sizes(self) -> Array:
        """Each study's ñ, in a shape that multiplies tiles."""
        return (self.drawn_sizes or Sizes(*self.cell.sizes[:, None, :, None])).effective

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
    block: int = LANES  # replicates that are drawn together, however few are asked for

    def __init__(self, seed: int = 0, sampler: str = "arms") -> None:
        self.seed, self.sampler = seed, sampler

    @abstractmethod
    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        """Replicates start to stop − 1. `keep` asks for each study's estimate too."""

    @abstractmethod
    def cost(self, cell: Cell) -> int:
        """Roughly the nanoseconds that drawing one replicate takes."""

    def objection(self, cell: Cell) -> Objection | None:
        """Why the cell cannot be drawn, though each of its factors is within its limits."""
        return None

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        """What the target's true value is here, if that is not what an estimator aims at."""
        return None

    def features_in(self, cell: Cell) -> frozenset[Feature]:
        """What the model offers in this cell."""
        return self.features - {Feature.FIXED_SIZES} if cell[SIZE_SPREAD] else self.features

    def weights(self, batch: Batch) -> Array:
        """The weights of the batch's Q, as tiles."""
        return 1 / self.variances(batch, "paper") if batch.weights is None else batch.weights

    def variances(self, batch: Batch, formula: str) -> Array:
        """The variances that estimators use, as tiles. Only Hedges' g has several formulas."""
        if batch.variances is not None:
            return batch.variances
        assert batch.weights is not None
        with np.errstate(divide="ignore"):
            return 1 / batch.weights

    def orders_below(self, cell: Cell) -> float:
        """The order from which a study's estimate has no moments, if that is known."""
        return self.effect_shape(cell).orders_below if cell.tau2 else math.inf

    def effect_shape(self, cell: Cell) -> Shape:
        """The shape of the true effects."""
        is_taken = EFFECT_DISTRIBUTION in self.factors
        return read_shape(cell[EFFECT_DISTRIBUTION]) if is_taken else NORMAL

    def true_effects(self, cell: Cell, first: int, count: int, I: int, purpose: str) -> Array:
        """Tiles of I true effects for each of `count` replicates, from streams of their own."""
        if not cell.tau2:
            return np.full((blocks_for(count), I, LANES), cell.delta)
        key, shape = self.stream_key(cell, purpose), self.effect_shape(cell)
        return cell.delta + math.sqrt(cell.tau2) * draw_variates(key, first, count, I, shape)

    def studies(self, cell: Cell) -> Studies:
        """The cell's studies as the theory sees them."""
        return _studies_of(cell.pattern, cell.repeat)

    def drawn_studies(self, batch: Batch) -> Studies | VaryingStudies:
        """The same for a batch, whose sizes can differ between replicates."""
        return self.studies(batch.cell)

    def stream_key(self, cell: Cell, purpose: str = "") -> Words:
        """The three words that seed the cell's streams. They are part of the stored format."""
        kind = "user" if self.plugin else self.name
        text = f"{self.seed};{kind};{self.sampler};{cell.id}" + (purpose and f";{purpose}")
        digest = hashlib.sha256(text.encode()).digest()
        return np.frombuffer(digest, dtype="<u8", count=3).astype(np.uint64)


def batch_spans(start: int, stop: int, most: int) -> Iterator[tuple[int, int]]:
    """The first replicate and the count of each batch, of about `most`, from start to stop − 1."""
    size = min(_BATCH_REPLICATES, max(most // LANES, 1) * LANES)
    return ((first, min(size, stop - first)) for first in range(start, stop, size))


def shares_of(weights: list[float], cell: Cell) -> list[float]:
    """Each of the pattern's constant weights as a share of their total over all I studies."""
    total = math.fsum(weights) * cell.repeat
    return [weight / total for weight in weights]
