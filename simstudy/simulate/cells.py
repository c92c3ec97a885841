"""A cell: one setting of the parameters that generate the data."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.theory.limits import Arms
from .factors import CORE, LABEL, SIZE_SPREAD, Factor, Value

_FIELDS = {factor.name for factor in CORE}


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


NO_SIZES = Pattern([(0, 0)])  # they are drawn by a formula or a user's model, or unknown


@dataclass(frozen=True)
class Cell:
    """`pattern` holds the arm sizes of the first studies, and repeats to fill I.

    `q` is the share that was asked for, or None with one arm.
    `further` names the other factors that are not at their defaults, with their values.

    Formulas can settle the pattern and τ². The cell as the grid gave it is then kept in `given`.
    """

    I: int
    pattern: Pattern
    q: float | None
    delta: float
    tau2: float = 0.0
    further: tuple[tuple[str, Value], ...] = ()
    label: str = ""
    formulas_id: str = ""
    given: "Cell | None" = None

    def __post_init__(self) -> None:
        if not isinstance(self.pattern, Pattern):
            object.__setattr__(self, "pattern", Pattern(self.pattern))

    def __getitem__(self, factor: Factor) -> Any:
        """The factor's value in this cell."""
        if factor.name in _FIELDS or factor is LABEL:
            return getattr(self, factor.name)
        return dict(self.further).get(factor.name, factor.default)

    @property
    def in_grid(self) -> "Cell":
        """The cell with its factors as the grid gave them."""
        return self.given or self

    @property
    def has_fixed_sizes(self) -> bool:
        """Whether the pattern holds the sizes of every replicate."""
        return self.pattern != NO_SIZES and not self[SIZE_SPREAD]

    @property
    def repeat(self) -> int:
        """How many times the pattern is taken."""
        return self.I // len(self.pattern)

    @property
    def N(self) -> float:
        """The mean size of a study."""
        return self.pattern.total / len(self.pattern)

    @property
    def arms(self) -> str:
        """The pattern as text, like `12+12 16+16`."""
        return self.pattern.text

    @property
    def sizes(self) -> NDArray[np.int64]:
        """n_T and n_C of every study, of shape (2, I). With one arm, n_C is 0."""
        return np.array([(*arms, 0)[:2] for arms in self.pattern] * self.repeat, np.int64).T

    @cached_property
    def id(self) -> str:
        """Names the cell in the store and seeds its streams, so it is part of the format."""
        if self.given:
            return self.given.id
        values = (("delta", self.delta), ("tau2", self.tau2), *self.further)
        if self.q and (
            self[SIZE_SPREAD] or self.formulas_id
        ):  # the sizes that are drawn are split by q itself
            values += (("q", self.q),)
        if self.formulas_id:
            values += (("formulas", self.formulas_id),)
        text = f"I={self.I};arms={self.arms}"
        text += "".join(f";{name}={_exactly(value)}" for name, value in values)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def __str__(self) -> str:
        if self.given:
            return str(self.given)
        arms = self.arms if len(self.arms) < 60 else self.arms[:56] + " ..."
        values = (("delta", self.delta), ("tau2", self.tau2), *self.further)
        shown = (f"{name}={x:g}" if isinstance(x, float) else f"{name}={x}" for name, x in values)
        sizes = "" if self.pattern == NO_SIZES else f"arms={arms}, "
        return f"I={self.I}, {sizes}{', '.join(shown)}"


def shortest_period(sizes: Sequence[Any]) -> tuple[Any, ...]:
    """[20, 40, 20, 40] and [20, 40] describe the same studies, and so are one cell."""
    every, n = tuple(sizes), len(sizes)
    return next(every[:k] for k in range(1, n + 1) if not n % k and every[:k] * (n // k) == every)


def _exactly(value: Value) -> str:
    return value.hex() if isinstance(value, float) else str(value)
