"""How far a run has come, how long the rest will take, and collecting the shards' work."""

import shlex
from dataclasses import replace
from pathlib import Path

from ..design.config import Config
from ..system.errors import InputError, counted, listed
from ..system.version import __version__
from . import plan
from .blocks import Block
from .costs import estimated_seconds
from .formats import DamagedError, read_table
from .ledger import Ledger
from .parts import read_ledger
from .results import Results, save, summarise
from .shards import Sharding, deal
from .store import check_folder, describe, require_run, sharding_for, tables_of
from .task import perform


def status(folder: Path) -> str:
    """What is done and what is missing in a folder, and what to do next."""
    config, shards = require_run(folder)
    ledger = read_ledger(folder, config.recipe)
    if blocks := plan.missing(config, ledger):
        return _incomplete(config, ledger, blocks, shards)
    lines = [_counts(config, ledger, blocks), "The run is complete."]
    if not _summarised(folder, config):
        lines.append(f"Write its summaries with: simstudy collect {shlex.quote(str(folder))}")
    return "\n".join(lines)


def _summarised(folder: Path, config: Config) -> bool:
    try:
        headers = [read_table(folder / name)[1] for name in tables_of(config.resolved())]
    except (OSError, DamagedError):
        return False
    return all(header["complete"] and header | describe(config) == header for header in headers)


def collect(folder: Path, allow_incomplete: bool) -> Results:
    """Write the summaries from the parts."""
    config, shards = require_run(folder)
    ledger = read_ledger(folder, config.recipe)
    blocks = plan.missing(config, ledger)
    begun = any(all(plan.tallies(config, cell, ledger).values()) for cell in config.cells)
    if blocks and not (allow_incomplete and begun):
        raise InputError(
            f"The run in {folder} is incomplete.\n{_incomplete(config, ledger, blocks, shards)}"
            + ("\nTo summarise what is there, add --allow-incomplete." if begun else "")
        )
    results = summarise(config, ledger)
    save(results, folder)
    return results


def _counts(config: Config, ledger: Ledger, blocks: list[Block]) -> str:
    unfinished = {block.cell.id for block in blocks}
    cells = sum(cell.id in unfinished for cell in config.cells)
    wanted = sum(plan.goal(config, cell, ledger) for cell in plan.distinct_cells(config))
    left = sum(block.stop - block.start for block in blocks)
    more = " in the current stages" if config.precision and left else ""
    return (
        f"Cells:      {len(config.cells) - cells:,} done, {cells:,} missing\n"
        f"Replicates: {wanted - left:,} done, {left:,} missing{more}"
    )


def _incomplete(
    config: Config, ledger: Ledger, blocks: list[Block], shards: Sharding | None
) -> str:
    counts = _counts(config, ledger, blocks)
    if not shards:
        return f"{counts}\nTo finish, repeat the `simstudy run` command."
    by_cell: dict[str, list[Block]] = {}
    for block in blocks:
        by_cell.setdefault(block.cell.id, []).append(block)
    late = [
        k
        for k, share in enumerate(deal(config, shards))
        if any(plan.within(by_cell.get(cell_id, ()), share) for cell_id in share)
    ]
    return (
        f"{counts}\nShards to resubmit, of {shards.count}, unless still running: "
        f"{listed(late, 20)}\n"
        f"With Slurm: sbatch --array={_ranges(late)} SCRIPT"
    )


def _ranges(numbers: list[int]) -> str:
    present = set(numbers)
    firsts = [k for k in numbers if k - 1 not in present]
    lasts = [k for k in numbers if k + 1 not in present]
    return ",".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def dry_run(config: Config, folder: Path, workers: int, shard: tuple[int, int] | None) -> str:
    """The size of the run and of what is left of it. Writes nothing."""
    found = check_folder(folder, config)
    ledger = read_ledger(folder, config.recipe, found and found.config.recipe)
    share = None
    if shard:
        share = deal(config, sharding_for(found, config, ledger, shard[1]))[shard[0]]
    blocks = plan.missing(config, ledger, share)
    each, bound = f"{config.replicates:,}", ""
    if config.precision:
        each, bound = f"{config.precision.min_replicates:,} to {each}", "at most "
        everything = tuple(config.recipe.methods)
        blocks = [
            replace(block, stop=config.replicates, methods=everything)
            if block.stop == block.goal
            else block
            for block in blocks
        ]
    draws = config.replicates * sum(cell.I for cell in plan.distinct_cells(config))
    left = sum((block.stop - block.start) * block.cell.I for block in blocks)
    seconds = estimated_seconds(config.recipe, blocks) * _plugin_slowdown(config, blocks)
    shared = f", {_duration(seconds / workers)} on {workers}" if workers > 1 else ""
    return (
        f"Grid:           {counted(len(config.cells), 'cell')}, {each} replicates each\n"
        f"Draws:          {bound}{draws:,} simulated studies\n"
        f"Left to do:     {bound}{left:,}{' in this shard' if shard else ''}\n"
        f"Estimated time: {bound}about {_duration(seconds)} on one recent core{shared}"
    )


def _plugin_slowdown(config: Config, blocks: list[Block]) -> float:
    """Nothing is known of a user's code, so time it on a few cells."""
    if not (blocks and config.recipe.plugins):
        return 1.0
    chosen = blocks[len(blocks) // 6 :: len(blocks) // 3 + 1]
    trial = [replace(block, start=0, stop=min(256, config.replicates)) for block in chosen]
    perform(config.recipe, [replace(trial[0], stop=1)], __version__)  # loads the kernels
    outcome = perform(config.recipe, trial, __version__)
    if outcome.error:
        raise outcome.error
    return outcome.seconds / estimated_seconds(config.recipe, trial)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 2 else f"{seconds:.1f} s"
