"""Where compiled kernels are kept: a cache that is never stale and that many jobs can share.

Numba's own cache misses edits to a function that is inlined from another file, and fails where no
folder is writable. So the folder here is named after everything that decides the machine code.
"""

import contextlib
import hashlib
import inspect
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding

_SEAL = "sha256"
_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *(?:from|import) (\.*)([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


def entry_for(function: Callable[..., Any]) -> Path | None:
    """The folder for a kernel's machine code, which may not exist yet."""
    source = Path(inspect.getfile(function))
    try:  # Numba tells installations apart by these, and would write beside another's code
        stamp = repr((source.absolute(), source.stat().st_mtime_ns))
    except OSError:
        return None
    name = f"{function.__name__}-{hashlib.sha256(stamp.encode()).hexdigest()[:8]}"
    folder = _cache_folder(source)
    return folder and folder / name


def _checksum(entry: Path) -> str:
    contents = b"".join(f.read_bytes() for f in sorted(entry.rglob("*.nb?")))
    return hashlib.sha256(contents).hexdigest()


def is_intact(entry: Path) -> bool:
    """Whether the entry is as it was written. Damaged machine code would crash the process."""
    try:
        return (entry / _SEAL).read_bytes() == _checksum(entry).encode()
    except OSError:
        return False


@contextlib.contextmanager
def replacing(entry: Path) -> Iterator[Path]:
    """A new folder to fill, which is then sealed and takes the entry's place."""
    draft = entry.with_name(f".{uuid.uuid4().hex}")
    try:
        yield draft
        (draft / _SEAL).write_bytes(_checksum(draft).encode())
        if not is_intact(entry):  # without locks, another process may have been quicker
            shutil.rmtree(entry, ignore_errors=True)
            draft.rename(entry)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@cache
def _cache_folder(kernels: Path) -> Path | None:
    """The first writable place for the kernels of this file, if there is one."""
    settings: Any = numba.config
    build = (sys.version, numba.__version__, llvmlite.__version__, settings.CPU_NAME)
    # Virtual machines can hide some features of a processor, and keep its name.
    host = binding.get_process_triple(), binding.get_host_cpu_name(), _host_features()
    processor = (host, settings.CPU_FEATURES, bool(settings.ENABLE_AVX))
    digest = hashlib.sha256(repr((build, processor)).encode())
    for source in _with_imports([kernels, Path(__file__).with_name("compiler.py")]):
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


def _host_features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # as on some processors that LLVM does not know
        return ""


def _with_imports(files: list[Path]) -> list[Path]:
    """The files, and all of the package's that they import, directly or not."""
    for file in files:  # which grows
        for dots, module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
            base = file.parents[len(dots) - 1] if dots else _PACKAGE.parent
            if not (dots or module.startswith(_PACKAGE.name)):
                continue
            path = base.joinpath(*module.split("."))
            modules = [path, path / "__init__", *(path / x for x in re.findall(r"\w+", names))]
            candidates = dict.fromkeys(each.with_suffix(".py") for each in modules)
            files += [each for each in candidates if each not in files and each.is_file()]
    return files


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
