"""What is left to simulate."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from ..config.config import Config, Precision
from ..scoring.measures import has_shares, judged_shares
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..store.ledger import Ledger, Span
from .blocks import Block

Share = dict[str, list[Span]]  # one shard's replicates, by cell id


def goal(config: Config, cell: Cell, ledger: Ledger) -> int:
    """The cell's final number of replicates, or its first stage that is not yet complete."""
    if not config.precision:
        return config.replicates
    count = config.precision.min_replicates
    while count < config.replicates:
        totals = (ledger.total(cell.id, method, count) for method in config.recipe.methods)
        whole = [tally for tally in totals if tally and tally.replicates == count]
        if len(whole) < len(config.recipe.methods):
            return count
        # A user's estimator may turn out to have no interval, and leave nothing to judge by.
        if any(map(has_shares, whole)) and all(
            _is_precise(tally, config.precision, config.recipe.skips_failures) for tally in whole
        ):
            return count
        count += (count + 1) // 2
    return config.replicates


def _is_precise(tally: Tally, precision: Precision, skips_failures: bool) -> bool:
    """Whether each defined share meets the target, with two successes and two failures added."""
    for hits, n in judged_shares(tally, skips_failures):
        if hits in (0, n) and tally.replicates == precision.min_replicates:
            return False
        rate = (hits + 2) / (n + 4)
        if rate * (1 - rate) >= n * precision.target * precision.target:
            return False
    return True


def tallies(config: Config, cell: Cell, ledger: Ledger) -> dict[str, Tally | None]:
    """What each method has of the cell's goal, by the method's id."""
    count = goal(config, cell, ledger)
    return {method: ledger.total(cell.id, method, count) for method in config.recipe.methods}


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
