"""Running a config: plan what is missing, hand it out, and save what comes back."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from pathlib import Path

from joblib import delayed

from ..design.config import Config, ConfigSource, read_config
from ..system.errors import SimstudyError
from ..system.progress import Progress
from ..system.signals import stoppable
from ..system.version import __version__
from . import plan
from .blocks import Block
from .costs import Pace, cut_tasks, estimated_seconds
from .dask_cluster import DaskPool
from .jobs import checked_jobs
from .ledger import Ledger, Record
from .parts import Journal
from .results import Results, save, summarise
from .shards import deal
from .store import begin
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

    with saving([journal] if journal else []) as check_signals:

        def keep(records: list[Record]) -> None:
            for record in records:
                ledger.add(record)
            if journal:
                journal.add(records)
            check_signals()

        work_off(config, lambda: plan.missing(config, ledger, share), keep, jobs, scheduler, label)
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


def work_off(
    config: Config,
    missing: Callable[[], list[Block]],
    keep: Callable[[list[Record]], None],
    jobs: int | None,
    scheduler: str | None,
    label: str | None,
) -> None:
    """Go round until nothing is missing: once more for each stage, and after a worker's death."""
    crashes, stage, before, pace = 0, 0, None, Pace(config.recipe)
    while blocks := missing():
        crashes, stage, before = (crashes if blocks == before else 0), stage + 1, blocks
        total = estimated_seconds(config.recipe, blocks)
        name = f"{label}, stage {stage}" if label and config.precision else label
        try:
            with (
                open_pool(jobs, scheduler, short=total * pace.slowdown < _SHORT) as pool,
                closing(Progress(name, total)) as progress,
            ):
                one_round(config, blocks, pool, pace, keep, progress)
        except BrokenExecutor:
            crashes += 1
            if crashes == _MOST_CRASHES:
                raise SimstudyError(
                    f"Workers keep dying, at or soon after the cell {blocks[0].cell}. Finished "
                    "work is kept. They may be out of memory: try again with fewer jobs."
                ) from None
            warnings.warn("A worker died. Its work is handed to a new one.", stacklevel=2)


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
