"""What is left to simulate, and each shard's share of it, which is the same on every node."""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ..config.config import Config
from ..simulate.cells import Cell
from ..store.ledger import Ledger, Span
from ..store.sharding import Sharding
from ..store.stages import gaps, goal
from .blocks import Block, whole_cell
from .costs import cost, replicate_cost, whole_draws

Share = dict[str, list[Span]]  # one shard's replicates, by cell id
_PIECES_PER_SHARD = 16


def distinct_cells(config: Config) -> list[Cell]:
    """The cells, less those whose q rounds to the same arms as another's."""
    return list({cell.id: cell for cell in config.cells}.values())


def missing(config: Config, ledger: Ledger, share: Share | None = None) -> list[Block]:
    """The work that can be done now, in all or in one shard's share."""
    cells = [cell for cell in distinct_cells(config) if share is None or cell.id in share]
    blocks = [block for cell in cells for block in _missing_of(config, cell, ledger)]
    return blocks if share is None else within(blocks, share)


def _missing_of(config: Config, cell: Cell, ledger: Ledger) -> list[Block]:
    """Disjoint blocks, so that methods which lack the same replicates share their draws."""
    count = goal(config, cell, ledger)
    by_method = gaps(config, cell, ledger, count)
    edges = sorted({edge for spans in by_method.values() for span in spans for edge in span})
    blocks = []
    for start, stop in pairwise(edges):
        lacking = [m for m, spans in by_method.items() if any(a <= start < b for a, b in spans)]
        if lacking:
            blocks.append(Block(cell, start, stop, count, tuple(lacking)))
    return blocks


def within(blocks: Iterable[Block], share: Share) -> list[Block]:
    """The parts of the blocks that lie in a shard's share."""
    return [
        replace(block, start=max(block.start, start), stop=min(block.stop, stop))
        for block in blocks
        for start, stop in share.get(block.cell.id, ())
        if start < block.stop and block.start < stop
    ]


class _Piece(NamedTuple):
    cost: int
    cell_id: str
    start: int
    stop: int


def deal(config: Config, sharding: Sharding) -> list[Share]:
    """Each shard's share: the dearest piece goes to the lightest shard."""
    recipe, shards = config.recipe, sharding.count
    whole = (whole_cell(config, cell) for cell in distinct_cells(config))
    blocks = [replace(block, start=sharding.done.get(block.cell.id, 0)) for block in whole]
    largest = sum(cost(recipe, block) for block in blocks) // (_PIECES_PER_SHARD * shards)
    pieces = [piece for block in blocks for piece in _cut(config, block, largest, shards)]
    shares: list[Share] = [{} for _ in range(shards)]
    loads = [(0, shard) for shard in range(shards)]
    for piece in sorted(pieces, key=lambda piece: -piece.cost):
        load, shard = loads[0]
        heapq.heapreplace(loads, (load + piece.cost, shard))
        shares[shard].setdefault(piece.cell_id, []).append((piece.start, piece.stop))
    return shares


def divide(blocks: list[Block], shares: list[Share]) -> list[list[Block]]:
    """The parts of the blocks that fall to each shard."""
    by_cell: dict[str, list[Block]] = {}
    for block in blocks:
        by_cell.setdefault(block.cell.id, []).append(block)
    return [within((b for cell in share for b in by_cell.get(cell, ())), share) for share in shares]


def _cut(config: Config, block: Block, largest: int, shards: int) -> list[_Piece]:
    """Pieces that cost about `largest`. With `precision` a cell's stages must stay together."""
    count = block.stop - block.start
    wanted = -(-count * replicate_cost(config.recipe, block) // max(largest, 1))
    cuts = 1 if config.precision else max(min(wanted, shards, count), 1)
    even = (block.start + count * k // cuts for k in range(1, cuts + 1))
    edges = sorted({min(whole_draws(config.recipe, edge), block.stop) for edge in even})
    each = cost(config.recipe, replace(block, stop=edges[0])) if count else 0
    # The first piece reaches back to 0, so that any part found damaged has an owner.
    return [_Piece(each, block.cell.id, start, stop) for start, stop in pairwise([0, *edges])]
