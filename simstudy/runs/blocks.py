"""The unit of work: a range of one cell's replicates, drawn once and tallied by some methods."""

import contextlib
from dataclasses import dataclass

from ..design.config import Config
from ..design.recipe import Recipe
from ..models.cells import Cell
from ..system.plugins import blame
from .ledger import Record


@dataclass(frozen=True, slots=True)
class Block:
    """Replicates start to stop − 1 of a cell that is to have `goal` of them."""

    cell: Cell
    start: int
    stop: int
    goal: int
    methods: tuple[str, ...]  # the ids of those that lack these replicates


def whole_cell(config: Config, cell: Cell) -> Block:
    """The most work that a cell can need."""
    return Block(cell, 0, config.replicates, config.replicates, tuple(config.recipe.methods))


def simulate_block(recipe: Recipe, block: Block) -> list[Record]:
    """A record for each of the block's methods."""
    model, cell = recipe.model, block.cell
    methods = [recipe.methods[method_id] for method_id in block.methods]
    keep = any(method.keeps_studies for method in methods)
    culprit = model.plugin and f"In the cell {cell}, '{model.name}'"
    with blame(culprit) if culprit else contextlib.nullcontext():
        talliers = [
            method.tallier(model, cell, recipe.options_of(method_id))
            for method_id, method in zip(block.methods, methods, strict=True)
        ]
        for batch in model.draw(cell, block.start, block.stop, keep):
            for tallier in talliers:
                tallier.add(batch)
        return [
            Record(cell.id, method_id, block.start, tallier.total(), block.goal)
            for method_id, tallier in zip(block.methods, talliers, strict=True)
        ]
