"""Which replicates of which cells are done."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

from ..engine.tally import Tally

Span = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Record:
    """A tally of the replicates from `start`. Only records made for one `goal` are merged.

    A cell that stops at a precision is judged at each stage's count, so no record may span one.
    """

    cell_id: str
    start: int
    tally: Tally
    goal: int | None = None

    @property
    def stop(self) -> int:
        return self.start + self.tally.replicates


class Ledger:
    def __init__(self) -> None:
        self._cells: dict[str, list[Record]] = {}

    def __iter__(self) -> Iterator[Record]:
        return (record for records in self._cells.values() for record in records)

    def add(self, new: Record) -> None:
        others = []
        for old in self._cells.get(new.cell_id, []):
            if (
                new.goal
                and old.goal == new.goal
                and (old.stop == new.start or new.stop == old.start)
            ):
                new = Record(
                    new.cell_id, min(old.start, new.start), old.tally + new.tally, new.goal
                )
            else:
                others.append(old)
        self._cells[new.cell_id] = [*others, new]  # one step, in case a signal interrupts

    def gaps(self, cell_id: str, count: int) -> list[Span]:
        """What is missing of the first `count` replicates."""
        chosen = self._cover(cell_id, count)
        spans = zip(
            [0, *(r.stop for r in chosen)], [*(r.start for r in chosen), count], strict=True
        )
        return [(start, stop) for start, stop in spans if start < stop]

    def total(self, cell_id: str, count: int) -> Tally | None:
        """The tally of what is there of the first `count` replicates."""
        chosen = self._cover(cell_id, count)
        return reduce(add, (record.tally for record in chosen)) if chosen else None

    def _cover(self, cell_id: str, count: int) -> list[Record]:
        """The disjoint records that hold most of them. Two runs at once leave overlapping ones."""
        records = [record for record in self._cells.get(cell_id, []) if record.stop <= count]
        records.sort(key=lambda record: record.stop)
        stops = [record.stop for record in records]
        before = [bisect_right(stops, record.start) for record in records]
        best = [0]
        for record, k in zip(records, before, strict=True):
            best.append(max(best[-1], best[k] + record.tally.replicates))
        chosen, k = [], len(records)
        while k:
            if best[k] == best[k - 1]:
                k -= 1
            else:
                chosen.append(records[k - 1])
                k = before[k - 1]
        return chosen[::-1]
