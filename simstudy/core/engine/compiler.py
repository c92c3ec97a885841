"""Compiling a kernel with Numba, or loading it from the cache."""

import contextlib
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable

from ..system.files import locked
from .bits import as_bits, as_float, prefer_wide_vectors, trailing_zeros
from .cache import entry_for, is_intact, replacing

Function = Callable[..., Any]

# No fastmath: every operation rounds as IEEE 754 says, so all processors give the same bits.
# Python's error model would put a test for zero before each division and stop vectorisation.
# Kernels only fill arrays, so they need no reference counting.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SETTINGS: Any = numba.config  # its attributes are made at import
_compiling = threading.Lock()


def _instruction(function: Function, source: Any, target: Any, generate: Function) -> None:
    """Have Numba replace calls of `function` by the LLVM instruction that `generate` emits."""
    type_callable(function)(lambda _context: lambda _value: target)
    lower_builtin(function, source)(generate)


def _bit_cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _count_zeros(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], context.get_constant(types.boolean, False))


_instruction(as_float, types.uint64, types.float64, _bit_cast)
_instruction(as_bits, types.float64, types.uint64, _bit_cast)
_instruction(trailing_zeros, types.uint64, types.int64, _count_zeros)
type_callable(prefer_wide_vectors)(lambda _context: lambda: types.none)


@lower_builtin(prefer_wide_vectors)
def _widen(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
    # llvmlite's own `add` takes only the attributes that it knows. The hint changes no result.
    with contextlib.suppress(TypeError):
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
    return context.get_dummy_value()


def compile_kernel(
    function: Function,
    signature: str,
    records: dict[str, Any],
    helpers: list[tuple[Function, dict[str, bool]]],
) -> Function:
    """The function's machine code. `helpers` are made known to Numba, and leave the list."""
    with _compiling:
        while helpers:
            callee, options = helpers.pop()
            register_jitable(**_OPTIONS, **options)(callee)
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
            return dispatcher
        record_types = {name: numba.from_dtype(dtype) for name, dtype in records.items()}
        typed = eval(signature, vars(types) | record_types)  # as Numba reads a signature
        if entry := entry_for(function):
            _compile_cached(dispatcher, typed, entry)
        if not dispatcher.signatures:
            dispatcher = numba.njit(typed, nogil=True, **_OPTIONS)(function)
        dispatcher.disable_compile()
        return dispatcher


def _compile_cached(dispatcher: Any, signature: Any, entry: Path) -> None:
    """Load an intact entry, without a lock. Otherwise one process makes it while others wait."""
    if is_intact(entry):
        _compile_in(entry, dispatcher, signature)
        return
    with locked(entry.with_suffix(".lock")):
        if is_intact(entry):
            _compile_in(entry, dispatcher, signature)
            return
        with contextlib.suppress(OSError), replacing(entry) as draft:
            _compile_in(draft, dispatcher, signature)


def _compile_in(folder: Path, dispatcher: Any, signature: Any) -> None:
    """Compile with this folder for Numba's cache. On a fault nothing is compiled."""
    usual = _SETTINGS.CACHE_DIR
    _SETTINGS.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
        dispatcher.compile(signature)
    except Exception:  # a full disk, say. Compiling without a cache raises any other fault again
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        _SETTINGS.CACHE_DIR = usual
