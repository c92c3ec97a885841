"""What is kept of one method over a range of replicates. Adding tallies is exact, in any order."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Tally:
    replicates: int
    counts: dict[str, int] = field(default_factory=dict)  # of replicates, by what happened in them
    sums: dict[str, int] = field(default_factory=dict)  # exact, as in engine/sums.py
    constants: dict[str, float] = field(default_factory=dict)  # where two differ, the least is kept

    def __add__(self, other: "Tally") -> "Tally":
        a = self.constants
        return Tally(
            self.replicates + other.replicates,
            _added(self.counts, other.counts),
            _added(self.sums, other.sums),
            a | {name: min(a.get(name, x), x) for name, x in other.constants.items()},
        )


def _added(a: dict[str, int], b: dict[str, int]) -> dict[str, int]:
    return a | {name: a.get(name, 0) + amount for name, amount in b.items()}
