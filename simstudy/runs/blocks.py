"""The unit of work: a range of one cell's replicates, drawn once and tallied by some methods."""

import contextlib
from dataclasses import dataclass

import numpy as np

from ..config.config import Config
from ..config.recipe import Recipe
from ..core.system.errors import blame
from ..scoring.kept import Columns, KeptRows, kept_columns
from ..scoring.probes import PROBE_REPLICATES, probe_of
from ..scoring.tally import Tally
from ..simulate.batch import Batch
from ..simulate.cells import Cell
from ..store.ledger import Record
from ..studies.container import Studies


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
    tallied = {key: recipe.methods[key] for key in block.methods if key in recipe.methods}
    kept: dict[str, list[Columns]] = {key: [] for key in block.methods if key in recipe.kept}
    keep = bool(block.probed) or not all(recipe.work[key].reads_only_Q for key in block.methods)
    culprit = model.plugin and f"In the cell {cell}, '{model.name}'"
    with blame(culprit) if culprit else contextlib.nullcontext():
        talliers = {key: x.tallier(model, cell, recipe.options) for key, x in tallied.items()}
        head = None
        for batch in model.draw(cell, block.start, block.stop, keep) if block.methods else ():
            if block.probed and batch.first == 0 and batch.count >= PROBE_REPLICATES:
                head = batch.head(PROBE_REPLICATES)  # which spares a slow model a second call
            studies = Studies(batch, recipe.options)
            for tallier in talliers.values():
                tallier.add(studies)
            for key, pieces in kept.items():
                pieces.append(kept_columns(recipe.kept[key], studies))
        records = _probes(recipe, block, head)
        records += [
            Record(cell.id, k, block.start, x.total(), block.goal) for k, x in talliers.items()
        ]
    for key, pieces in kept.items():
        rows = KeptRows({name: np.concatenate([x[name] for x in pieces]) for name in pieces[0]})
        records.append(
            Record(cell.id, key, block.start, Tally(block.stop - block.start), rows=rows)
        )
    return records


def _probes(recipe: Recipe, block: Block, head: Batch | None) -> list[Record]:
    """`head` holds the cell's first replicates, if they have been drawn already."""
    records = []
    for method_id in block.probed:
        head = head or next(recipe.model.draw(block.cell, 0, PROBE_REPLICATES, keep=True))
        probe = probe_of(recipe.methods[method_id].outputs(Studies(head, recipe.options)))
        records.append(Record(block.cell.id, method_id, 0, Tally(0, constants=probe)))
    return records
