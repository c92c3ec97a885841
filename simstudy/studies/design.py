"""What is known of some studies before their data are: it decides which methods suit them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.theory.effects import Effect, StudySizes
from ..core.theory.limits import Arms

_sizes_of = lru_cache(maxsize=256)(StudySizes.of)


class Pattern(tuple[Arms, ...]):
    """The arms of some studies. Many cells can share a long one, so it remembers its results."""

    @classmethod
    def from_text(cls, text: str) -> "Pattern":
        """The pattern whose `text` this is."""
        return cls(tuple(map(int, study.split("+"))) for study in text.split())

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    @cached_property
    def text(self) -> str:
        return " ".join("+".join(map(str, arms)) for arms in self)

    @cached_property
    def total(self) -> int:
        """The number of participants."""
        return sum(map(sum, self))

    @cached_property
    def largest(self) -> int:
        """The size of the largest study."""
        return max(map(sum, self))

    @cached_property
    def distinct(self) -> int:
        """The number of different studies."""
        return len(set(self))

    @property
    def mean_size(self) -> float:
        return self.total / len(self)

    def filling(self, I: int) -> NDArray[np.int64]:
        """n_T and n_C of I studies, of shape (2, I). With one arm, n_C is 0."""
        return np.array([(*arms, 0)[:2] for arms in self] * (I // len(self)), np.int64).T


def shortest_period(sizes: Sequence[Any]) -> tuple[Any, ...]:
    """[20, 40, 20, 40] and [20, 40] describe the same studies, and so are one pattern."""
    every, n = tuple(sizes), len(sizes)
    return next(every[:k] for k in range(1, n + 1) if not n % k and every[:k] * (n // k) == every)


class Feature(Enum):
    """What a method can need of the studies. Each value completes "it needs ..."."""

    TRUTH = "the true effect, which only a simulation without a formula for theta knows"
    EXPANSION = "an effect whose weight depends on its estimate alone, so no `reported` y or v"
    HEDGES = "the effect smd or paired, with no formula under `reported` that alters g or its data"
    SIZES = "the sizes of the studies"
    FIXED_SIZES = "sizes that are the same in every replicate, so no size_spread and no drawn sizes"
    SUMMARIES = "each arm's mean and SD, as the effect md has them, and smd with `sampler: arms`"
    COUNTS = "each arm's count of events, as the effects log_or, log_rr and rd draw them"
    ODDS_RATIOS = (
        "true effects that are equal just when the odds ratios are, as with `effect: log_or`"
    )


@dataclass(frozen=True, kw_only=True, slots=True)
class Design:
    """The same for every replicate."""

    I: int
    features: frozenset[Feature]
    arms: int = 2
    measure: str | None = None  # the effect measure's name, if it is known
    pattern: Pattern | None = None  # the arms, if they are the same in every replicate
    smallest: Pattern | None = None  # the least arms that the studies can have, if that is known
    has_whole_sizes: bool = True
    own_effect: Callable[[], Effect] | None = None  # loads a user's, whose theory then applies

    @property
    def sizes(self) -> StudySizes:
        """The studies as the theory sees them. Without a pattern, it knows only their number."""
        if not self.pattern:
            return StudySizes((), (self.I,))
        repeat = self.I // len(self.pattern)
        if self.own_effect:
            return StudySizes.of(self.pattern, repeat, self.own_effect())
        return _sizes_of(self.pattern, repeat)
