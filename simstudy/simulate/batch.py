"""A batch: consecutive replicates of one cell, as a model draws them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.engine.tiles import filled, to_rows
from ..core.system.arrays import Array
from ..core.system.errors import PluginError
from ..core.theory.effects import cochran_q
from ..studies.data import StudyData
from .cells import Cell
from .sizes import Sizes, fixed_sizes

if TYPE_CHECKING:
    from .model import Model

# Beside the targets, a model can say of each replicate whether these are so: 1, 0 or NaN.
HETEROGENEOUS, SELECTION = "heterogeneous", "selection"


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
    # As tiles too. A model works out what it does not give here when it is asked.
    weights: Array | None = None
    variances: Array | None = None
    given_data: StudyData | None = None
    # Where the truth is not the cell's δ and τ²: a number, or one for each replicate; NaN if
    # unknown.
    truths: Mapping[str, Any] = field(default_factory=dict)
    new_effects: Callable[[], Array] | None = None  # of a further study in each replicate

    @classmethod
    def of_studies(
        cls,
        model: "Model",
        cell: Cell,
        first: int,
        count: int,
        data: StudyData,
        weights: Array | None = None,
        constant_weights: Array | None = None,
    ) -> "Batch":
        """The batch with these data, which include the effects, and any variances."""
        effects = data["effects"]
        variances = filled(data["variances"], effects.shape) if "variances" in data else None
        Q, pooled = cochran_q(
            effects, 1 / data["variances"] if weights is None else weights, axis=1
        )
        unbiased = np.full_like(Q, np.nan)
        if constant_weights is not None:
            unbiased = (constant_weights * effects).sum(axis=1) / constant_weights.sum(axis=1)
        Q, pooled, unbiased = (values.ravel()[:count] for values in (Q, pooled, unbiased))
        return cls(model, cell, first, Q, pooled, unbiased, effects, weights, variances, data)

    @property
    def count(self) -> int:
        return len(self.Q)

    @property
    def is_observed(self) -> bool:
        """Whether this is one real meta-analysis, and not a batch of many."""
        return self.effects.shape[2] == 1

    def head(self, count: int) -> "Batch":
        """The batch of the first replicates, of which there can be at most one block of tiles."""
        each = {x: getattr(self, x)[:count] for x in ("Q", "pooled_effect", "unbiased_effect")}
        tiles = {x: getattr(self, x) for x in ("effects", "weights", "variances")}
        changes: Any = each | {name: x[:1] for name, x in tiles.items() if x is not None}
        if self.given_data:
            changes["given_data"] = StudyData({k: x[:1] for k, x in self.given_data.items()})
        truths = {name: x[:count] if np.ndim(x) else x for name, x in self.truths.items()}
        return replace(self, truths=truths, **changes)

    @cached_property
    def data(self) -> StudyData:
        """The sizes, and whatever else the studies were made from, broadcasting to tiles."""
        sizes = fixed_sizes(self.cell)._asdict() if self.cell.has_fixed_sizes else {}
        return StudyData(sizes | (self.given_data or self.model.data_in(self)))

    def named(self, name: str) -> Array:
        """The data of this name, broadcasting to tiles.

        Only a user's model can turn out to lack it.
        """
        if name == "effects":
            return self.effects
        if name == "variances":
            return self.model.variances(self, "large_sample")
        if not self.data.has(name):
            raise PluginError(
                f"In the cell {self.cell}, a method needs {name}, which the model "
                f"'{self.model.name}' does not return. Return it in a dictionary, or drop the "
                f"method."
            )
        return self.data[name]

    def rows(self, tiles: Array) -> Array:
        """Tiles, or what broadcasts to them, as a new array of shape (replicates, I)."""
        return to_rows(filled(tiles, self.effects.shape), self.count)

    @property
    def size_tiles(self) -> Sizes:
        """The arms in a shape that broadcasts to tiles. They are NaN if they are unknown."""
        if self.cell.has_fixed_sizes:
            return fixed_sizes(self.cell)
        unknown = np.full((1, self.cell.I, 1), np.nan)
        return Sizes(self.data.get("n_t", unknown), self.data.get("n_c", unknown))

    @property
    def sizes(self) -> Any:
        """n_T and n_C down the first axis, each of shape (I,), or if drawn, (replicates, I)."""
        if self.cell.has_fixed_sizes:
            return self.cell.sizes
        sizes = np.array([self.rows(tiles) for tiles in self.size_tiles])
        return sizes.astype(np.int64) if self.model.has_whole_sizes(self) else sizes

    def truth(self, target: str) -> Array | float:
        """What an estimate of δ, τ² or a prediction should hit: one value, or one a replicate."""
        if target in self.truths:
            return self.truths[target]
        return self._new_effects if target == "prediction" else getattr(self.cell, target)

    @cached_property
    def _new_effects(self) -> Array:
        if self.new_effects:
            return self.new_effects()[: self.count]
        delta, tau2 = self.truth("delta"), self.truth("tau2")
        noise = self.model.standard_effects(self.cell, self.first, self.count, 1, "new study")
        return delta + np.sqrt(tau2) * noise.ravel()[: self.count]
