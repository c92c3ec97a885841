"""An object of a running program as a pickle, with a digest of the user's code and values in it.

The digest must not change with a notebook cell's number or with a new process. It cannot see every
edit, so what the code returns is checked too: see scoring/probes.py.
"""

import contextlib
import hashlib
import importlib.util
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[2]))
_BOOKKEEPING = ("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__")
_BOOKKEEPING_PREFIXES = ("_abc_impl", "__dataclass")
_CACHED = type(cache(len))
# Stored digests hold these modules of the public names that users' code refers to.
_STORED_HOMES: dict[str | None, str] = {
    "simstudy.core.theory.effects": "simstudy.theory.effects",
    "simstudy.core.theory.moments": "simstudy.theory.moments",
    "simstudy.methods.evaluate": "simstudy.api.evaluate",
    "simstudy.own_data.homogeneity": "simstudy.api.homogeneity",
}


def digest_of(texts: Iterable[bytes]) -> str:
    """The SHA-256 of some files, whatever their line endings."""
    return hashlib.sha256(b"\0".join(text.replace(b"\r\n", b"\n") for text in texts)).hexdigest()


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


def _is_the_users(module_name: str | None) -> bool:
    """Whether a module is the main program or a loose file, and not an installed library."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    file = getattr(module, "__file__", None) or ""
    return file.endswith(".py") and not ("-packages" in file or file.startswith(_LIBRARIES))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


class _Describer(pickle.Pickler):
    """Writes an object with the user's code spelled out, and no trace of where that was typed."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.modules: set[str] = set()  # the user's, which must travel too
        self._seen: dict[int, Any] = {}  # so that code which calls itself ends

    def persistent_id(self, value: Any) -> Any:
        """What to write in place of a value, or None to write it as it is."""
        if value is np.random.random.__self__:  # type: ignore[attr-defined]
            return "NumPy's global generator"  # which every distribution of SciPy's holds
        if type(value).__module__.startswith("numba") and hasattr(value, "py_func"):
            return "compiled", value.py_func
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames
            return shape, value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
        if isinstance(value, set | frozenset):  # their order differs from process to process
            return "set", sorted(value, key=repr)
        if _is_a_librarys_wrapper(value):
            return "wrapper", value.__wrapped__
        if isinstance(value, property):
            return "method", value.fget
        if isinstance(value, FunctionType):
            return self._code(value, value.__globals__.get("__name__"))
        if isinstance(value, ModuleType):
            return value.__name__, _is_the_users(value.__name__) and self._code(value, None)
        return self._code(value, value.__module__) if isinstance(value, type) else None

    def _code(self, value: Any, home: str | None) -> Any:
        """A function, class or module: by its contents if it is the user's, or else by name."""
        closure = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
        if not (_is_the_users(home) or closure):
            return _STORED_HOMES.get(home, home), value.__qualname__
        if id(value) in self._seen:
            return "again", value.__name__
        self._seen[id(value)] = value
        if not _is_the_users(home):  # from a library's decorator or factory
            held = [x for x in closure if callable(x) or isinstance(x, int | float)]
            return value.__qualname__, held, getattr(value, "__wrapped__", None)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return {name: x for name, x in vars(value).items() if not name.startswith("__")}
        self.modules.add(value.__module__)
        if isinstance(value, type):
            own = {k: x for k, x in vars(value).items() if not k.startswith(_BOOKKEEPING_PREFIXES)}
            return value.__bases__, {k: x for k, x in own.items() if k not in _BOOKKEEPING}
        names = sorted(set(_names_in(value.__code__)))
        used = {name: value.__globals__[name] for name in names if name in value.__globals__}
        files = (f for name in names if name not in used for f in local_files(Path(), name))
        imported = [file.read_bytes() for file in files]  # by a statement inside the function
        defaults = value.__defaults__, value.__kwdefaults__
        return value.__code__, defaults, closure, used, imported, vars(value)


def _is_a_librarys_wrapper(value: Any) -> bool:
    """Whether it is a cache, a static method or the like, which adds nothing to its function."""
    has_own_state = isinstance(value, FunctionType | ModuleType | type | partial)
    is_foreign = not (has_own_state or _is_the_users(type(value).__module__))
    return is_foreign and hasattr(value, "__wrapped__")


def pickle_with_digest(value: Any) -> tuple[bytes, str]:
    """The object as it is now, for `pickle.loads`, and its digest."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        """Also takes what decorators hold: caches, and the variable behind `np.errstate`."""

        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, _CACHED) and _is_the_users(value.__module__):
                return cache, (value.__wrapped__,)
            if isinstance(value, WeakKeyDictionary):
                return WeakKeyDictionary, (dict(value),)
            if isinstance(value, ContextVar):
                for home, module in list(sys.modules.items()):
                    for name, other in getattr(module, "__dict__", {}).items():
                        if other is value and not _is_the_users(home):
                            return resolve_name, (f"{home}:{name}",)
            return super().reducer_override(value)

    description, pickled = io.BytesIO(), io.BytesIO()
    describer = _Describer(description)
    describer.dump(value)
    known = {*cloudpickle.list_registry_pickle_by_value(), "__main__"}
    with contextlib.ExitStack() as stack:
        for name in (describer.modules - known) & sys.modules.keys():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        Pickler(pickled).dump(value)
    return pickled.getvalue(), hashlib.sha256(description.getvalue()).hexdigest()
