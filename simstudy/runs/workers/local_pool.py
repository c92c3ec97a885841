"""Running tasks on this machine, with joblib: starting the workers, and stopping them.

If loky's workers are killed while a job has yet to enter its queue, its thread ends in a traceback.
So jobs pass a gate, which is closed first. The queue holds two jobs for each worker, and one more.
"""

import atexit
import contextlib
import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any

import joblib
from joblib.parallel import LokyBackend

from ...core.system.libraries import require_known_release

_PATIENCE = 2.0  # seconds


@contextlib.contextmanager
def safe_import_path() -> Iterator[None]:
    """A new Python would look in the current folder first, where a user's random.py can be."""
    is_ours = "PYTHONSAFEPATH" not in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if is_ours:
            os.environ.pop("PYTHONSAFEPATH", None)


def start_trackers() -> None:
    """Start the processes that loky needs, ahead of `ctrl_c_held`: starting one undoes that."""
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker

        from joblib.externals.loky.backend import resource_tracker as loky_tracker

        for tracker in (resource_tracker, loky_tracker):
            tracker.ensure_running()


@contextlib.contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Workers inherit the blocked signal, so a Ctrl-C while they start prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # as the parent waits for this process to end

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows a launcher can stand between parent and worker
        threading.Thread(target=watch, daemon=True).start()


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


class LocalPool:
    """`size` local processes, or with a size of 1, this one."""

    def __init__(self, size: int) -> None:
        require_known_release(joblib)
        self.size = size

    @contextlib.contextmanager
    def map(self, calls: Iterable[Any]) -> Iterator[Iterator[Any]]:
        """The results of `joblib.delayed` calls as they finish. Leaving early stops the rest."""
        backend = GatedBackend(
            inner_max_num_threads=1, initializer=start_worker, initargs=(os.getpid(),)
        )
        with joblib.parallel_config(backend=backend, n_jobs=self.size):
            parallel = joblib.Parallel(
                return_as="generator_unordered",
                batch_size=1,
                pre_dispatch=2 * self.size,  # with more than its queue holds, loky cannot stop
                max_nbytes=None,
            )
        with contextlib.ExitStack() as stack:
            if self.size > 1:
                stack.enter_context(safe_import_path())
                start_trackers()
            with ctrl_c_held() if self.size > 1 else contextlib.nullcontext():
                results = parallel(calls)
                stack.callback(_abandon, results)
            yield results


def _abandon(results: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # joblib warns of the tasks that it cancels
        results.close()
