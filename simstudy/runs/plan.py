"""What is left to simulate."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from ..config.config import Config
from ..simulate.cells import Cell
from ..store.ledger import Ledger, Span
from ..store.stages import goal
from .blocks import Block

Share = dict[str, list[Span]]  # one shard's replicates, by cell id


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
    gaps = {method: ledger.gaps(cell.id, method, count) for method in config.recipe.methods}
    kept = min(count, config.recipe.keep)
    gaps |= {method: ledger.gaps(cell.id, method, kept) for method in config.recipe.kept}
    edges = sorted({edge for spans in gaps.values() for span in spans for edge in span})
    blocks = []
    for start, stop in pairwise(edges):
        lacking = [m for m, spans in gaps.items() if any(a <= start < b for a, b in spans)]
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
