"""Users' code as a `Plugin`: one pickle that any worker can load, with a digest that shows edits.

A function that is given in Python is pickled as it is in memory. Code that a config names is
pickled as the call that imports it. That call holds the text of the user's files, so workers need
no shared disk, and an edit during a run changes nothing. Only an installed package stays behind.
"""

import ast
import builtins
import contextlib
import importlib.abc
import importlib.util
import pickle
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from .console import native
from .errors import PluginError, blame
from .pickling import digest_of, local_files, pickle_with_digest
from .r_bridge import RFunction, r_function
from .used_code import used_code

Sources = dict[str, tuple[str, bytes]]  # each module's path and text, by its name

_IN_PYTHON = "<Python"
_loading = threading.RLock()
_package_digests: dict[str, str] = {}  # of each installed package's files, when it was imported


@dataclass(frozen=True)
class Plugin:
    """A user's function or `Effect`. That of a stored run has no pickle, and is never loaded."""

    reference: str  # as typed: module:name or file.py:name
    digest: str  # names its work in the store
    pickled: bytes = b""
    used_digest: str = ""  # for code in a file: of just the part that it can depend on

    def is_same_code(self, other: "Plugin") -> bool:
        """Whether the two differ at most in parts of a file that they do not use."""
        is_same_part = bool(self.used_digest) and self.used_digest == other.used_digest
        return self.digest == other.digest or is_same_part

    def load(self) -> Any:
        with blame(f"Loading {self.reference}"), _loading:
            return _loaded(self.pickled)


@lru_cache(maxsize=128)
def _loaded(pickled: bytes) -> Any:
    return pickle.loads(pickled)()


def plugin_of(value: Any, key: str, name: str) -> Plugin:
    """A function or an `Effect` itself, as it is now, given under this key of a config."""
    try:
        pickled, digest = pickle_with_digest(value)
    except Exception as error:
        raise PluginError(
            f"'{name}' cannot be sent to workers ({type(error).__name__}: {str(error)[:200]}). "
            "It must not refer to open files, locks or the like."
        ) from None
    return _plugin(f"{_IN_PYTHON} {key}>:{name}", digest, pickle.loads, pickled)


def _plugin(reference: str, digest: str, load: Callable[..., Any], *arguments: Any) -> Plugin:
    return Plugin(reference, digest, pickle.dumps(partial(load, *arguments)))


def find_plugin(reference: str, folder: Path, occasion: str = "") -> Plugin:
    """Locate `module:name`, `file.py:name` or `file.R:name`, first in `folder`. Runs no Python."""
    module, _, name = reference.rpartition(":")
    if reference.startswith(_IN_PYTHON):
        raise PluginError(f"'{name}' was given in Python, and is not stored. Pass it again.")
    if not module or not all(part.isidentifier() for part in name.split(".")):
        forms = "file.py:name, file.R:name or module:name"
        raise PluginError(f"'{reference}' must have the form {forms}.")
    importlib.invalidate_caches()
    module = native(module)
    if module.endswith((".R", ".r")):
        if not (script := (folder / module).absolute()).is_file():
            raise PluginError(f"there is no R file {script}. Put it beside the config.")
        with blame(f"Loading {reference}"):
            arguments = r_function(script, name, occasion)
        return _plugin(reference, digest_of(arguments[2].values()), RFunction, *arguments)
    files = [] if module.endswith(".py") else local_files(folder, module.split(".")[0])
    if not files:
        spec = None if module.endswith(".py") else _top_level(module)
        if spec and spec.submodule_search_locations is not None:
            digest = _package_digest(module)
            return _plugin(reference, digest, _from_package, module, name, digest)
        path = Path(spec.origin or module) if spec else folder / module
        if path.suffix != ".py" or not path.is_file():
            raise PluginError(f"there is no Python file {path}. Put it beside the config.")
        folder, files = path.parent, [path]
        module = path.stem.replace(".", "_")
    with blame(f"Reading {reference}"):
        sources = _gather(folder, [*files])
    digest = digest_of(text for _, text in sources.values())
    plugin = _plugin(reference, digest, _from_sources, module, name, sources)
    if files[1:] or module not in sources:  # a package, whose modules can use each other
        return plugin
    used = used_code(sources[module][1], name.split(".")[0])
    others = _gather(folder, _imported_by(used, folder))
    return replace(plugin, used_digest=digest_of([used, *(text for _, text in others.values())]))


def _gather(folder: Path, files: list[Path]) -> Sources:
    """The files, and all those in the folder that they import, directly or not."""
    sources: Sources = {}
    for path in files:  # which grows
        parts = path.relative_to(folder).with_suffix("").parts
        module = ".".join(part.replace(".", "_") for part in parts if part != "__init__")
        if module in sources:
            continue
        sources[module] = str(path.absolute()), path.read_bytes()
        files += _imported_by(sources[module][1], folder)
    return sources


def _imported_by(source: bytes, folder: Path) -> list[Path]:
    """The files in the folder that this code imports."""
    names: list[str] = []
    with contextlib.suppress(SyntaxError, ValueError):  # reported if it is ever imported
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return [file for name in names for file in local_files(folder, name.split(".")[0])]


def _from_sources(module: str, name: str, sources: Sources) -> Any:
    """Import the sources as a private package that is named after their contents.

    So an edited file is always a new module, and a user's `tests.py` hides nothing else.
    """
    package = "simstudy_plugin_" + digest_of([repr(sources).encode()])[:16]
    if package not in sys.modules:
        sys.meta_path.insert(0, _Importer(package, sources))
    return reduce(getattr, name.split("."), importlib.import_module(f"{package}.{module}"))


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, package: str, sources: Sources) -> None:
        self._package = package
        self._sources = {f"{package}.{module}": source for module, source in sources.items()}
        self._tops = {module.split(".")[0] for module in sources}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        is_package = any(other.startswith(f"{name}.") for other in self._sources)
        exists = is_package or name in self._sources
        return ModuleSpec(name, self, is_package=is_package) if exists else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self._sources:
            module.__file__, text = self._sources[module.__name__]
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(text, module.__file__, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """The `import` statement inside the sources, which finds their own modules first."""
        top = name.split(".")[0]
        if level or top not in self._tops:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


def _top_level(module: str) -> ModuleSpec:
    with contextlib.suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(module.split(".")[0]):
            return spec
    raise PluginError(
        f"there is no module '{module}'. Install it, or put its file beside the config."
    )


def _package_files(module: str, pattern: str) -> list[Path]:
    folders = _top_level(module).submodule_search_locations or []
    return [file for folder in folders for file in sorted(Path(folder).rglob(pattern))]


def _package_digest(module: str) -> str:
    return digest_of(file.read_bytes() for file in _package_files(module, "*.py"))


def _from_package(module: str, name: str, digest: str) -> Any:
    """Import from an installed package, which must have the files that the config found."""
    package = module.split(".")[0]
    if _package_digest(package) != digest:
        raise PluginError(f"This worker has other code in '{package}'. Install the same version.")
    if _package_digests.get(package) != digest and package != "simstudy":
        # What is in memory may be older than the files. Only pure Python can be imported afresh.
        if not _package_files(package, f"*{EXTENSION_SUFFIXES[-1]}"):
            for imported in [each for each in sys.modules if each.split(".")[0] == package]:
                del sys.modules[imported]
        elif package in _package_digests:
            raise PluginError(f"'{package}' was edited after it was imported. Restart Python.")
    _package_digests[package] = digest
    return reduce(getattr, name.split("."), importlib.import_module(module))


def as_argument(value: Any) -> Any:
    """A factor's value for a user's code: whole numbers are integers, and true and false bools."""
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value, value)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value
