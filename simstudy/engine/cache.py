"""Where compiled kernels are kept: a cache that is never stale and that many jobs can share.

Numba's own cache misses edits to a function that is inlined from another file, and fails where no
folder is writable. So the folder here is named after everything that decides the machine code.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding


@cache
def cache_folder(package: Path) -> Path | None:
    """The first writable place for the kernels of a package's folder, if there is one.

    A kernel may use functions and constants of its own folder and of the engine, and no others.
    """
    settings: Any = numba.config
    build = (sys.version, numba.__version__, llvmlite.__version__, settings.CPU_NAME)
    processor = (binding.get_host_cpu_name(), settings.CPU_FEATURES)
    digest = hashlib.sha256(repr((build, processor)).encode())
    for source in sorted({*Path(__file__).parent.glob("*.py"), *package.glob("*.py")}):
        digest.update(source.read_bytes())
    for root in _roots():
        folder = root / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "simstudy")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(user_cache):
        yield Path(user_cache, "simstudy")
    if hasattr(os, "getuid"):
        try:
            private = Path(tempfile.gettempdir(), f"simstudy-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
        except OSError:
            return
        # The cache is code that we run: never take it from a folder that others can write to.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private
