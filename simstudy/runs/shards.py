"""Dealing a run's work out to shards, in the same way on every node."""

import heapq
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ..config.config import Config
from ..store.sharding import Sharding
from .blocks import Block, whole_cell
from .costs import cost, replicate_cost, whole_draws
from .plan import Share, distinct_cells, within

_PIECES_PER_SHARD = 16


class _Piece(NamedTuple):
    cost: int
    cell_id: str
    start: int
    stop: int


def deal(config: Config, sharding: Sharding) -> list[Share]:
    """Each shard's share: the dearest piece goes to the lightest shard."""
    recipe, shards = config.recipe, sharding.count
    blocks = [
        replace(whole_cell(config, cell), start=sharding.done.get(cell.id, 0))
        for cell in distinct_cells(config)
    ]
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
