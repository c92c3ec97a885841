"""The arguments of a user's method. A function for batches takes its first four by position."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.system.errors import PluginError
from ...core.system.plugins import as_argument
from ...core.system.r_bridge import RFunction
from ...studies.container import Studies
from ...studies.data import OF_FORMULA, SIZES

Function = Callable[..., Any]
CONFIDENCE, RNG = "confidence", "rng"

EMPTY = inspect.Parameter.empty
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class Offer(NamedTuple):
    """The names that a method can ask for."""

    data: tuple[str, ...]
    factors: tuple[str, ...]
    over_defaults: tuple[str, ...]  # the factors that are given even to an argument with a default
    on_request: tuple[str, ...]  # further data, for an argument that has no default
    method: str = ""  # its name, which enters its random numbers

    @property
    def names(self) -> tuple[str, ...]:
        return *self.data, *self.factors, *self.on_request, CONFIDENCE, RNG


class Arguments(NamedTuple):
    positional: tuple[Any, ...]
    named: dict[str, Any]

    def of_rows(self, rows: Any) -> "Arguments":
        """Copies for some of the replicates. Fixed sizes, of shape (I,), are the same for any."""
        positional = tuple(x[rows] if x.ndim == 2 else x.copy() for x in self.positional)
        named = {name: x[rows] if np.ndim(x) else x for name, x in self.named.items()}
        return Arguments(positional, named)


def is_for_one(function: Function) -> bool:
    """Whether the function takes one meta-analysis at a time."""
    return getattr(function, "one_at_a_time", False) is True


def parameters(function: Function, through_wrappers: bool = True) -> list[inspect.Parameter]:
    """The function's named parameters. Those that can go by position come first."""
    if isinstance(function, RFunction):
        return function.parameters  # type: ignore[return-value]
    try:
        every = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):
        return []
    passes_on = any(p.kind == p.VAR_KEYWORD for p in every) and hasattr(function, "__wrapped__")
    if through_wrappers and (passes_on or hasattr(function, "py_func")):
        return parameters(function.__wrapped__)  # type: ignore[attr-defined]
    return [p for p in every if p.kind in (*_POSITIONAL, p.KEYWORD_ONLY)]


def further(function: Function, through_wrappers: bool = True) -> list[inspect.Parameter]:
    """The parameters that are given by name."""
    every, first = parameters(function, through_wrappers), 0 if is_for_one(function) else 4
    return [p for k, p in enumerate(every) if k >= first or p.kind == p.KEYWORD_ONLY]


def missing_arguments(function: Function, offer: Offer) -> list[str]:
    """The function's arguments that have no default, and that are not on offer."""
    required = (p.name for p in further(function, False) if p.default is EMPTY)
    return [name for name in required if name not in offer.names]


def named_arguments(function: Function, studies: Studies, offer: Offer) -> dict[str, Any]:
    """Each is one value, or has a row for each replicate.

    An argument with a default keeps it. The exceptions are data with the default None, the factors
    of formulas, and for a function of one meta-analysis, `confidence` and `rng`.
    """
    named: dict[str, Any] = {}
    for p in further(function):
        name, is_required = p.name, p.default is EMPTY
        if name in offer.factors:
            if is_required or name in offer.over_defaults:
                named[name] = _factor(studies, name)
        elif name in offer.data:
            if is_required or (p.default is None and studies.has(name)):
                named[name] = studies.copy_of(name)
        elif name in offer.on_request:
            if is_required:
                named[name] = studies.copy_of(name if name == "weights" else OF_FORMULA + name)
        elif name == CONFIDENCE and (is_required or is_for_one(function)):
            named[name] = studies.options.confidence
        elif name == RNG and (is_required or is_for_one(function)):
            named[name] = np.array([*map(np.random.default_rng, studies.seeds(offer.method))])
    return named


def _factor(studies: Studies, name: str) -> Any:
    """One value, or a column where the replicates differ. Either broadcasts against the effects."""
    value = studies.factor(name)
    if isinstance(value, float | np.ndarray) and np.isnan(value).any():
        raise PluginError(
            f"a method asks for {name}, which is not known here. Give it in the grid, or drop the "
            "argument."
        )
    if isinstance(value, np.ndarray):
        return value[:, None].copy() if np.ptp(value) else as_argument(value.item(0))
    return as_argument(value)


def arm_sizes(studies: Studies) -> Any:
    """n_T and n_C, each of shape (I,), or if they are drawn, (replicates, I). NaN if unknown."""
    design = studies.design
    if design.pattern:
        return design.pattern.filling(design.I).copy()
    if not studies.has("n_t"):
        return np.full((2, studies.count, design.I), np.nan)
    return np.array([*map(studies.copy_of, SIZES)], np.int64 if design.has_whole_sizes else float)
