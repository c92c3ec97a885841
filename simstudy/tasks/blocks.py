"""The unit of work: a range of one cell's replicates, drawn once and tallied by some methods."""

import contextlib
from dataclasses import dataclass

from ..design.config import Config
from ..design.recipe import Recipe
from ..methods.probes import PROBE_REPLICATES, probe_of
from ..methods.studies import Studies
from ..methods.tally import Tally
from ..models.batch import Batch
from ..models.cells import Cell
from ..system.errors import blame
from .ledger import Record


@dataclass(frozen=True, slots=True)
class Block:
    """Replicates start to stop − 1 of a cell that is to have `goal` of them."""

    cell: Cell
    start: int
    stop: int
    goal: int
    methods: tuple[str, ...]  # the ids of those that lack these replicates
    probed: tuple[str, ...] = ()  # and of those to be probed in the cell


def whole_cell(config: Config, cell: Cell) -> Block:
    """The most work that a cell can need."""
    return Block(cell, 0, config.replicates, config.replicates, tuple(config.recipe.methods))


def simulate_block(recipe: Recipe, block: Block) -> list[Record]:
    """A record for each of the block's probes, and then for each of its methods."""
    model, cell = recipe.model, block.cell
    methods = [recipe.methods[method_id] for method_id in block.methods]
    keep = bool(block.probed) or not all(method.reads_only_Q for method in methods)
    culprit = model.plugin and f"In the cell {cell}, '{model.name}'"
    with blame(culprit) if culprit else contextlib.nullcontext():
        talliers = [method.tallier(model, cell, recipe.options) for method in methods]
        head = None
        for batch in model.draw(cell, block.start, block.stop, keep) if methods else ():
            if block.probed and batch.first == 0 and batch.count >= PROBE_REPLICATES:
                head = batch.head(PROBE_REPLICATES)  # which spares a slow model a second call
            studies = Studies(batch, recipe.options)
            for tallier in talliers:
                tallier.add(studies)
        return _probes(recipe, block, head) + [
            Record(cell.id, method_id, block.start, tallier.total(), block.goal)
            for method_id, tallier in zip(block.methods, talliers, strict=True)
        ]


def _probes(recipe: Recipe, block: Block, head: Batch | None) -> list[Record]:
    """`head` holds the cell's first replicates, if they have been drawn already."""
    records = []
    for method_id in block.probed:
        head = head or next(recipe.model.draw(block.cell, 0, PROBE_REPLICATES, keep=True))
        probe = probe_of(recipe.methods[method_id].outputs(Studies(head, recipe.options)))
        records.append(Record(block.cell.id, method_id, 0, Tally(0, constants=probe)))
    return records
