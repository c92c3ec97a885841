"""Running a config: plan what is missing, hand it out, and save what comes back."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

from joblib import delayed

from ..design.config import Config, ConfigSource, read_config
from ..design.recipe import short_hash
from ..system.errors import SimstudyError
from ..system.progress import Progress
from ..system.signals import stoppable
from ..system.version import __version__
from . import plan
from .blocks import Block, whole_cell
from .costs import Pace, cut_tasks, estimated_seconds
from .dask_cluster import DaskPool
from .jobs import checked_jobs
from .ledger import Ledger, Record
from .parts import Journal
from .results import Results, save, summarise
from .shards import deal
from .staleness import StalenessCheck, names_of, with_probes
from .store import begin, describe, set_tables_aside
from .task import perform
from .workers import Pool, ThreadPool, open_pool

_SHORT = 1.5  # seconds of work that are done sooner without starting workers
_MOST_CRASHES = 3  # in a row, with nothing finished between them


def run(
    config: ConfigSource,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    replicates: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Simulate a config, given as the path of a YAML file or as a mapping.

    With `out`, work is stored in that folder as it finishes, and only what is missing there is
    computed. `replicates` overrides the config's. Tasks go to `jobs` local processes, or to the
    Dask scheduler at the address `scheduler`; with neither, to the active Dask client if there is
    one, and otherwise to every CPU that this process may use.
    """
    folder = None if out is None else Path(out)
    label = "simulating" if sys.stderr and sys.stderr.isatty() else None
    return run_whole(read_config(config, replicates), folder, jobs, scheduler, label)


def run_whole(
    config: Config, folder: Path | None, jobs: int | None, scheduler: str | None, label: str | None
) -> Results:
    """Simulate what is missing, and summarise it all, in the folder too if there is one."""
    results = summarise(config, fill(config, folder, jobs, scheduler, label))
    if folder:
        save(results, folder)
    return results


def fill(
    config: Config,
    folder: Path | None,
    jobs: int | None,
    scheduler: str | None,
    label: str | None,
    shard: tuple[int, int] | None = None,
) -> Ledger:
    """Simulate what is missing of the config, or of shard K of N."""
    jobs = checked_jobs(jobs, scheduler)
    ledger, journal, share = Ledger(), None, None
    if folder:
        ledger, sharding = begin(folder, config, shard[1] if shard else None)
        journal = Journal(folder, config.recipe)
        share = deal(config, sharding)[shard[0]] if shard and sharding else None

    dispatch = Dispatcher(config, jobs, scheduler)
    with saving([journal] if journal else []) as check_signals:

        def keep(records: list[Record]) -> None:
            for record in records:
                if (edition := ledger.editions.get(record.method_id, 0)) > record.edition:
                    record = replace(record, edition=edition)
                ledger.add(record)
                if journal:
                    journal.add(record)
            if journal:
                journal.save_if_due()
            check_signals()

        probed: tuple[str, ...] = ()
        if folder and config.recipe.probed:
            check = StalenessCheck(config, ledger, share, dispatch.results_of)
            if check.stale:
                name = short_hash([describe(config), ledger.editions])
                set_tables_aside(folder, name, names_of(config.recipe, check.stale))
            keep(check.records())
            probed = check.probed
        # Once more for each stage of a precision, and after a worker's death.
        for stage in count(1):
            if not (blocks := with_probes(plan.missing(config, ledger, share), ledger, probed)):
                break
            dispatch.attempt(
                blocks, keep, f"{label}, stage {stage}" if label and config.precision else label
            )
    return ledger


@contextmanager
def saving(journals: list[Journal]) -> Iterator[Callable[[], None]]:
    """Save the journals at the end, however it comes. Yields the check of `stoppable`."""
    with stoppable() as check_signals:
        try:
            yield check_signals
            for journal in journals:
                journal.save()
        except BaseException:  # not `finally`: the signal may come during the saves above
            for journal in journals:
                journal.save()
            raise


class Dispatcher:
    """Hands blocks to the workers that the options ask for, and outlives those that die."""

    def __init__(self, config: Config, jobs: int | None, scheduler: str | None) -> None:
        self._config, self._jobs, self._scheduler = config, jobs, scheduler
        self._pace, self._crashes = Pace(config.recipe), 0
        self._last: list[Block] = []

    def attempt(
        self, blocks: list[Block], keep: Callable[[list[Record]], None], label: str | None
    ) -> bool:
        """Give `keep` the records of each task as it finishes. False if a worker died."""
        if blocks != self._last:
            self._last, self._crashes = blocks, 0
        total = estimated_seconds(self._config.recipe, blocks)
        try:
            with (
                open_pool(self._jobs, self._scheduler, self._is_short(total)) as pool,
                closing(Progress(label, total)) as progress,
            ):
                one_round(self._config, blocks, pool, self._pace, keep, progress)
        except BrokenExecutor:
            self._crashes += 1
            if self._crashes == _MOST_CRASHES:
                raise SimstudyError(
                    f"Workers keep dying, at or soon after the cell {blocks[0].cell}. Finished "
                    "work is kept. They may be out of memory: try again with fewer jobs."
                ) from None
            warnings.warn("A worker died. Its work is handed to a new one.", stacklevel=2)
            return False
        return True

    def results_of(self, blocks: list[Block]) -> list[Record]:
        """The records of all the blocks."""
        records: list[Record] = []
        while blocks and not self.attempt(blocks, records.extend, None):
            records.clear()
        return records

    def _is_short(self, seconds: float) -> bool:
        """A user's code is judged by the whole grid, so that it runs where it was probed."""
        config = self._config
        if config.recipe.plugins:
            every = (whole_cell(config, cell) for cell in config.cells)
            seconds = estimated_seconds(config.recipe, every) * Pace(config.recipe).slowdown
        return seconds < _SHORT


def one_round(
    config: Config,
    blocks: list[Block],
    pool: Pool | ThreadPool | DaskPool,
    pace: Pace,
    keep: Callable[[list[Record]], None],
    progress: Progress,
) -> None:
    """Hand out the blocks as tasks, and keep the records of each as it finishes."""
    tasks = cut_tasks(config.recipe, blocks, pool.size, pace)
    with pool.map(delayed(perform)(config.recipe, task, __version__) for task in tasks) as outcomes:
        for outcome in outcomes:
            keep(outcome.records)
            if outcome.error:
                raise outcome.error
            pace.observe(outcome.work, outcome.seconds)
            progress.advance(outcome.work)
