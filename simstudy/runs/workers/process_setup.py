"""Setting up a local worker: what it inherits from this process, and its own first steps."""

import atexit
import contextlib
import gc
import os
import signal
import threading
import time
from collections.abc import Iterator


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
