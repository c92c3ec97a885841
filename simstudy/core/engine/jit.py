"""Marking functions for Numba, which is imported only when a kernel is first called.

A marked function stays plain Python, so it can also run uncompiled. Its loops
must have no branch if they are to vectorise. So kernels, and only they, compute with booleans.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..system.libraries import require_known_release

F = TypeVar("F", bound=Callable[..., Any])

_UNCOMPILED_UP_TO = 500
# The functions that kernels call, each with its options, which Numba has not yet been told of.
_unregistered: list[tuple[Callable[..., Any], dict[str, bool]]] = []


def inline(function: F) -> F:
    """Mark a scalar helper, which LLVM merges into the loop that calls it."""
    _unregistered.append((function, {"forceinline": True}))
    return function


def helper(function: F) -> F:
    """Mark a function that only kernels call."""
    _unregistered.append((function, {}))
    return function


class Kernel:
    """A function that Python calls. It is loaded from the cache, or compiled, on first use."""

    def __init__(
        self, function: Callable[..., Any], signature: str, records: dict[str, Any]
    ) -> None:
        self._function, self._signature, self._records = function, signature, records

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    def for_size(self, numbers: int) -> Callable[..., Any]:
        """The kernel for so much data: on little, plain Python ends before Numba has loaded.

        The two agree to the bit in real arithmetic, but not in complex.
        """
        return self._uncompiled if numbers <= _UNCOMPILED_UP_TO else self

    def _uncompiled(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._function(*arguments)

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        import llvmlite
        import numba

        require_known_release(numba)
        require_known_release(llvmlite)
        from .compiler import compile_kernel

        return compile_kernel(self._function, self._signature, self._records, _unregistered)


def kernel(signature: str, **records: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a kernel. `records` are NumPy record types, which the signature can use by name."""
    return lambda function: Kernel(function, signature, records)
