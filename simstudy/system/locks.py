"""A lock between processes that is released when its holder dies."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

_PATIENCE = 120  # seconds


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock, or go on without it where the file system cannot give one.

    Some cluster file systems have no locks. Callers write atomically, so a lock saves repeated
    work and orders writers, but no stored result depends on it.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a timeout is an OSError
            stack.enter_context(FileLock(path, timeout=_PATIENCE))
        yield
