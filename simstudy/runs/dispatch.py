"""Handing work to a pool of workers as tasks, and taking back its records."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from dataclasses import replace

from joblib import delayed

from ..config.config import Config
from ..core.system.console import Progress
from ..core.system.errors import SimstudyError
from ..core.system.version import __version__
from ..store.ledger import Record
from .blocks import Block, whole_cell
from .costs import Pace, cut_tasks, estimated_seconds
from .perform import perform
from .workers.cpu_count import available_cpus
from .workers.dask_pool import DaskPool, active_client, connect
from .workers.local_pool import LocalPool

_SHORT = 1.5  # seconds of work that are done sooner without starting workers
_MOST_CRASHES = 3  # in a row, with nothing finished between them

Keep = Callable[[list[Record]], None]


class Dispatcher:
    """Hands blocks to the workers that the options ask for, and outlives those that die."""

    def __init__(self, config: Config, jobs: int | None, scheduler: str | None) -> None:
        self._config, self._jobs, self._scheduler = config, jobs, scheduler
        self._pace = Pace(config.recipe)
        self._crashes = 0
        self._last: list[Block] = []
        self._warned: set[str] = set()

    def attempt(self, blocks: list[Block], keep: Keep, label: str | None) -> bool:
        """Give `keep` the records of each task as it finishes. False if a worker died."""
        if (work := [replace(block, is_checked=False) for block in blocks]) != self._last:
            self._last, self._crashes = work, 0
        total = estimated_seconds(self._config.recipe, blocks)
        try:
            with self._open_pool(total) as pool, closing(Progress(label, total)) as progress:
                self._hand_out(blocks, pool, keep, progress)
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

    def _hand_out(
        self, blocks: list[Block], pool: LocalPool | DaskPool, keep: Keep, progress: Progress
    ) -> None:
        recipe = self._config.recipe
        tasks = cut_tasks(recipe, blocks, pool.size, self._pace)
        with pool.map(delayed(perform)(recipe, task, __version__) for task in tasks) as outcomes:
            for outcome in outcomes:
                keep(outcome.records)
                self._warn(outcome.warnings)
                if outcome.error:
                    raise outcome.error
                self._pace.observe(outcome.work, outcome.seconds)
                progress.advance(outcome.work)

    def _warn(self, messages: list[str]) -> None:
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                warnings.warn(message, stacklevel=2)

    def _is_short(self, seconds: float) -> bool:
        """A user's code is judged by the whole grid, so that it runs where it was probed."""
        config = self._config
        if config.recipe.plugins:
            every = (whole_cell(config, cell) for cell in config.cells)
            seconds = estimated_seconds(config.recipe, every) * Pace(config.recipe).slowdown
        return seconds < _SHORT

    @contextmanager
    def _open_pool(self, seconds: float) -> Iterator[LocalPool | DaskPool]:
        """The pool that the options ask for. By default, a short run does not wait for workers."""
        if self._scheduler:
            with connect(self._scheduler) as client:
                yield DaskPool(client)
        elif self._jobs is None and (client := active_client()):
            yield DaskPool(client)
        else:
            yield LocalPool(self._jobs or (1 if self._is_short(seconds) else available_cpus()))
