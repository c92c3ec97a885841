"""What is left to simulate, what it will cost, and how it is cut into shards and tasks."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from ..design.cells import Cell
from ..design.config import Config
from ..design.recipe import Recipe
from ..engine.tally import Tally
from .ledger import Ledger, Span

Share = dict[str, list[Span]]  # one shard's replicates, by cell id


@dataclass(frozen=True, slots=True)
class Block:
    """Replicates start to stop − 1 of a cell that is to have `goal` of them."""

    cell: Cell
    start: int
    stop: int
    goal: int


@dataclass(frozen=True)
class Sharding:
    """`done` is how many replicates each cell had when the first shard began.

    It is stored with the run, so that shards which start later deal out the same work.
    """

    count: int
    done: dict[str, int]

    @classmethod
    def afresh(cls, config: Config, ledger: Ledger, count: int) -> "Sharding":
        whole, cells = config.replicates, () if config.precision else config.cells
        done = {cell.id: min(ledger.gaps(cell.id, whole), default=(whole,))[0] for cell in cells}
        return cls(count, {cell_id: n for cell_id, n in done.items() if n})


def cost(recipe: Recipe, cell: Cell, replicates: int) -> int:
    """Nanoseconds, roughly. In integers, so that every node deals out the same shards."""
    return _setup_cost(recipe, cell) + replicates * _replicate_cost(recipe, cell)


def _setup_cost(recipe: Recipe, cell: Cell) -> int:
    per_size = 3_000_000 if "gamma_exact" in recipe.built_in_tests else 300_000
    return 1_200_000 + per_size * len(set(cell.pattern))


def _replicate_cost(recipe: Recipe, cell: Cell) -> int:
    two_samples = recipe.sampler == "arms" and recipe.arms == 2
    per_study = 60 if recipe.effect_plugin else 9 if two_samples else 5
    return 20 + per_study * cell.I + len(recipe.user_tests) * (10_000 + 200 * cell.I)


def seconds(recipe: Recipe, blocks: Iterable[Block]) -> float:
    return sum(cost(recipe, block.cell, block.stop - block.start) for block in blocks) / 1e9


def goal(config: Config, cell: Cell, ledger: Ledger) -> int:
    """The cell's final number of replicates, or its first stage that is not yet complete."""
    if not config.precision:
        return config.replicates
    count = config.precision.min_replicates
    while count < config.replicates:
        tally = ledger.total(cell.id, count)
        if not tally or tally.replicates < count or _precise(tally, config):
            return count
        count += (count + 1) // 2
    return config.replicates


def _precise(tally: Tally, config: Config) -> bool:
    """Whether each defined rate meets the target, with two successes and two failures added."""
    assert config.precision
    n, levels = tally.replicates, len(config.recipe.alpha)
    for index, hits in enumerate(tally.rejections):
        if tally.undefined[index // levels]:
            continue
        if hits in (0, n) and n == config.precision.min_replicates:
            return False
        rate = (hits + 2) / (n + 4)
        if rate * (1 - rate) >= n * config.precision.target * config.precision.target:
            return False
    return True


def distinct_cells(config: Config) -> list[Cell]:
    """Two values of q can round to the same arms; such cells are simulated once."""
    return list({cell.id: cell for cell in config.cells}.values())


def missing(config: Config, ledger: Ledger, share: Share | None = None) -> list[Block]:
    """The work that can be done now, in all or in one shard's share."""
    blocks = []
    for cell in distinct_cells(config):
        if share is None or cell.id in share:
            count = goal(config, cell, ledger)
            blocks += [Block(cell, *gap, count) for gap in ledger.gaps(cell.id, count)]
    return blocks if share is None else within(blocks, share)


def within(blocks: Iterable[Block], share: Share) -> list[Block]:
    return [
        Block(block.cell, max(block.start, start), min(block.stop, stop), block.goal)
        for block in blocks
        for start, stop in share.get(block.cell.id, ())
        if start < block.stop and block.start < stop
    ]


def deal(config: Config, sharding: Sharding) -> list[Share]:
    """Each shard's share: the dearest piece goes to the lightest shard.

    Large cells are cut up, except with `precision`, where a cell's stages follow one another.
    """
    recipe, shards, cells = config.recipe, sharding.count, distinct_cells(config)
    left = [config.replicates - sharding.done.get(cell.id, 0) for cell in cells]
    largest = sum(cost(recipe, *pair) for pair in zip(cells, left, strict=True)) // (16 * shards)
    pieces = []
    for index, (cell, count) in enumerate(zip(cells, left, strict=True)):
        wanted = -(-count * _replicate_cost(recipe, cell) // max(largest, 1))
        cuts = 1 if config.precision else max(min(wanted, shards, count), 1)
        edges = [config.replicates - count + count * k // cuts for k in range(1, cuts + 1)]
        each = cost(recipe, cell, count // cuts) if count else 0
        # The first piece reaches back to 0, so that any part found damaged has an owner.
        pieces += [(-each, index, *span) for span in pairwise([0, *edges])]
    shares: list[Share] = [{} for _ in range(shards)]
    loads = [(0, shard) for shard in range(shards)]
    for minus_cost, index, start, stop in sorted(pieces):
        load, shard = loads[0]
        heapq.heapreplace(loads, (load - minus_cost, shard))
        shares[shard].setdefault(cells[index].id, []).append((start, stop))
    return shares


class Pace:
    """How many times slower tasks run than `cost` says. It matters only with a user's code."""

    def __init__(self, recipe: Recipe) -> None:
        self._learns = bool(recipe.plugins)
        self.slowdown = 100.0 if self._learns else 1.0

    def observe(self, estimated: float, taken: float) -> None:
        if self._learns and estimated:  # fall slowly: the next cell may be a slower one
            self.slowdown = max(taken / estimated, self.slowdown / 2, 0.1)


def tasks(recipe: Recipe, blocks: list[Block], workers: int, pace: Pace) -> Iterator[list[Block]]:
    """Cut large blocks and join small ones, into tasks of up to about a second.

    Tasks shorten towards the end, so that no worker idles.
    """
    left = seconds(recipe, blocks) * 1e9
    task: list[Block] = []
    room = 0.0
    for block in blocks:
        start, each = block.start, _replicate_cost(recipe, block.cell)
        while start < block.stop:
            if not task:
                room = min(max(left / (8 * workers), 2e7 / pace.slowdown), 1e9 / pace.slowdown)
            worthwhile = int(20 * _setup_cost(recipe, block.cell) / each / pace.slowdown) + 1
            stop = start + max(int(room / each), worthwhile)
            if block.stop - stop < worthwhile:
                stop = block.stop
            task.append(Block(block.cell, start, stop, block.goal))
            spent = cost(recipe, block.cell, stop - start)
            start, room, left = stop, room - spent, left - spent
            if room <= 0:
                yield task
                task = []
    if task:
        yield task
