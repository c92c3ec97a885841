"""A batch: consecutive replicates of one cell, as a model draws them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..engine.tiles import to_rows
from ..system.arrays import Array
from ..theory.effects import cochran_q
from .cells import Cell
from .factors import SIZE_SPREAD
from .sizes import Sizes

if TYPE_CHECKING:
    from .model import Model


@dataclass(frozen=True)
class Batch:
    """The replicates from `first` on. Methods see them through methods/studies.py.

    `Q`, `pooled_effect` and `unbiased_effect` have an entry per replicate: Cochran's Q with the
    model's weights, and the mean effect with those and with constant weights. `effects` holds
    every study's estimate as tiles (see engine/tiles.py), if a method asked for the studies.
    """

    model: "Model"
    cell: Cell
    first: int
    Q: Array
    pooled_effect: Array
    unbiased_effect: Array
    effects: Array = field(default_factory=lambda: np.empty((0, 0, 0)))
    # As tiles too. A model gives one of these, or works them out when asked.
    weights: Array | None = None
    variances: Array | None = None
    drawn_sizes: Sizes | None = None  # None if they are the cell's in every replicate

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
        """The batch of the first replicates, of which there can be at most one block of tiles."""
        each = {x: getattr(self, x)[:count] for x in ("Q", "pooled_effect", "unbiased_effect")}
        tiles = {x: getattr(self, x) for x in ("effects", "weights", "variances")}
        changes: Any = each | {name: x[:1] for name, x in tiles.items() if x is not None}
        sizes = self.drawn_sizes and Sizes(*(x[:1] for x in self.drawn_sizes))
        return replace(self, drawn_sizes=sizes, **changes)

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
    def size_tiles(self) -> Sizes:
        """The same in a shape that multiplies tiles."""
        return self.drawn_sizes or Sizes(*self.cell.sizes[:, None, :, None].astype(float))

    def truth(self, target: str) -> Array | float:
        """What an estimate of the target should hit: one value, or one for each replicate."""
        return self._new_effects if target == "prediction" else getattr(self.cell, target)

    @cached_property
    def _new_effects(self) -> Array:
        """The true effect of a further study in each replicate."""
        new = self.model.true_effects(self.cell, self.first, self.count, 1, "new study")
        return new.ravel()[: self.count]
