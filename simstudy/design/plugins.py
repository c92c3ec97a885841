"""Users' tests and effects: finding their code, noticing edits, and loading it on any worker.

A single-file module travels with each task as text, along with the modules beside it that it
imports, so workers need no shared disk and an edit during a run changes nothing. A module inside
a package is imported by name, and the worker checks that its copy is the same.
"""

import ast
import contextlib
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import threading
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import SimstudyError

_importing = threading.RLock()
_imported_packages: dict[str, str] = {}  # name: digest of its files when we imported it


@dataclass(frozen=True)
class Source:
    module: str
    path: str
    code: bytes


@dataclass(frozen=True)
class Plugin:
    reference: str  # as typed: module:name or file.py:name
    digest: str
    sources: tuple[Source, ...] = ()  # the module first; empty for one inside a package

    def load(self) -> Any:
        module_name, _, name = self.reference.rpartition(":")
        with blame(f"Loading {self.reference}"), _importing:
            if self.sources:
                module = _import_sources(self.sources)
            else:
                module = _import_from_package(module_name, self.digest)
            return reduce(getattr, name.split("."), module)


def find_plugin(reference: str, folder: Path) -> Plugin:
    """Locate `module:name` or `file.py:name`, looking in `folder` first. Runs none of its code."""
    target, _, name = reference.rpartition(":")
    if not target or not all(part.isidentifier() for part in name.split(".")):
        raise SimstudyError(f"'{reference}' must have the form file.py:name or module:name.")
    path = folder / (target if target.endswith(".py") else f"{target}.py")
    if not target.endswith(".py") and not path.is_file():
        spec = _top_level(target)
        if spec.submodule_search_locations is not None:
            return Plugin(reference, _package_digest(target))
        path = Path(spec.origin or "")
    if path.suffix != ".py" or not path.is_file():
        raise SimstudyError(f"there is no Python file {path}. Put it beside the config.")
    sources = _with_neighbours(path.absolute())
    return Plugin(reference, _digest(*(source.code for source in sources)), sources)


@contextlib.contextmanager
def blame(what: str) -> Iterator[None]:
    """Turn a fault in a user's code into one line that says where it happened."""
    try:
        yield
    except SimstudyError:
        raise
    except (Exception, SystemExit) as error:
        ours = str(Path(__file__).parents[1])
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [f for f in frames if not f.filename.startswith((ours, "<", contextlib.__file__))]
        own = [f for f in theirs if f.filename == theirs[0].filename]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        raise SimstudyError(f"{what} failed: {type(error).__name__}: {error}{where}.") from error


def _digest(*codes: bytes) -> str:
    return hashlib.sha256(b"\0".join(code.replace(b"\r\n", b"\n") for code in codes)).hexdigest()


def _top_level(module: str) -> importlib.machinery.ModuleSpec:
    importlib.invalidate_caches()
    spec = None
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(module.split(".")[0])
    if spec is None:
        raise SimstudyError(
            f"there is no module '{module}'. Install it, or put its file beside the config and "
            "name that: file.py:name."
        )
    return spec


def _package_digest(module: str) -> str:
    folders = _top_level(module).submodule_search_locations or []
    return _digest(*(f.read_bytes() for d in folders for f in sorted(Path(d).rglob("*.py"))))


def _with_neighbours(path: Path) -> tuple[Source, ...]:
    found: dict[str, Source] = {}
    pending = [path]
    while pending:
        path = pending.pop()
        if path.stem in found or not path.is_file():
            continue
        with blame(f"Reading {path}"):
            found[path.stem] = Source(path.stem, str(path), path.read_bytes())
            tree = ast.parse(found[path.stem].code, path.name)
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                pending += [path.with_name(f"{alias.name}.py") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                pending.append(path.with_name(f"{node.module}.py"))
    return tuple(found.values())


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        return importlib.machinery.ModuleSpec(name, self) if name in self._sources else None

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        module.__file__ = source.path
        exec(compile(source.code, source.path, "exec"), module.__dict__)


@cache
def _import_sources(sources: tuple[Source, ...]) -> ModuleType:
    # The module gets a private name: a user's `tests.py` or `gamma.py` must not hide another.
    main = "simstudy_plugin_" + _digest(*(source.code for source in sources))[:16]
    neighbours = {source.module: source for source in sources[1:]}
    importer = _Importer({main: sources[0], **neighbours})
    hidden = {name: sys.modules.pop(name) for name in neighbours if name in sys.modules}
    sys.modules.pop(main, None)
    sys.meta_path.insert(0, importer)
    try:
        module = importlib.import_module(main)
        for name in neighbours.keys() - sys.modules.keys():  # imported inside a function
            importlib.import_module(name)
        return module
    finally:
        sys.meta_path.remove(importer)
        sys.modules.update(hidden)


@cache
def _import_from_package(module: str, digest: str) -> ModuleType:
    package = module.split(".")[0]
    if _package_digest(module) != digest:
        raise SimstudyError(f"This worker has other code in '{package}'. Install the same version.")
    if _imported_packages.setdefault(package, digest) != digest:
        raise SimstudyError(f"'{package}' was edited after it was imported. Restart Python.")
    return importlib.import_module(module)
