"""What a method is given: the studies of many meta-analyses, as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from ..core.engine.tiles import filled, to_columns, to_lanes, to_rows
from ..core.system.arrays import Array
from ..core.system.errors import PluginError
from .data import StudyData, effective_size, size_tiles
from .design import Design
from .weighted import WeightedSums, Workspace
from .weights import Pooled, pooled, variance_tiles, weight_tiles

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    """The keys of a config that methods can read."""

    alpha: tuple[float, ...] = (0.05, 0.1)
    null_estimate: str = "inverse_variance"
    expansion: str = "published"
    variance: str = "large_sample"
    confidence: float = 0.95


def _no_factor(name: str) -> Any:
    raise KeyError(name)


@dataclass(frozen=True, eq=False)
class Studies:
    """A row for each replicate, and a column for each of its I studies.

    A method returns one result for each row, which must depend on that row alone. The arrays are
    shared between methods, and cannot be changed. Sizes that are the same in every replicate have
    the shape (I,), so sum over studies with `axis=-1`.
    """

    design: Design
    _pooled: Pooled
    # Arrays of any names, as tiles (see core/engine/tiles.py). They can be left out if no method
    # reads more than Q, and some can be left to a function that makes them when they are needed.
    _tiles: StudyData = field(default_factory=StudyData)
    _later_tiles: Callable[[], StudyData] = StudyData
    options: Options = Options()
    factor: Callable[[str], Any] = _no_factor  # the value that a simulation used, by its name
    seeds: Callable[[str], list[Any]] = _no_factor  # one for each replicate, by a method's name
    _remembered: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, design: Design, tiles: StudyData, count: int) -> "Studies":
        """The first `count` replicates of tiles with `effects`, and what gives their variances."""
        if design.pattern:
            tiles = StudyData(tiles | size_tiles(design.pattern, design.I))
        return cls(design, pooled(design, tiles, count), tiles)

    @property
    def I(self) -> int:  # noqa: E743
        return self.design.I

    @property
    def count(self) -> int:
        """The number of replicates."""
        return len(self._pooled.Q)

    @property
    def is_single(self) -> bool:
        """Whether this is one real meta-analysis, and not a batch, however small."""
        return "effects" in self._tiles and self._tiles["effects"].shape[2] == 1

    @cached_property
    def rows(self) -> int:
        """The length of every array here: `count`, or with a spare row, 2.

        NumPy adds up a lone row in another order than it does several, which changes last bits.
        """
        return 1 if self.is_single else max(self.count, 2)

    @property
    def effects(self) -> Array:
        """Each study's estimate y, of shape (replicates, I)."""
        return self.data("effects")

    @property
    def variances(self) -> Array:
        """The estimated variance v of each y, by the formula that the option `variance` names."""
        return self.data("variances")

    @property
    def n_t(self) -> Array:
        """The size of each treatment arm."""
        return self._sizes("n_t")

    @property
    def n_c(self) -> Array:
        """The size of each control arm, which is 0 for an effect with one arm."""
        return self._sizes("n_c")

    @cached_property
    def effective_sizes(self) -> Array:
        """ñ = n_T n_C/N, or with one arm, its size."""
        return effective_size(self.n_t, self.n_c)

    def data(self, name: str) -> Array:
        """Any array by name, such as `events_t`, `sd_c` or Q's `weights`, shaped as `effects`."""
        return self.once(Studies._columns, name)

    def has(self, name: str) -> bool:
        """Whether `data` has this name."""
        is_implied = name in ("variances", "weights")
        return is_implied or self._tiles.has(name) or self._all_tiles.has(name)

    def copy_of(self, name: str) -> Array:
        """The same as a new array of `count` rows, for a user's code to do with as it likes."""
        return to_rows(self._named(name), self.count)

    @property
    def Q(self) -> Array:
        """Cochran's Q with the effect's own weights, which for g are the 2009 paper's."""
        return self._each(self._pooled.Q)

    @property
    def pooled_effect(self) -> Array:
        """The mean effect with those weights."""
        return self._each(self._pooled.effect)

    @property
    def unbiased_effect(self) -> Array:
        """The mean effect with weights that depend on the sizes alone: for g, 1/A."""
        return self._each(self._pooled.unbiased_effect)

    def weighted(self, tau2: Array | None = None) -> WeightedSums:
        """Σw, the weighted mean, Q and more, with w = 1/(v + τ²). The default τ² is 0."""
        space = self._workspace
        sums = space.at_zero if tau2 is None else space.sums(self._by_lane(tau2))
        return WeightedSums(*map(self._each, sums))

    @property
    def typical_variance(self) -> Array:
        """(I − 1)/(Σw − Σw²/Σw), with w = 1/v (Higgins and Thompson 2002)."""
        return (self.I - 1) / self.weighted().trace

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(studies, *arguments)`, worked out once however many methods ask for it."""
        key = function, arguments
        if key not in self._remembered:
            self._remembered[key] = function(self, *arguments)
        return self._remembered[key]

    def solve(self, solver: Callable[..., Array], *arguments: Any) -> Array:
        """One result for each replicate, from a compiled solver of methods/solvers/."""
        return self.once(Studies._solved, solver, *arguments)

    def at(self, solver: Callable[..., Array], tau2: Array) -> Array:
        """The same for a solver that takes a τ² for each replicate."""
        return self._solved(solver, self._by_lane(tau2))

    def with_variance(self, formula: str) -> "Studies":
        """The same studies with another formula for the variances."""
        if formula == self.options.variance:
            return self
        return replace(self, options=replace(self.options, variance=formula))

    def head(self, count: int) -> "Studies":
        """The first replicates, of which there can be at most one block of tiles."""
        tiles = StudyData({name: x[:1] for name, x in self._tiles.items()})
        return replace(
            self,
            _pooled=Pooled(*(values[:count] for values in self._pooled)),
            _tiles=tiles,
            seeds=lambda method: self.seeds(method)[:count],
            _later_tiles=lambda: StudyData({k: x[:1] for k, x in self._all_tiles.items()}),
        )

    @cached_property
    def _all_tiles(self) -> StudyData:
        return StudyData(self._tiles | self._later_tiles())

    @cached_property
    def _workspace(self) -> Workspace:
        design, tiles, formula = self.design, self._tiles, self.options.variance
        centre = self._by_lane(self._pooled.effect)
        return Workspace(tiles["effects"], lambda: variance_tiles(design, tiles, formula), centre)

    def _named(self, name: str) -> Array:
        """Whole tiles. Only a user's model can turn out to lack some."""
        if name == "variances":
            return self._workspace.v
        if name == "weights":
            return weight_tiles(self.design, self._tiles)
        if not self.has(name):
            raise PluginError(
                f"a method needs {name}, which the model does not return. Return it in a "
                "dictionary, or drop the method."
            )
        tiles = self._tiles if self._tiles.has(name) else self._all_tiles
        return filled(tiles[name], self._tiles["effects"].shape)

    def _columns(self, name: str) -> Array:
        values = to_columns(self._named(name))[: self.rows]
        values.flags.writeable = False
        return values

    def _sizes(self, name: str) -> Array:
        return self._tiles[name].ravel() if self.design.pattern else self.data(name)

    def _solved(self, solver: Callable[..., Array], *arguments: Any) -> Array:
        results = solver(self._workspace, *arguments)  # whose last two axes are blocks and lanes
        return results.reshape(*results.shape[:-2], -1)[..., : self.rows]

    def _by_lane(self, values: Array) -> Array:
        return to_lanes(values, self._tiles["effects"].shape[2])

    def _each(self, values: Array) -> Array:
        values = values.ravel()[: self.rows]
        return values if len(values) == self.rows else values.repeat(2)
