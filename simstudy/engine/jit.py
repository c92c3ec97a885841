"""Compiling the kernels once, into a cache that is never stale and that many jobs can share.

Numba's own cache misses edits to a function that is inlined from another file, fails where no
folder is writable, and lets processes race. So the cache folder here is named after everything
that decides the machine code, and a lock lets one process compile while the others wait.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
from llvmlite import binding

from ..locks import locked

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: every operation rounds as IEEE 754 says, so all processors give the same bits.
# Python's error model would put a test for zero before each division and stop vectorisation.
# Kernels only fill arrays, so they need no reference counting.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SETTINGS: Any = numba.config  # its attributes are made at import


def inline(function: F) -> F:
    """A scalar helper, which LLVM merges into the loop that calls it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def helper(function: F) -> F:
    """A function that only kernels call."""
    return cast(F, numba.njit(**_OPTIONS)(function))


def kernel(signature: str) -> Callable[[F], F]:
    """A function that Python calls: loaded from the cache, or compiled, on first use."""

    def decorate(function: F) -> F:
        compiled = cache(lambda: _compile(function, signature))
        return cast(F, wraps(function)(lambda *arguments: compiled()(*arguments)))

    return decorate


def _compile(function: Callable[..., Any], signature: str) -> Callable[..., Any]:
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return dispatcher
    folder = cache_folder()
    if folder:
        with locked(folder / "lock"):
            usual, _SETTINGS.CACHE_DIR = _SETTINGS.CACHE_DIR, str(folder / function.__name__)
            try:
                dispatcher.enable_caching()
                dispatcher.compile(signature)
            except Exception:
                # A full disk or a damaged entry. Any other fault is raised again just below.
                shutil.rmtree(folder / function.__name__, ignore_errors=True)
            finally:
                _SETTINGS.CACHE_DIR = usual
    if not dispatcher.signatures:
        dispatcher = numba.njit(signature, nogil=True, **_OPTIONS)(function)
    dispatcher.disable_compile()
    return dispatcher


@cache
def cache_folder() -> Path | None:
    """The first writable place for this build's machine code, if there is one."""
    build = (sys.version, numba.__version__, llvmlite.__version__, _SETTINGS.CPU_NAME)
    processor = (binding.get_host_cpu_name(), _SETTINGS.CPU_FEATURES)
    digest = hashlib.sha256(repr((build, processor)).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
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
