"""Users' tests and effects: finding their code, noticing edits, and loading it on any worker.

Code beside the config, and any single-file module, travels with each task as a bundle. So workers
need no shared disk, and an edit during a run changes nothing. An installed package is imported by
name, and each worker checks that its copy is the same.
"""

import contextlib
import importlib
import importlib.util
import pickle
import sys
import threading
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from .bundles import Source, digest_of, gather, import_bundle, local_files
from .console import native
from .errors import SimstudyError
from .snapshots import snapshot

_IN_PYTHON = "<Python"
_importing = threading.RLock()
_imported_packages: dict[str, str] = {}  # name: digest of its files when we imported it


class PluginError(SimstudyError):
    """A fault in a user's code, whose message already says where."""


@dataclass(frozen=True)
class Plugin:
    reference: str  # as typed: module:name or file.py:name
    digest: str
    module: str = ""
    sources: tuple[Source, ...] = ()  # empty for an installed package
    pickled: bytes = b""  # in place of those two, for an object that was given as it is

    def load(self) -> Any:
        with blame(f"Loading {self.reference}"), _importing:
            if self.pickled:
                return _unpickled(self.pickled)
            return reduce(getattr, self.reference.rpartition(":")[2].split("."), _import(self))


_unpickled = lru_cache(maxsize=64)(pickle.loads)


def plugin_of(value: Any, key: str, name: str) -> Plugin:
    """A function or an `Effect` itself, as it is now, given under this key of a config."""
    try:
        pickled, digest = snapshot(value)
    except Exception as error:
        raise PluginError(
            f"'{name}' cannot be sent to workers ({type(error).__name__}: {str(error)[:200]}). "
            "It must not refer to open files, locks or the like."
        ) from None
    return Plugin(f"{_IN_PYTHON} {key}>:{name}", digest, pickled=pickled)


def find_plugin(reference: str, folder: Path) -> Plugin:
    """Locate `module:name` or `file.py:name`, looking in `folder` first. Runs none of its code."""
    module, _, name = reference.rpartition(":")
    if reference.startswith(_IN_PYTHON):
        raise PluginError(f"'{name}' was given in Python, and is not stored. Pass it again.")
    if not module or not all(part.isidentifier() for part in name.split(".")):
        raise PluginError(f"'{reference}' must have the form file.py:name or module:name.")
    importlib.invalidate_caches()
    module = native(module)
    files = [] if module.endswith(".py") else local_files(folder, module.split(".")[0])
    if not files:
        spec = None if module.endswith(".py") else _top_level(module)
        if spec and spec.submodule_search_locations is not None:
            return Plugin(reference, _package_digest(module), module)
        path = Path(spec.origin or module) if spec else folder / module
        if path.suffix != ".py" or not path.is_file():
            raise PluginError(f"there is no Python file {path}. Put it beside the config.")
        folder, files, module = path.parent, [path], path.stem.replace(".", "_")
    with blame(f"Reading {reference}"):
        sources = gather(folder, files)
    return Plugin(reference, digest_of(source.code for source in sources), module, sources)


@contextlib.contextmanager
def blame(what: str) -> Iterator[None]:
    """Turn a fault in a user's code into one line that says where it happened."""
    try:
        yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        machinery = str(Path(__file__).parents[1]), "<", contextlib.__file__, importlib.__file__
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not frame.filename.startswith(machinery)]
        own = [f for f in theirs if Path(f.filename).parent == Path(theirs[0].filename).parent]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        problem = f"{type(error).__name__}: {str(error)[:500].rstrip('.')}"
        raise PluginError(f"{what} failed: {problem}{where}.") from error


def _top_level(module: str) -> ModuleSpec:
    spec = None
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(module.split(".")[0])
    if spec is None:
        raise PluginError(
            f"there is no module '{module}'. Install it, or put its file beside the config."
        )
    return spec


def _package_files(module: str, pattern: str) -> list[Path]:
    folders = _top_level(module).submodule_search_locations or []
    return [file for folder in folders for file in sorted(Path(folder).rglob(pattern))]


def _package_digest(module: str) -> str:
    return digest_of(file.read_bytes() for file in _package_files(module, "*.py"))


@cache
def _import(plugin: Plugin) -> ModuleType:
    if plugin.sources:
        return import_bundle(plugin.sources, plugin.module)
    package = plugin.module.split(".")[0]
    if _package_digest(package) != plugin.digest:
        raise PluginError(f"This worker has other code in '{package}'. Install the same version.")
    if _imported_packages.get(package) != plugin.digest and package != "simstudy":
        # What is in memory may be older than the files. Only pure Python can be imported afresh.
        if not _package_files(package, f"*{EXTENSION_SUFFIXES[-1]}"):
            for name in [name for name in sys.modules if name.split(".")[0] == package]:
                del sys.modules[name]
        elif package in _imported_packages:
            raise PluginError(f"'{package}' was edited after it was imported. Restart Python.")
    _imported_packages[package] = plugin.digest
    return importlib.import_module(plugin.module)
