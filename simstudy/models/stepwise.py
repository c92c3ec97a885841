"""Models that draw in steps: the sizes, the true effects, and then each arm's data.

Every step has streams of its own, and works on a whole batch with arithmetic that rounds alike on
every processor.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..engine.samples import draw_samples
from ..system.arrays import Array
from ..theory.shapes import NORMAL, read_shape
from .batch import Batch
from .cells import Cell
from .factors import DISTRIBUTION, SIZE, SIZE_SPREAD, VARIANCE_RATIO
from .model import Feature, Model, Objection, batch_spans
from .sizes import Sizes, draw_sizes, extreme_pattern, why_too_small

_MOST_OBSERVATIONS = 10**7  # in one replicate of raw data
_BATCH_STUDIES = 2**15
_BATCH_NANOSECONDS = 2 * 10**8  # a kernel cannot be interrupted
_PER_PAIR = {"uniform": 1, "exponential": 2}  # nanoseconds for two observations; otherwise 4


class Arms(NamedTuple):
    """Tiles of the difference of the means, and of each arm's sum of squares about its mean."""

    difference: Array
    squares_t: Array
    squares_c: Array | float


class Stepwise(Model):
    features = frozenset({Feature.SIZES, Feature.FIXED_SIZES, Feature.TRUTH})
    least_arm = 1

    @abstractmethod
    def studies_of(self, cell: Cell, first: int, sizes: Sizes, theta: Array) -> tuple[Array, Array]:
        """Tiles of each study's estimate and its variance, given tiles of its true effect."""

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        most = min(_BATCH_STUDIES // cell.I, _BATCH_NANOSECONDS // self.cost(cell))
        for first, count in batch_spans(start, stop, most):
            sizes = draw_sizes(self.stream_key(cell, "sizes"), cell, first, count)
            theta = self.true_effects(cell, first, count, cell.I, "true effects")
            effects, variances = self.studies_of(cell, first, sizes, theta)
            constant = self.constant_weights(cell, sizes)
            yield Batch.of_studies(self, cell, first, count, effects, variances, sizes, constant)

    def constant_weights(self, cell: Cell, sizes: Sizes) -> Array | None:
        """The weights of the unbiased pooled effect, if any method of this model uses it."""
        return None

    def cost(self, cell: Cell) -> int:
        per_pair = _PER_PAIR.get(cell[DISTRIBUTION], 4)
        return 40 * cell.I + per_pair * self._observations(cell) // 2

    def objection(self, cell: Cell) -> Objection | None:
        if problem := why_too_small(cell, self.least_arm):
            return Objection(SIZE_SPREAD if cell[SIZE_SPREAD] else SIZE, problem)
        if (count := self._observations(cell)) > _MOST_OBSERVATIONS:
            return Objection(
                DISTRIBUTION,
                f"'{cell[DISTRIBUTION]}' draws every observation, and I = {cell.I:,} with N = "
                f"{cell.N:,.0f} is {count:,} in one replicate, past the limit of "
                f"{_MOST_OBSERVATIONS:,}. Use fewer or smaller studies.",
            )
        return None

    def _observations(self, cell: Cell) -> int:
        """How many are drawn one by one in a replicate."""
        if read_shape(cell[DISTRIBUTION]) == NORMAL:
            return 0
        return extreme_pattern(cell, +1).total * cell.repeat

    def draw_arms(self, cell: Cell, first: int, sizes: Sizes, theta: Array) -> Arms:
        """Continuous data of the cell's shape. The treatment shifts them by theta."""
        shape = read_shape(cell[DISTRIBUTION])
        ratio = cell[VARIANCE_RATIO]
        longest = np.array(extreme_pattern(cell, +1) * cell.repeat, np.int64).T.copy()
        key = self.stream_key(cell, "treatment")
        mean, squares = draw_samples(key, first, shape, sizes.n_t, longest[0])
        if ratio != 1:
            mean, squares = np.sqrt(ratio) * mean, ratio * squares
        if self.arms == 1:
            return Arms(theta + mean, squares, 0.0)
        key = self.stream_key(cell, "control")
        mean_c, squares_c = draw_samples(key, first, shape, sizes.n_c, longest[1])
        return Arms(theta + mean - mean_c, squares, squares_c)
