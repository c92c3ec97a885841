"""Killing loky's workers at any moment.

If that is done while a job has yet to enter loky's queue, its thread ends in a traceback. So jobs
pass a gate, which is closed first. The queue holds two jobs for each worker, and one more.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from joblib.parallel import LokyBackend

_PATIENCE = 2.0  # seconds


class Gate:
    """Knows which jobs are on their way to the queue."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # a job that ends at once can submit the next
        self._is_open = True
        self._passed: list[Future[Any]] = []

    def let_through(self, submit: Callable[[], Future[Any]]) -> Future[Any]:
        """The future that `submit` gives, or once the gate is closed, a cancelled one."""
        with self._lock:
            if self._is_open:
                future = submit()
                self._passed = [*self._on_their_way(), future]
            else:
                future = Future()
                future.cancel()
            return future

    def close(self) -> None:
        """Let no more jobs through, and wait until the last have entered the queue."""
        with self._lock:
            self._is_open = False
        deadline = time.monotonic() + _PATIENCE
        while self._on_their_way() and time.monotonic() < deadline:
            time.sleep(0.001)

    def _on_their_way(self) -> list[Future[Any]]:
        return [future for future in self._passed if not (future.running() or future.done())]


class GatedBackend(LokyBackend):
    """joblib's usual backend behind a gate, for one call of `Parallel`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._gate = Gate()

    def submit(self, func: Any, callback: Any = None) -> Future[Any]:
        return self._gate.let_through(partial(super().submit, func, callback))

    def abort_everything(self, ensure_ready: bool = True) -> None:
        self._gate.close()
        super().abort_everything(ensure_ready)
