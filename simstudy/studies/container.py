"""What a method is given: the studies of many meta-analyses, as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..core.engine.tiles import filled, to_columns
from ..core.system.arrays import Array
from ..simulate.batch import Batch
from ..simulate.factors import I2
from ..simulate.sizes import Sizes
from .weighted import TiledStudies, WeightedSums

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    """The keys of a config that methods can read."""

    alpha: tuple[float, ...] = (0.05, 0.1)
    null_estimate: str = "inverse_variance"
    expansion: str = "published"
    variance: str = "large_sample"
    confidence: float = 0.95


class Studies:
    """A row for each replicate, and a column for each of its I studies.

    A method returns one result for each row, which must depend on that row alone. The arrays are
    shared between methods, and cannot be changed. Sizes that are the same in every replicate have
    the shape (I,), so sum over studies with `axis=-1`.
    """

    def __init__(self, batch: Batch, options: Options) -> None:
        self.batch = batch
        self.options = options
        self.I = batch.cell.I
        # NumPy adds up a lone row in another order than it does several, which changes last bits.
        self.replicates = batch.count if batch.is_observed else max(batch.count, 2)
        self._remembered: dict[Any, Any] = {}

    @cached_property
    def effects(self) -> Array:
        """Each study's estimate y, of shape (replicates, I)."""
        return self._plain(self.batch.effects)

    @cached_property
    def variances(self) -> Array:
        """The estimated variance v of each y, by the formula that the option `variance` names."""
        return self._plain(self.tiled.v)

    @cached_property
    def n_t(self) -> Array:
        """The size of each treatment arm."""
        return self._sizes(self._size_tiles.n_t)

    @cached_property
    def n_c(self) -> Array:
        """The size of each control arm, which is 0 for an effect with one arm."""
        return self._sizes(self._size_tiles.n_c)

    @cached_property
    def effective_sizes(self) -> Array:
        """ñ = n_T n_C/N, or with one arm, its size."""
        return self._sizes(self._size_tiles.effective)

    def data(self, name: str) -> Array:
        """`events_t`, `events_c`, `mean_t`, `sd_t`, `mean_c` or `sd_c`, shaped as `effects`."""
        return self.once(_data, name)

    @property
    def Q(self) -> Array:
        """Cochran's Q with the model's own weights, which for g are the 2009 paper's."""
        return self._each(self.batch.Q)

    @property
    def pooled_effect(self) -> Array:
        """The mean effect with those weights."""
        return self._each(self.batch.pooled_effect)

    @property
    def unbiased_effect(self) -> Array:
        """The mean effect with weights that depend on the sizes alone: for g, 1/A."""
        return self._each(self.batch.unbiased_effect)

    def weighted(self, tau2: Array | None = None) -> WeightedSums:
        """Σw, the weighted mean, Q and more, with w = 1/(v + τ²). The default τ² is 0."""
        tiled = self.tiled
        if tau2 is None:
            return WeightedSums(*map(self._each, tiled.at_zero))
        return WeightedSums(*map(self._each, tiled.sums(_by_lane(tau2, tiled.y))))

    @property
    def typical_variance(self) -> Array:
        """(I − 1)/(Σw − Σw²/Σw), with w = 1/v (Higgins and Thompson 2002)."""
        return (self.I - 1) / self.weighted().trace

    def truth(self, target: str) -> Array | float:
        """What an estimate of the target should hit: one value, or one for each drawn replicate.

        That of I² is the factor I2 if there is one, and else τ²/(τ² + the typical variance).
        """
        batch = self.batch
        if target != "i2" or target in batch.truths:
            return batch.truth(target)
        shares = [batch.cell[factor] for factor in batch.model.factors if factor.name == I2]
        if shares and isinstance(shares[0], float):
            return shares[0]
        tau2 = batch.truth("tau2")
        return tau2 / (tau2 + self.typical_variance[: batch.count])

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(studies, *arguments)`, worked out once however many methods ask for it."""
        key = function, arguments
        if key not in self._remembered:
            self._remembered[key] = function(self, *arguments)
        return self._remembered[key]

    def solve(self, solver: Callable[..., Array], *arguments: Any) -> Array:
        """One result for each replicate, from a compiled solver of the folder solvers/."""
        return self.once(_solved, solver, *arguments)

    def at(self, solver: Callable[..., Array], tau2: Array) -> Array:
        """The same for a solver that takes a τ² for each replicate."""
        return _solved(self, solver, _by_lane(tau2, self.tiled.y))

    def with_variance(self, formula: str) -> "Studies":
        """The same studies with another formula for the variances."""
        return self if formula == self.options.variance else self.once(_with_variance, formula)

    @cached_property
    def tiled(self) -> TiledStudies:
        """The effects and variances in the layout that the solvers take."""
        batch = self.batch
        variances = batch.model.variances(batch, self.options.variance)
        return TiledStudies(batch.effects, variances, _by_lane(batch.pooled_effect, batch.effects))

    def _plain(self, tiles: Array) -> Array:
        rows = to_columns(filled(tiles, self.batch.effects.shape))[: self.replicates]
        rows.flags.writeable = False
        return rows

    @property
    def _size_tiles(self) -> Sizes:
        if not self.batch.cell.has_fixed_sizes:
            self.batch.named("n_t")  # an error, if there are none
        return self.batch.size_tiles

    def _sizes(self, tiles: Array) -> Array:
        return tiles.ravel() if self.batch.cell.has_fixed_sizes else self._plain(tiles)

    def _each(self, values: Array) -> Array:
        values = values.ravel()[: self.replicates]
        return values if len(values) == self.replicates else values.repeat(2)


def _data(studies: Studies, name: str) -> Array:
    return studies._plain(studies.batch.named(name))


def _solved(studies: Studies, solver: Callable[..., Array], *arguments: Any) -> Array:
    results = solver(studies.tiled, *arguments)  # whose last two axes are the blocks and lanes
    return results.reshape(*results.shape[:-2], -1)[..., : studies.replicates]


def _with_variance(studies: Studies, formula: str) -> Studies:
    return Studies(studies.batch, replace(studies.options, variance=formula))


def _by_lane(values: Array, tiles: Array) -> Array:
    """A value for each replicate as an array of shape (blocks, lanes), filled up with the last."""
    padded = np.empty((tiles.shape[0], tiles.shape[2]))
    padded.ravel()[: len(values)] = values
    padded.ravel()[len(values) :] = values[-1]
    return padded
