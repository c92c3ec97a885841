"""How far a run has come, and collecting the shards' work."""

import shlex
from pathlib import Path

from ..config.config import Config
from ..core.system.errors import InputError, listed
from ..store.formats import DamagedError, read_table
from ..store.ledger import Ledger
from ..store.manifest import describe, require_run, tables_of
from ..store.parts import read_ledger
from ..store.results import Results, save, summarise, warn_if_corrected
from ..store.sharding import Sharding
from ..store.stages import goal, tallies
from . import plan
from .blocks import Block
from .staleness import names_of


def status(folder: Path) -> str:
    """What is done and what is missing in a folder, and what to do next."""
    config, shards = require_run(folder)
    ledger = read_ledger(folder, config.recipe)
    if mixture := _mixture(config, ledger):
        return mixture
    if blocks := plan.missing(config, ledger):
        return _incomplete(config, ledger, blocks, shards)
    lines = [_counts(config, ledger, blocks), "The run is complete."]
    if not _is_summarised(folder, config):
        lines.append(f"Write its summaries with: simstudy collect {shlex.quote(str(folder))}")
    return "\n".join(lines)


def _mixture(config: Config, ledger: Ledger) -> str | None:
    """What to tell a user whose shards ran different code, if they did."""
    if names := names_of(config.recipe, ledger.mixed()):
        return (
            f"The shards ran different versions of {listed(names)}, whose results cannot be added "
            "up. Give all nodes the same code, data files and libraries, and run every shard again."
        )
    return None


def _is_summarised(folder: Path, config: Config) -> bool:
    try:
        headers = [read_table(folder / name)[1] for name in tables_of(config.resolved())]
    except (OSError, DamagedError):
        return False
    return all(header["complete"] and header | describe(config) == header for header in headers)


def collect(folder: Path, allow_incomplete: bool) -> Results:
    """Write the summaries from the parts."""
    config, shards = require_run(folder)
    ledger = read_ledger(folder, config.recipe)
    if mixture := _mixture(config, ledger):
        raise InputError(f"{folder}: {mixture}")
    blocks = plan.missing(config, ledger)
    begun = any(tallies(config, c, ledger)[config.recipe.q_sums_id] for c in config.cells)
    if blocks and not (allow_incomplete and begun):
        raise InputError(
            f"The run in {folder} is incomplete.\n{_incomplete(config, ledger, blocks, shards)}"
            + ("\nTo summarise what is there, add --allow-incomplete." if begun else "")
        )
    results = summarise(config, ledger)
    save(results, folder)
    warn_if_corrected(folder, results.metadata)
    return results


def _counts(config: Config, ledger: Ledger, blocks: list[Block]) -> str:
    unfinished = {block.cell.id for block in blocks}
    cells = sum(cell.id in unfinished for cell in config.cells)
    wanted = sum(goal(config, cell, ledger) for cell in plan.distinct_cells(config))
    left = sum(block.stop - block.start for block in blocks)
    more = " in the current stages" if config.precision and left else ""
    lacking = dict.fromkeys(method for block in blocks for method in block.methods)
    work = config.recipe.work
    if lacking and len(lacking) < len(work):
        kept = {work[key].name for key in lacking if key in config.recipe.kept}
        tallied = dict.fromkeys(work[key].name for key in lacking if key not in config.recipe.kept)
        names = [*tallied, *(f"the kept replicates of {x}" for x in sorted(kept - {*tallied}))]
        more += f", for {listed(names)} only"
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
    late = [k for k, own in enumerate(plan.divide(blocks, plan.deal(config, shards))) if own]
    cap = f"%{shards.most_running}" if shards.most_running else ""
    return (
        f"{counts}\nShards to resubmit, of {shards.count}, unless still running: "
        f"{listed(late, 20)}\n"
        f"With Slurm: sbatch --array={_ranges(late)}{cap} SCRIPT"
    )


def _ranges(numbers: list[int]) -> str:
    present = set(numbers)
    firsts = [k for k in numbers if k - 1 not in present]
    lasts = [k for k in numbers if k + 1 not in present]
    return ",".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))
