"""What a model declares: its factors, what it offers to methods, and how it draws."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.engine.shapes import draw_variates
from ..core.engine.streams import LANES, Words
from ..core.system.arrays import Array
from ..core.system.plugins import Plugin
from ..core.theory.effects import StudySizes
from ..core.theory.shapes import NORMAL, Shape, read_shape
from ..core.theory.varying import DrawnSizes
from ..studies.data import StudyData
from .batch import Batch
from .cells import Cell
from .factors import EFFECT_DISTRIBUTION, Factor, Limits
from .formulas.program import NO_FORMULAS, Formulas

LARGEST_Q = 1e70  # its fourth power is summed
_BATCH_REPLICATES = 32_768
_studies_of = lru_cache(maxsize=256)(StudySizes.of)


class Objection(NamedTuple):
    factor: Factor  # whose line the message names
    message: str


class Feature(Enum):
    """What a method can need and a model can offer. Each value completes "it needs ..."."""

    EXPANSION = "an effect whose weight depends on its estimate alone, so no `reported` y or v"
    HEDGES = "the effect smd or paired, with no formula under `reported` that alters g or its data"
    SIZES = "the sizes of the studies"
    FIXED_SIZES = "sizes that are the same in every replicate, so no size_spread and no drawn sizes"
    TRUTH = "the true effect, which only a simulation without a formula for theta knows"
    SUMMARIES = "each arm's mean and SD, as the effect md has them, and smd with `sampler: arms`"
    COUNTS = "each arm's count of events, as the effects log_or, log_rr and rd draw them"
    ODDS_RATIOS = (
        "true effects that are equal just when the odds ratios are, as with `effect: log_or`"
    )


class Model(ABC):
    """A way to generate the studies of a cell."""

    name: str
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

    def settled(self, cell: Cell) -> Cell:
        """The grid's cell, with the sizes and τ² that formulas fix. A ValueError if they cannot."""
        return cell

    def data_in(self, batch: Batch) -> StudyData:
        """What the studies of a batch were made from, if the batch did not keep it."""
        return StudyData()

    def has_whole_sizes(self, batch: Batch) -> bool:
        return batch.data.has("n_t") and not self.formulas.reset & {"n_t", "n_c"}

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        """What the target's true value is here, if that is not what an estimator aims at."""
        return None

    def features_in(self, cell: Cell) -> frozenset[Feature]:
        """What the model offers in this cell."""
        return self.features if cell.has_fixed_sizes else self.features - {Feature.FIXED_SIZES}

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

    def tail_index(self, cell: Cell, least_size: float = np.inf) -> float:
        """The order from which a study's estimate has no moments, or infinity if unknown.

        `least_size` is that of the smallest study that was drawn, where the cell does not tell.
        """
        return self.effect_shape(cell).tail_index if cell.tau2 else math.inf

    def effect_shape(self, cell: Cell) -> Shape:
        """The shape of the true effects."""
        is_taken = EFFECT_DISTRIBUTION in self.factors
        return read_shape(cell[EFFECT_DISTRIBUTION]) if is_taken else NORMAL

    def standard_effects(self, cell: Cell, first: int, count: int, I: int, purpose: str) -> Array:
        """Tiles of the X in θ = δ + τX, for I studies of `count` replicates.

        X has the shape of the true effects, with mean 0 and variance 1.
        """
        return draw_variates(
            self.stream_key(cell, purpose), first, count, I, self.effect_shape(cell)
        )

    def study_sizes(self, cell: Cell) -> StudySizes:
        """The cell's studies as the theory sees them."""
        return _studies_of(cell.pattern, cell.repeat)

    def sizes_in_batch(self, batch: Batch) -> StudySizes | DrawnSizes:
        """The same for a batch, whose sizes can differ between replicates."""
        return self.study_sizes(batch.cell)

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
