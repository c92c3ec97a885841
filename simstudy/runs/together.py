"""Running several configs at once, so that those with cells in common draw them only once."""

from dataclasses import replace
from pathlib import Path

from ..design.config import Config
from . import plan
from .blocks import Block
from .ledger import Ledger, Record
from .parts import Journal
from .runner import saving, work_off
from .store import begin


def fill_together(configs: dict[Path, Config], jobs: int, label: str) -> dict[Path, Ledger]:
    """Simulate what is missing of each config in its folder. All must have the same draws."""
    first, *others = configs.values()
    assert all(other.recipe.draws_id == first.recipe.draws_id for other in others)
    joint = replace(first, recipe=replace(first.recipe, companions=tuple(x.recipe for x in others)))
    ledgers = {folder: begin(folder, config, None)[0] for folder, config in configs.items()}
    journals = {folder: Journal(folder, config.recipe) for folder, config in configs.items()}
    cells = {folder: {cell.id for cell in config.cells} for folder, config in configs.items()}

    def missing() -> list[Block]:
        merged: dict[tuple[str, int, int], Block] = {}
        for folder, config in configs.items():
            for block in plan.missing(config, ledgers[folder]):
                key = block.cell.id, block.start, block.stop
                methods = dict.fromkeys(merged.get(key, block).methods + block.methods)
                merged[key] = replace(block, methods=tuple(methods))
        return list(merged.values())

    with saving(list(journals.values())) as check_signals:

        def keep(records: list[Record]) -> None:
            for folder, config in configs.items():
                methods = config.recipe.methods
                own = [r for r in records if r.cell_id in cells[folder] and r.method_id in methods]
                for record in own:
                    ledgers[folder].add(record)
                journals[folder].add(own)
            check_signals()

        work_off(joint, missing, keep, jobs, None, label)
    return ledgers
