"""Which replicates are done, for each cell and method."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

from ..scoring.errors import KEPT, KeptRows
from ..scoring.probes import Probe, agree
from ..scoring.tally import Tally

Span = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Record:
    """One method's tally of a cell's replicates from `start`.

    Only records made for one `goal` are merged. A cell that stops at a precision is judged at
    each stage's count, so no record may span one.

    A record of no replicates holds a probe in its constants. A method's `edition` rises each time
    that its probes show its stored work to be stale, and only the latest edition counts.
    """

    cell_id: str
    method_id: str
    start: int
    tally: Tally
    goal: int | None = None
    edition: int = 0
    rows: KeptRows | None = None  # the replicates' own results, if this work is to keep those
    can_grow: bool = True  # False if it lacks sums that new work has, as upgrade.py decides

    @property
    def method(self) -> str:
        """The id of the method itself, whose editions its kept results share."""
        return self.method_id.removesuffix(KEPT)

    @property
    def stop(self) -> int:
        return self.start + self.tally.replicates


class Ledger:
    """Records, with those that touch joined."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._records: dict[tuple[str, str], list[Record]] = {}  # by cell and method
        self._probes: dict[tuple[str, str], list[Record]] = {}  # likewise; those that differ
        self.editions: dict[str, int] = {}  # by method
        for record in records:
            self.add(record)

    def __iter__(self) -> Iterator[Record]:
        return chain(*self._probes.values(), *self._records.values())

    def add(self, new: Record) -> None:
        """Enter a record, joined to those that it touches."""
        key = (new.cell_id, new.method_id)
        others = []
        edition = self.editions.setdefault(new.method, new.edition)
        if new.edition < edition:
            return
        if new.edition > edition:
            ended = new.method, new.method + KEPT
            self._records = {k: x for k, x in self._records.items() if k[1] not in ended}
            self._probes = {k: x for k, x in self._probes.items() if k[1] not in ended}
            self.editions[new.method] = new.edition
        if not new.tally.replicates:
            if not any(agree(new.tally.constants, known) for known in self.probes(*key)):
                self._probes.setdefault(key, []).append(new)
            return
        for old in self._records.get(key, []):
            touches = old.stop == new.start or new.stop == old.start
            if touches and new.goal and old.goal == new.goal:
                new = replace(new, start=min(old.start, new.start), tally=old.tally + new.tally)
            else:
                others.append(old)
        self._records[key] = [*others, new]  # one step, in case a signal interrupts

    def in_latest_edition(self, new: Record) -> Record:
        """A record that has just been made, numbered so that it counts."""
        edition = self.editions.get(new.method, 0)
        return replace(new, edition=edition) if edition > new.edition else new

    def probes(self, cell_id: str, method_id: str) -> list[Probe]:
        """The method's probes in the cell: one, unless two versions of its code have run there."""
        return [record.tally.constants for record in self._probes.get((cell_id, method_id), [])]

    def records(self, cell_id: str, method_id: str) -> list[Record]:
        """The method's work in the cell."""
        return self._records.get((cell_id, method_id), [])

    def mixed(self) -> set[str]:
        """The methods whose work was done by two versions of their code, running at once."""
        return {method_id for (_, method_id), probes in self._probes.items() if probes[1:]}

    def gaps(self, cell_id: str, method_id: str, count: int) -> list[Span]:
        """What the method lacks of the cell's first `count` replicates."""
        gaps = []
        reached = 0
        for record in self.cover(cell_id, method_id, count):
            if reached < record.start:
                gaps.append((reached, record.start))
            reached = record.stop
        return [*gaps, (reached, count)] if reached < count else gaps

    def total(self, cell_id: str, method_id: str, count: int) -> Tally | None:
        """The method's tally of what is there of the cell's first `count` replicates."""
        tallies = [record.tally for record in self.available(cell_id, method_id, count)]
        return sum(tallies[1:], start=tallies[0]) if tallies else None

    def available(self, cell_id: str, method_id: str, count: int) -> list[Record]:
        """The `cover`, or until there is any, the unfinished work that cannot grow."""
        closed = [record for record in self.records(cell_id, method_id) if not record.can_grow]
        return self.cover(cell_id, method_id, count) or _disjoint(closed, count)

    def cover(self, cell_id: str, method_id: str, count: int) -> list[Record]:
        """The records to use for the cell's first `count` replicates.

        Work that cannot grow serves where it is complete, and is otherwise done again, so that a
        top-up equals a fresh run.
        """
        records = self.records(cell_id, method_id)
        growing = _disjoint([record for record in records if record.can_grow], count)
        closed = _disjoint([record for record in records if not record.can_grow], count)
        return closed if _size(growing) < _size(closed) == count else growing


def _size(records: list[Record]) -> int:
    return sum(record.tally.replicates for record in records)


def _disjoint(every: list[Record], count: int) -> list[Record]:
    """The disjoint records that hold most of `count` replicates. Two runs at once overlap."""
    records = [record for record in every if record.stop <= count]
    if len(records) < 2:
        return records
    records.sort(key=lambda record: record.stop)
    stops = [record.stop for record in records]
    before = [bisect_right(stops, record.start) for record in records]
    best = [0]  # the most replicates that the first k records can cover
    for record, k in zip(records, before, strict=True):
        best.append(max(best[-1], best[k] + record.tally.replicates))
    chosen = []
    k = len(records)
    while k:
        if best[k] == best[k - 1]:
            k -= 1
        else:
            chosen.append(records[k - 1])
            k = before[k - 1]
    return chosen[::-1]
