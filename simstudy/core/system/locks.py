"""A lock between processes that is released when its holder dies."""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_PATIENCE = 120  # seconds
_HELD = (errno.EWOULDBLOCK, errno.EACCES)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock, or go on without it where the file system cannot give one.

    Some cluster file systems have no locks. A marker file is no substitute, as it outlives a killed
    job. Callers write atomically, so a lock saves repeated work and orders writers, but no stored
    result depends on it.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)  # which releases the lock
            deadline = time.monotonic() + _PATIENCE
            while not _acquire(descriptor) and time.monotonic() < deadline:
                time.sleep(0.02)
        yield


def _acquire(descriptor: int) -> bool:
    """False if another process holds the lock. An OSError if there are no locks here."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD:
            return False
        raise
    return True
