"""The unit of work: a range of one cell's replicates, drawn once and tallied by some methods."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..config.config import Config
from ..config.recipe import Recipe
from ..core.system.errors import located
from ..methods.users import slips
from ..methods.users.functions import UserMethod
from ..scoring.errors import Columns, KeptRows, kept_columns
from ..scoring.messages import messages_of
from ..scoring.probes import PROBE_REPLICATES, outputs_of, probe_of
from ..scoring.talliers import tallier_for
from ..scoring.tally import Tally
from ..simulate.batch import Batch
from ..simulate.cells import Cell
from ..store.ledger import Record


@dataclass(frozen=True, slots=True)
class Block:
    """Replicates start to stop − 1 of a cell that is to have `goal` of them."""

    cell: Cell
    start: int
    stop: int
    goal: int
    methods: tuple[str, ...]  # the ids of those that lack these replicates
    probed: tuple[str, ...] = ()  # and of those to be probed in the cell
    is_checked: bool = False  # whether a user's methods are to be checked for slips here


class Simulated(NamedTuple):
    records: list[Record]
    warnings: list[str]


def whole_cell(config: Config, cell: Cell) -> Block:
    """The most work that a cell can need."""
    return Block(cell, 0, config.replicates, config.replicates, tuple(config.recipe.methods))


def simulate_block(recipe: Recipe, block: Block) -> Simulated:
    """A record for each of the block's probes, and then for each of its methods."""
    model, cell, options = recipe.model, block.cell, recipe.options
    kept: dict[str, list[Columns]] = {key: [] for key in block.methods if key in recipe.kept}
    needs_studies = not all(recipe.work[key].reads_only_Q for key in block.methods)
    keep = needs_studies or bool(block.probed) or block.is_checked
    examined, messages = None, dict.fromkeys(block.methods, Tally(0))
    with model.blamed(cell):
        talliers = {
            key: tallier_for(recipe.methods[key], model.scenario(cell).design, options)
            for key in block.methods
            if key in recipe.methods
        }
        for batch in model.draw(cell, block.start, block.stop, keep) if block.methods else ():
            examined = examined or _examined(recipe, block, batch)
            studies = batch.studies_under(options)
            with located(batch):
                for key, tallier in talliers.items():
                    tallier.add(studies, batch)
                    messages[key] += messages_of(recipe.methods[key], studies, batch.first)
                for key, pieces in kept.items():
                    pieces.append(kept_columns(recipe.kept[key], studies, batch))
        records, warnings = examined or _examined(recipe, block, None)
        for key, tallier in talliers.items():
            tally = tallier.total() + messages[key]
            records.append(Record(cell.id, key, block.start, tally, block.goal))
    for key, pieces in kept.items():
        rows = KeptRows({name: np.concatenate([x[name] for x in pieces]) for name in pieces[0]})
        count = Tally(block.stop - block.start)
        records.append(Record(cell.id, key, block.start, count, rows=rows))
    return Simulated(records, warnings)


def _examined(recipe: Recipe, block: Block, batch: Batch | None) -> Simulated:
    """The block's probes, and its check of a user's methods. `batch` is its first, if any."""
    if not (block.probed or block.is_checked):
        return Simulated([], [])
    is_probes = batch and batch.first == 0 and batch.count >= PROBE_REPLICATES
    if not batch or (block.probed and not is_probes):  # otherwise a slow model is spared a call
        batch = next(recipe.model.draw(block.cell, 0, PROBE_REPLICATES, keep=True))
    head = batch.head(PROBE_REPLICATES)
    studies, records = head.studies_under(recipe.options), []
    with located(head):
        for key in block.probed:
            probe = probe_of(outputs_of(recipe.methods[key], studies, head))
            records.append(Record(block.cell.id, key, 0, Tally(0, constants=probe)))
        checked = [recipe.work[key] for key in (*block.methods, *block.probed) if block.is_checked]
        own = dict.fromkeys(method for method in checked if isinstance(method, UserMethod))
        return Simulated(records, [*filter(None, (slips.check(x, studies) for x in own))])
