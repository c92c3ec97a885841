"""The further arguments of a user's method: the studies' data, and the cell's factors, by name."""

import inspect
from collections.abc import Callable
from typing import Any

from ...simulate.batch import Batch
from ...simulate.factors import CORE
from ...simulate.model import Model
from ...simulate.users.user_model import as_argument

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def offered_by(model: Model) -> list[str]:
    """The names that a method can ask for."""
    factors = [factor.name for factor in (*CORE, *model.factors) if factor.name not in model.idle]
    return ["effects", "variances", *model.data_names, *factors]


def _further(function: Callable[..., Any], through_wrappers: bool) -> list[inspect.Parameter]:
    """The named parameters after the first four."""
    try:
        every = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):
        return []
    passes_on = any(p.kind == p.VAR_KEYWORD for p in every) and hasattr(function, "__wrapped__")
    if through_wrappers and (passes_on or hasattr(function, "py_func")):
        return _further(function.__wrapped__, True)  # type: ignore[attr-defined]
    positional = [p for p in every if p.kind in _POSITIONAL]
    return positional[4:] + [p for p in every if p.kind == p.KEYWORD_ONLY]


def missing_arguments(function: Callable[..., Any], model: Model) -> list[str]:
    """The function's arguments that have no default, and that the model cannot give."""
    offered = offered_by(model)
    return [
        p.name for p in _further(function, False) if p.default is p.empty and p.name not in offered
    ]


def further_arguments(function: Callable[..., Any], batch: Batch) -> dict[str, Any]:
    """Their values for a batch.

    One with a default keeps it, as it did before methods could ask for anything. The exceptions
    are data with the default None, and the factors of formulas.
    """
    model, cell = batch.model, batch.cell.in_grid
    factors = {factor.name: factor for factor in (*CORE, *model.factors)}
    values = {}
    for p in _further(function, True):
        is_required = p.default is p.empty
        if p.name in factors and (is_required or p.name in model.formulas.factors):
            value = cell[factors[p.name]]
            values[p.name] = as_argument(value) if isinstance(value, str | float) else value
        elif p.name in offered_by(model) and p.name not in factors:
            is_there = p.name in ("effects", "variances")
            if is_required or (p.default is None and (is_there or batch.data.has(p.name))):
                values[p.name] = batch.rows(batch.named(p.name))
    return values
