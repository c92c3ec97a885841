"""Sharing the cores between this process's threads and its background workers.

With more work running than there are cores, each piece empties the other's caches.
"""

import contextlib
import threading
from collections.abc import Iterator


class Cores:
    """Of `count` cores, up to `workers` go to jobs in the background, and the rest to threads."""

    def __init__(self, count: int, workers: int = 0) -> None:
        self.count, self.workers = count, workers
        self._threads = self._jobs = 0
        self._changed = threading.Condition()

    def add_jobs(self, number: int) -> None:
        """Count jobs that were given to the workers, or with a negative number, that are over."""
        with self._changed:
            self._jobs += number
            self._changed.notify_all()

    @contextlib.contextmanager
    def one_for_thread(self) -> Iterator[None]:
        """Wait for a free core, and keep it for the block."""
        with self._changed:
            self._changed.wait_for(self._is_one_free)
            self._threads += 1
        try:
            yield
        finally:
            with self._changed:
                self._threads -= 1
                self._changed.notify_all()

    def _is_one_free(self) -> bool:
        return self._threads + min(self._jobs, self.workers) < self.count
