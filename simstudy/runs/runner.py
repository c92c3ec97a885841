"""Running a config: plan what is missing, hand it out, and save what comes back."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..config.config import Config, ConfigSource, read_config
from ..config.recipe import short_hash
from ..core.system.signals import stoppable
from ..store.ledger import Ledger, Record
from ..store.manifest import as_known_in, begin, code_has_changed, describe, set_tables_aside
from ..store.parts import Journal
from ..store.results import Results, save, summarise
from . import plan
from .dispatch import Dispatcher
from .staleness import StalenessCheck, names_of, with_checks, with_probes
from .workers.cpu_count import checked_jobs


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
    results = summarise(*fill(config, folder, jobs, scheduler, label))
    if folder:
        save(results, folder)
    return replace(results, _folder=folder and folder.absolute())


def fill(
    config: Config,
    folder: Path | None,
    jobs: int | None,
    scheduler: str | None,
    label: str | None,
    shard: tuple[int, int] | None = None,
) -> tuple[Config, Ledger]:
    """Simulate what is missing of the config, or of shard K of N.

    Returns the config as the folder knows it, and all its finished work.
    """
    config = as_known_in(folder, config) if folder else config
    dispatcher = Dispatcher(config, checked_jobs(jobs, scheduler), scheduler)
    ledger, journal, share = Ledger(), None, None
    if folder:
        ledger, sharding = begin(folder, config, shard[1] if shard else None)
        journal = Journal(folder, config.recipe)
        share = plan.deal(config, sharding)[shard[0]] if shard and sharding else None

    with _saving(journal) as check_signals:

        def keep(records: list[Record]) -> None:
            for record in map(ledger.in_latest_edition, records):
                ledger.add(record)
                if journal:
                    journal.add(record)
            if journal:
                journal.save_if_due()
            check_signals()

        probed: tuple[str, ...] = ()
        if folder and config.recipe.probed:
            check = StalenessCheck(config, ledger, share, dispatcher.results_of)
            if check.stale:
                name = short_hash([describe(config), ledger.editions])
                why = code_has_changed(names_of(config.recipe, check.stale))
                set_tables_aside(folder, name, why)
            keep(check.records())
            probed = check.probed
        stage = 1
        # Once more for each stage of a precision, and after a worker's death.
        while blocks := with_probes(plan.missing(config, ledger, share), ledger, probed):
            shown = f"{label}, stage {stage}" if label and config.precision else label
            is_checked = config.recipe.plugins and stage == 1
            dispatcher.attempt(with_checks(blocks) if is_checked else blocks, keep, shown)
            stage += 1
    return config, ledger


@contextmanager
def _saving(journal: Journal | None) -> Iterator[Callable[[], None]]:
    """Save the journal at the end, however it comes. Yields the check of `stoppable`."""
    save_journal = journal.save if journal else lambda: None
    with stoppable() as check_signals:
        try:
            yield check_signals
            save_journal()
        except BaseException:  # not `finally`: the signal may come during the save above
            save_journal()
            raise
