"""What is kept of a range of one cell's replicates. Adding tallies is exact, in any order."""

from dataclasses import dataclass
from fractions import Fraction
from operator import add


@dataclass(frozen=True, slots=True)
class Tally:
    replicates: int
    rejections: tuple[int, ...]  # for each test, for each level
    undefined: tuple[int, ...]  # for each test
    sums: tuple[Fraction, ...]  # of Q, Q², Q³ and Q⁴
    formulas: tuple[float, ...] = ()  # expanded E[Q] and E[Q²], in the tally that holds replicate 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.replicates + other.replicates,
            tuple(map(add, self.rejections, other.rejections)),
            tuple(map(add, self.undefined, other.undefined)),
            tuple(map(add, self.sums, other.sums)),
            self.formulas or other.formulas,
        )
