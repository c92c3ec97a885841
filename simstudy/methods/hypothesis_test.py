"""A test: a method that gives each replicate a p-value, and is judged by its rejections."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.engine.critical import Counts
from ..core.system.arrays import Array
from ..scoring.measures import UNDEFINED, rejections_at
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..simulate.model import Model
from ..studies.container import Options, Studies
from .method import Method, Tallier

HOMOGENEITY, NO_EFFECT, NO_SELECTION = HYPOTHESES = ("homogeneity", "no_effect", "no_selection")


class TestResult(NamedTuple):
    """A statistic and its p-value for each replicate, or NaN where there is none."""

    statistic: Array
    p: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Test(Method):
    """Its null `hypothesis` decides in which cells its rate is a level, and in which a power."""

    result: Callable[[Studies], TestResult]
    hypothesis: str = HOMOGENEITY

    def p_values(self, studies: Studies) -> Array:
        with np.errstate(all="ignore"):  # NaN is counted
            return studies.once(self.result).p[: studies.batch.count]

    def quick_result(self, studies: Studies) -> TestResult:
        """The result to about six digits, for a test that has a quicker way for a batch."""
        return studies.once(self.result)

    def outputs(self, studies: Studies) -> dict[str, Array]:
        return {"p": self.p_values(studies)}

    def kept(self, studies: Studies) -> dict[str, dict[str, Any]]:
        with np.errstate(all="ignore"):
            return {"": {"p": self.quick_result(studies).p[: studies.batch.count]}}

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
        self._count(self._test.p_values(studies))

    def total(self) -> Tally:
        names = [*map(rejections_at, self._options.alpha), UNDEFINED]
        return Tally(self._replicates, dict(zip(names, self._counts.tolist(), strict=True)))

    def _count(self, p: Array) -> None:
        self._counts[:-1] += (p[:, None] < self._alpha).sum(0)
        self._counts[-1] += np.isnan(p).sum()
