"""How much of a run is left and how long it will take, for `--dry-run` and for Slurm alike."""

from dataclasses import replace
from pathlib import Path

from ..config.config import Config
from ..core.system.errors import counted
from ..core.system.version import __version__
from ..store.manifest import as_known_in, check_folder, sharding_for, why_renewed
from ..store.parts import read_ledger
from ..studies.design import Pattern
from . import plan
from .blocks import Block, whole_cell
from .costs import estimated_seconds, replicate_cost, table_cost, whole_draws
from .perform import perform

_TRIAL_NANOSECONDS = 20_000_000
_TRIAL_ARM = 2000
_TRIAL_SECONDS = 0.3  # a trial of slow fits is lengthened until it takes so long


class Forecast:
    """The most work that a config can still need in a folder. Making one writes nothing."""

    def __init__(self, config: Config, folder: Path) -> None:
        self.config = config = as_known_in(folder, config)
        self._found = check_folder(folder, config)
        self._ledger = read_ledger(folder, config.recipe, self._found and self._found.config.recipe)
        self.blocks = plan.missing(config, self._ledger)
        if config.precision:  # a cell whose stage is unfinished may need all the later ones too
            goals = {x.cell: x.goal for x in self.blocks if x.goal < config.replicates}
            self.blocks += [replace(whole_cell(config, cell), start=n) for cell, n in goals.items()]
        self._slowdown = _slowdown(config, self.blocks)

    @property
    def why_renewed(self) -> str | None:
        """Why work in the folder is to be done again, if it is."""
        return why_renewed(self._found.config, self.config) if self._found else None

    def of_shards(self, count: int) -> list[list[Block]]:
        """Each shard's blocks."""
        sharding = sharding_for(self._found, self.config, self._ledger, count)
        return plan.divide(self.blocks, plan.deal(self.config, sharding))

    def seconds(self, blocks: list[Block]) -> float:
        """Their time on one core."""
        return estimated_seconds(self.config.recipe, blocks) * self._slowdown


def _slowdown(config: Config, blocks: list[Block]) -> float:
    """How many times longer than the declared costs the work takes here, from a trial of 3 cells.

    Processors differ eightfold, and nothing is known of a user's code.
    """
    if not blocks:
        return 1.0
    recipe = config.recipe
    trial = [_trial(config, block) for block in blocks[len(blocks) // 6 :: len(blocks) // 3 + 1]]
    warm_up = [replace(trial[0], stop=1)] if recipe.plugins else trial  # loads kernels and tables
    longer = [[replace(x, stop=n) for x in trial] for n in (4, 16, 64) if n > trial[0].stop]
    for each in (warm_up, trial, *(longer if recipe.step < recipe.model.block else ())):
        outcome = perform(recipe, each, __version__)
        if outcome.error:
            raise outcome.error
        if each is not warm_up and outcome.seconds > _TRIAL_SECONDS:
            break
    tables = 0 if recipe.plugins else sum(table_cost(recipe, block) for block in trial)
    return outcome.seconds / (outcome.work - tables / 1e9)


def _trial(config: Config, block: Block) -> Block:
    """A little work like the block's. A built-in model that draws much data gets fewer studies."""
    recipe, cell = config.recipe, block.cell
    is_large = recipe.model.cost(cell) * recipe.model.block > _TRIAL_NANOSECONDS
    if is_large and cell.pattern and not (recipe.model.plugin or recipe.formulas):
        arms = tuple(min(n, _TRIAL_ARM) for n in cell.pattern[0])
        block = replace(block, cell=replace(cell, I=min(cell.I, 10), pattern=Pattern([arms])))
    if recipe.plugins:
        return replace(block, start=0, stop=min(recipe.step, config.replicates))
    count = _TRIAL_NANOSECONDS // replicate_cost(recipe, block)
    return replace(block, start=0, stop=whole_draws(recipe, count + 1))


def dry_run(config: Config, folder: Path, workers: int, shard: tuple[int, int] | None) -> str:
    """The size of the run, and of what is left of it or of one shard."""
    forecast = Forecast(config, folder)
    blocks = forecast.of_shards(shard[1])[shard[0]] if shard else forecast.blocks
    least = f"{config.precision.min_replicates:,} to " if config.precision else ""
    each = f"{least}{config.replicates:,}"
    bound = "at most " if config.precision else ""
    draws = config.replicates * sum(cell.I for cell in plan.distinct_cells(config))
    left = sum((block.stop - block.start) * block.cell.I for block in blocks)
    seconds = forecast.seconds(blocks)
    pieces = sum(-((b.start - b.stop) // config.recipe.step) for b in blocks)
    workers = min(workers, pieces)
    shared = f", {duration(seconds / workers)} on {workers}" if workers > 1 else ""
    return (
        f"Grid:           {counted(len(config.cells), 'cell')}, {each} replicates each\n"
        f"Draws:          {bound}{draws:,} simulated studies\n"
        f"Left to do:     {bound}{left:,}{' in this shard' if shard else ''}\n"
        f"Estimated time: {bound}about {duration(seconds)} on one core of this machine{shared}"
        + _disk_needed(config)
        + (f"\n{why}" if (why := forecast.why_renewed) else "")
    )


def _disk_needed(config: Config) -> str:
    """A line on the space that `keep` takes: once under parts/, and once in replicates.parquet."""
    recipe = config.recipe
    if not recipe.keep:
        return ""
    # A number takes 8 bytes, and a replicate's own number about 4. A truth is mostly constant.
    each = 12 * len(recipe.tests)
    each += sum(36 if method.has_interval else 12 for method in recipe.estimators.values())
    size = 2 * each * min(recipe.keep, config.replicates) * len(config.cells)
    shown = f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
    return f"\nDisk for keep:  about {shown}"


def duration(seconds: float) -> str:
    """A time in the largest unit of which it has at least two."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 2 else f"{seconds:.1f} s"
