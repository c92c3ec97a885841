"""Checking, before any is reused, that a user's code still gives what its stored work holds."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace

from ..config.config import Config
from ..config.recipe import Recipe
from ..core.system.errors import listed
from ..scoring.probes import agree
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..store.ledger import Ledger, Record
from .blocks import Block
from .plan import Share, distinct_cells

Simulate = Callable[[list[Block]], list[Record]]  # on the workers that will do the run


class StalenessCheck:
    """Probes the cells that have stored work, in all or in one shard's share.

    Every shard probes the grid's first cell too, so that shards with different code are found out.
    `stale` holds the ids of the methods whose work cannot be used.
    """

    def __init__(
        self, config: Config, ledger: Ledger, share: Share | None, simulate: Simulate
    ) -> None:
        self._recipe, self._ledger, self._simulate = config.recipe, ledger, simulate
        self.probed = config.recipe.probed
        every = distinct_cells(config)
        own = (cell for cell in every if share is None or cell.id in share)
        self._cells = {cell.id: cell for cell in own if self._has_work(cell)}
        if share is not None:
            self._cells[every[0].id] = every[0]
        self._probes = self._probe(list(self._cells.values()))
        differing = [record for record in self._probes if not self._is_as_stored(record)]
        first_in_shard = self._probes[: len(self.probed)] if share is not None else []
        self._drop_unrepeatable([*{r.method_id: r for r in first_in_shard + differing}.values()])
        stale = {record.method_id for record in differing} | ledger.mixed()
        self.stale = [x for x in self.probed if x in stale or not self._is_unprobed_work_sound(x)]

    def records(self) -> list[Record]:
        """The new probes. Those of a stale method begin its next edition."""
        editions, stale = self._ledger.editions, self.stale
        if self._recipe.q_sums_id in stale:  # the model has changed, and with it everything
            stale = list(editions)
        ended = [Record("", key, 0, Tally(0), edition=editions.get(key, 0) + 1) for key in stale]
        return ended + [
            record
            for record in self._probes
            if record.method_id in stale
            or not self._ledger.probes(record.cell_id, record.method_id)
        ]

    def _has_work(self, cell: Cell) -> bool:
        ledger = self._ledger
        return any(ledger.records(cell.id, x) or ledger.probes(cell.id, x) for x in self.probed)

    def _probe(self, cells: list[Cell]) -> list[Record]:
        blocks = [Block(cell, 0, 0, 0, (), self.probed) for cell in cells]
        return self._simulate(with_checks(blocks))

    def _is_as_stored(self, probe: Record) -> bool:
        stored = self._ledger.probes(probe.cell_id, probe.method_id)
        return all(agree(each, probe.tally.constants) for each in stored)

    def _drop_unrepeatable(self, probes: list[Record]) -> None:
        """Probe these again. Code that disagrees with itself can be known by its digest alone."""
        first = {(probe.cell_id, probe.method_id): probe.tally.constants for probe in probes}
        erratic = {
            again.method_id
            for again in self._probe([self._cells[x] for x in {cell_id for cell_id, _ in first}])
            if (before := first.get((again.cell_id, again.method_id)))
            and not agree(before, again.tally.constants)
        }
        if erratic:
            warnings.warn(
                f"{listed(names_of(self._recipe, erratic))} gave two results for the same "
                "replicates, so its results cannot be reproduced, and some edits to it go "
                "unnoticed. Seed any random numbers from the data, or in a model use `rng` alone.",
                stacklevel=2,
            )
        self.probed = tuple(key for key in self.probed if key not in erratic)
        self._probes = [probe for probe in self._probes if probe.method_id not in erratic]

    def _is_unprobed_work_sound(self, method_id: str) -> bool:
        """Earlier formats kept no probes. Of such work, the smallest record is simulated again."""
        unprobed = [
            (record, cell)
            for cell in self._cells.values()
            if not self._ledger.probes(cell.id, method_id)
            for record in self._ledger.records(cell.id, method_id)
        ]
        if not unprobed:
            return True
        stored, cell = min(unprobed, key=lambda pair: pair[0].tally.replicates * pair[1].I)
        block = Block(cell, stored.start, stored.stop, stored.stop, (method_id,))
        again = sum((record.tally for record in self._simulate([block])), Tally(0))
        old = stored.tally  # which has fewer counts and sums than are kept now
        has_new_truth = any(name.endswith("unknown") and n for name, n in again.counts.items())
        has_same_counts = old.counts.items() <= again.counts.items()
        return has_same_counts and old.sums.items() <= again.sums.items() and not has_new_truth


def with_probes(blocks: list[Block], ledger: Ledger, probed: tuple[str, ...]) -> list[Block]:
    """The blocks, with each cell's first one asking for the probes that the cell lacks."""
    firsts = {block.cell.id: block for block in reversed(blocks)} if probed else {}
    return [
        replace(block, probed=tuple(x for x in probed if not ledger.probes(block.cell.id, x)))
        if firsts.get(block.cell.id) is block
        else block
        for block in blocks
    ]


def with_checks(blocks: list[Block]) -> list[Block]:
    """The blocks, with the first, the middle and the last to check a user's methods for slips."""
    chosen = {0, len(blocks) // 2, len(blocks) - 1}
    return [replace(x, is_checked=True) if k in chosen else x for k, x in enumerate(blocks)]


def names_of(recipe: Recipe, method_ids: Collection[str]) -> list[str]:
    """What the user calls these probed methods. The sums of Q stand for the model."""
    if recipe.q_sums_id in method_ids:
        return [recipe.effect]
    return [method.name for key, method in recipe.methods.items() if key in method_ids]
