"""The sizes of some studies, which repeat to fill a meta-analysis."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.theory.limits import Arms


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
