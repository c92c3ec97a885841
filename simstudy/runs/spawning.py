"""What a new worker process must inherit from this one."""

import contextlib
import os
import signal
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
