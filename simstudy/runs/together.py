"""Running several configs at once, so that those with cells in common draw them only once."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..design.config import Config
from ..system.progress import Progress
from . import plan
from .blocks import Block
from .costs import Pace, estimated_seconds
from .ledger import Ledger, Record
from .parts import Journal
from .runner import one_round, saving
from .store import begin
from .workers import ThreadPool

_PAUSE = 3.0  # seconds between saves, which take time from the threads that simulate


def fill_together(configs: dict[Path, Config], pool: ThreadPool, label: str) -> dict[Path, Ledger]:
    """Simulate what is missing of each config in its folder.

    All must have the same draws, and none a `precision`.
    """
    first, *others = configs.values()
    assert all(other.recipe.draws_id == first.recipe.draws_id for other in others)
    assert not any(config.precision for config in configs.values())
    joint = replace(first, recipe=replace(first.recipe, companions=tuple(x.recipe for x in others)))
    ledgers = {folder: begin(folder, config, None)[0] for folder, config in configs.items()}
    journals = {folder: Journal(folder, x.recipe, _PAUSE) for folder, x in configs.items()}
    cells = {folder: {cell.id for cell in config.cells} for folder, config in configs.items()}

    with saving(list(journals.values())) as check_signals:

        def keep(records: list[Record]) -> None:
            for folder, config in configs.items():
                methods = config.recipe.methods
                own = [r for r in records if r.cell_id in cells[folder] and r.method_id in methods]
                for record in own:
                    ledgers[folder].add(record)
                    journals[folder].add(record)
                journals[folder].save_if_due()
            check_signals()

        if blocks := _missing(configs, ledgers):
            with closing(Progress(label, estimated_seconds(joint.recipe, blocks))) as progress:
                one_round(joint, blocks, pool, Pace(joint.recipe), keep, progress)
    return ledgers


def _missing(configs: dict[Path, Config], ledgers: dict[Path, Ledger]) -> list[Block]:
    """What each config lacks, with the blocks of the same replicates merged."""
    merged: dict[tuple[str, int, int], Block] = {}
    for folder, config in configs.items():
        for block in plan.missing(config, ledgers[folder]):
            key = block.cell.id, block.start, block.stop
            methods = dict.fromkeys(merged.get(key, block).methods + block.methods)
            merged[key] = replace(block, methods=tuple(methods))
    return list(merged.values())
