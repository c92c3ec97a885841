"""A test: a method that gives each replicate a p-value, and is judged by its rejections."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engine.critical import Counts
from ..models.cells import Cell
from ..models.model import Model
from ..system.arrays import Array
from .measures import UNDEFINED, rejections_at
from .method import Method, Tallier
from .studies import Options, Studies
from .tally import Tally


@dataclass(frozen=True, kw_only=True, eq=False)
class Test(Method):
    """`p_values` returns one for each replicate, or NaN where there is none."""

    p_values: Callable[[Studies], Array]
    is_printed: bool = True

    def outputs(self, studies: Studies) -> dict[str, Array]:
        return {"p": self.p_values(studies)[: studies.batch.count]}

    def tallier(self, model: Model, cell: Cell, options: Options) -> Tallier:
        return Rejections(self, options)

    def _depends_on(self) -> tuple[str, ...]:
        return ("alpha", *self.reads)


class Rejections:
    """Counts the replicates with p < α at each level, and those without a p-value."""

    def __init__(self, test: Test, options: Options) -> None:
        self._test = test
        self._options = options
        self._alpha = np.array(options.alpha)
        self._replicates = 0
        self._counts: Counts = np.zeros(len(options.alpha) + 1, np.int64)  # undefined come last

    def add(self, studies: Studies) -> None:
        self._replicates += studies.batch.count
        self._count(self._test.outputs(studies)["p"])

    def total(self) -> Tally:
        names = [*map(rejections_at, self._options.alpha), UNDEFINED]
        return Tally(self._replicates, dict(zip(names, self._counts.tolist(), strict=True)))

    def _count(self, p: Array) -> None:
        self._counts[:-1] += (p[:, None] < self._alpha).sum(0)
        self._counts[-1] += np.isnan(p).sum()
