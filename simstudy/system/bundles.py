"""A user's Python files as text, which any process can import without the files or a restart.

A bundle is imported as a private package named after its contents. So an edited file is always a
new module, and a user's `tests.py` or `gamma.py` hides nothing else.
"""

import ast
import builtins
import contextlib
import hashlib
import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class Source:
    module: str
    path: str
    code: bytes


def digest_of(codes: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(code.replace(b"\r\n", b"\n") for code in codes)).hexdigest()


def local_files(folder: Path, name: str) -> list[Path]:
    """The files that `import name` means in a script in this folder."""
    package = folder / name
    if name == "simstudy":
        return []
    if (package / "__init__.py").is_file():
        return sorted(package.rglob("*.py"))
    if (folder / f"{name}.py").is_file():
        return [folder / f"{name}.py"]
    with contextlib.suppress(ImportError, ValueError):  # a bare folder yields to any real module
        spec = importlib.util.find_spec(name)
        if package.is_dir() and not (spec and spec.origin):
            return sorted(package.rglob("*.py"))
    return []


def gather(folder: Path, files: list[Path]) -> tuple[Source, ...]:
    """The files, and all those in the folder that they import, directly or not."""
    found: dict[Path, Source] = {}
    pending = list(files)
    while pending:
        path = pending.pop(0)
        if path not in found:
            parts = path.relative_to(folder).with_suffix("").parts
            module = ".".join(part.replace(".", "_") for part in parts if part != "__init__")
            found[path] = Source(module, str(path.absolute()), path.read_bytes())
            pending += [f for name in _imported(found[path]) for f in local_files(folder, name)]
    return tuple(found.values())


def _imported(source: Source) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):  # reported if the file is ever imported
        for node in ast.walk(ast.parse(source.code)):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.split(".")[0]


class _Bundle(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, package: str, sources: tuple[Source, ...]) -> None:
        self._package = package
        self._sources = {f"{package}.{source.module}": source for source in sources}
        self._tops = {source.module.split(".")[0] for source in sources}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name.split(".")[0] != self._package:
            return None
        is_package = any(other.startswith(f"{name}.") for other in self._sources)
        exists = is_package or name in self._sources
        return ModuleSpec(name, self, is_package=is_package) if exists else None

    def exec_module(self, module: ModuleType) -> None:
        if source := self._sources.get(module.__name__):
            module.__file__ = source.path
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(source.code, source.path, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """The `import` statement inside the bundle, which finds the bundle's modules first."""
        top = name.split(".")[0]
        if level or top not in self._tops:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


def import_bundle(sources: tuple[Source, ...], module: str) -> ModuleType:
    package = "simstudy_plugin_" + digest_of([repr(sources).encode()])[:16]
    if package not in sys.modules:
        sys.meta_path.insert(0, _Bundle(package, sources))
    return importlib.import_module(f"{package}.{module}")
