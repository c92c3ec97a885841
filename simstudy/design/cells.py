"""A cell: one setting of the parameters that generate the data."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from ..theory.effects import Arms


@dataclass(frozen=True)
class Cell:
    """`pattern` holds the arm sizes of the first studies, and repeats to fill I.

    `q` is the share that was asked for, or None with one arm; only the arms affect the draws.
    """

    I: int
    pattern: tuple[Arms, ...]
    q: float | None
    delta: float
    tau2: float = 0.0
    variance_ratio: float = 1.0

    @property
    def repeat(self) -> int:
        return self.I // len(self.pattern)

    @property
    def N(self) -> float:
        return sum(map(sum, self.pattern)) / len(self.pattern)

    @property
    def arms(self) -> str:
        return " ".join("+".join(map(str, arms)) for arms in self.pattern)

    @cached_property
    def id(self) -> str:
        """Names the cell in the store and seeds its streams, so it is part of the format."""
        text = f"I={self.I};arms={self.arms};delta={self.delta.hex()};tau2={self.tau2.hex()}"
        if self.variance_ratio != 1:
            text += f";variance_ratio={self.variance_ratio.hex()}"
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def order(self) -> tuple[object, ...]:
        """Results are sorted by this, so they do not depend on the order of the grid."""
        return self.I, self.N, self.q or 0, self.pattern, self.variance_ratio, self.delta, self.tau2

    def __str__(self) -> str:
        arms = self.arms if len(self.arms) < 60 else self.arms[:56] + " ..."
        ratio = f", variance_ratio={self.variance_ratio:g}" if self.variance_ratio != 1 else ""
        return f"I={self.I}, arms={arms}, delta={self.delta:g}, tau2={self.tau2:g}{ratio}"
