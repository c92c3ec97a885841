"""A test: a method that gives each replicate a p-value, and is judged by its rejections."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..core.system.arrays import Array
from ..studies.container import Studies
from .method import NO_TARGET, Method

HOMOGENEITY, NO_EFFECT, NO_SELECTION = "homogeneity", "no_effect", "no_selection"
HYPOTHESES = {  # each completes "the null hypothesis that ..."
    HOMOGENEITY: "there is no between-study variance",
    NO_EFFECT: "the mean true effect is 0",
    NO_SELECTION: "publication does not depend on a study's results",
}


class TestResult(NamedTuple):
    """A statistic and its p-value for each replicate, or NaN where there is none."""

    statistic: Array
    p: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Test(Method):
    """Its null `hypothesis` decides in which cells its rate is a level, and in which a power."""

    result: Callable[[Studies], TestResult]
    hypothesis: str = HOMOGENEITY

    def _records(self, studies: Studies) -> dict[str, Any]:
        return {NO_TARGET: studies.once(self.result)}

    def options_read(self) -> tuple[str, ...]:
        return ("alpha", *self.reads)
