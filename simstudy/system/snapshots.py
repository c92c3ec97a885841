"""A function or other object of a running program as bytes, with a digest of what it does.

A function that is defined in a notebook has no file. Its snapshot travels to workers instead, and
its digest covers its code and all of the user's that it refers to. That digest must change with
any edit that matters. It should not change with the cell's number or with a new session.
"""

import hashlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from .bundles import local_files

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]))
_BOOKKEEPING = (
    "__dict__",
    "__weakref__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
)


def _is_the_users(module_name: str | None) -> bool:
    """Whether a module is the main program or a loose file, and not an installed library."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    file = getattr(module, "__file__", None)
    is_installed = file and ("-packages" in file or file.startswith(_LIBRARIES))
    return bool(file and file.endswith(".py") and not is_installed)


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
        self._seen: list[Any] = []

    def persistent_id(self, value: Any) -> Any:
        """What to write in place of a value, or None to write it as it is."""
        if type(value).__module__.startswith("numba") and hasattr(value, "py_func"):
            return "compiled", value.py_func
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames
            return shape, value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
        if isinstance(value, set | frozenset):  # their order differs from session to session
            return "set", sorted(value, key=repr)
        if isinstance(value, ModuleType):
            is_own = _is_the_users(value.__name__)
            return value.__name__, self._once(value) and is_own and self._contents(value)
        if (
            callable(value)
            and not isinstance(value, FunctionType)
            and hasattr(value, "__wrapped__")
        ):
            return "wrapper", value.__wrapped__
        if isinstance(value, staticmethod | classmethod | property):
            return "method", getattr(value, "__func__", None) or value.fget  # type: ignore[union-attr]
        if not isinstance(value, FunctionType | type):
            return None
        home = (
            value.__globals__.get("__name__")
            if isinstance(value, FunctionType)
            else value.__module__
        )
        if not _is_the_users(home) and not getattr(value, "__closure__", None):
            return home, value.__qualname__
        if not self._once(value):
            return "again", value.__name__
        if isinstance(value, type):
            self.modules.add(value.__module__)
            own = {name: x for name, x in vars(value).items() if name not in _BOOKKEEPING}
            return value.__bases__, {
                k: x for k, x in own.items() if not k.startswith("__dataclass")
            }
        return self._function(value, _is_the_users(home))

    def _once(self, value: Any) -> bool:
        """True the first time that an object is met, so that code which calls itself ends."""
        is_new = all(value is not other for other in self._seen)
        self._seen.append(value)
        return is_new

    def _contents(self, module: ModuleType) -> dict[str, Any]:
        self.modules.add(module.__name__)
        return {name: x for name, x in vars(module).items() if not name.startswith("__")}

    def _function(self, function: FunctionType, is_own: bool) -> Any:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        if not is_own:  # a library's decorator, around code of the user's
            return function.__qualname__, [x for x in closure if callable(x)]
        self.modules.add(function.__module__)
        names = sorted(set(_names_in(function.__code__)))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        files = (f for name in names if name not in used for f in local_files(Path(), name))
        imported = [file.read_bytes() for file in files]  # by a statement inside the function
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, closure, used, imported, vars(function)


def snapshot(value: Any) -> tuple[bytes, str]:
    """The object as it is now, for `pickle.loads`, and its digest."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            # A cached function would go by its name, which a worker cannot look up.
            if isinstance(value, type(cache(len))) and _is_the_users(value.__module__):
                return cache, (value.__wrapped__,)
            return super().reducer_override(value)

    description, pickled = io.BytesIO(), io.BytesIO()
    describer = _Describer(description)
    describer.dump(value)
    known = {*cloudpickle.list_registry_pickle_by_value(), "__main__"}
    modules = [sys.modules[name] for name in describer.modules - known if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(pickled).dump(value)
        return pickled.getvalue(), hashlib.sha256(description.getvalue()).hexdigest()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
