"""Working out a formula's tree, for every study of every replicate at once.

Values are numbers, or arrays that broadcast to tiles. True is 1 and false is 0. A NaN passes
through comparisons and conditions too, so that it is never taken for false.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, Protocol

import numpy as np

from ...core.engine.arrays import exp, expit, log, logit
from .syntax import DRAWS, OVER_STUDIES, Node


class Scope(Protocol):
    """What a formula can reach."""

    def value_of(self, name: str) -> Any: ...

    def drawn(self, call: Node, arguments: list[Any]) -> Any: ...

    def over_studies(self, call: Node, values: Any) -> Any: ...


def evaluate(node: Node, scope: Scope) -> Any:
    """The value of a formula's tree, or of a part of it."""
    value = _evaluate(node, scope)
    return value.astype(float) if value.dtype == bool else value


def _evaluate(node: Node, scope: Scope) -> Any:
    """A condition without NaN stays an array of booleans, which is quicker to combine."""
    if node.operation == "number":
        return np.float64(node.value)
    if node.operation == "name":
        return scope.value_of(str(node.value))
    if node.operation in _LOGIC:
        return _LOGIC[node.operation](*(_evaluate(x, scope) for x in node.arguments))
    arguments = [evaluate(argument, scope) for argument in node.arguments]
    if node.operation in DRAWS:
        return scope.drawn(node, arguments)
    if node.operation in OVER_STUDIES:
        return scope.over_studies(node, *arguments)
    return _OPERATIONS[node.operation](*arguments)


def whole_if_near(values: Any) -> Any:
    """The values, with those that are whole but for rounding, like 0.07 × 100, made so."""
    nearest = np.rint(values)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values - nearest) <= 1e-14 * np.abs(nearest), nearest, values)


def _has_nan(*values: Any) -> bool:
    return any(x.dtype != bool and np.isnan(x.min()) for x in values)


def _if(condition: Any, then: Any, otherwise: Any) -> Any:
    chosen = np.where(condition != 0, then, otherwise)
    return np.where(np.isnan(condition), np.nan, chosen) if _has_nan(condition) else chosen


def _not(condition: Any) -> Any:
    return _if(condition, False, True)


def _compare(comparison: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    holds = comparison(a, b)
    return np.where(np.isnan(a) | np.isnan(b), np.nan, holds) if _has_nan(a, b) else holds


def _all(*conditions: Any) -> Any:
    if _has_nan(*conditions):  # which counts only if no earlier condition has decided
        return reduce(lambda rest, first: _if(first, rest, 0.0), reversed(conditions), 1.0)
    return reduce(np.logical_and, conditions)


def _any(*conditions: Any) -> Any:
    if _has_nan(*conditions):
        return reduce(lambda rest, first: _if(first, 1.0, rest), reversed(conditions), 0.0)
    return reduce(np.logical_or, conditions)


def _power(base: Any, exponent: Any) -> Any:
    """A whole power is a product, so that 2 ** 3 is exactly 8. Any other is exp(b log a)."""
    is_whole = (exponent == np.floor(exponent)) & (np.abs(exponent) < 1024)
    left = np.where(is_whole, np.abs(exponent), 0.0)
    square = base
    product: Any = np.float64(1)
    while left.any():
        product = np.where(left % 2 == 1, product * square, product)
        square = square * square
        left = left // 2
    whole = np.where(exponent < 0, 1 / product, product)
    if np.all(is_whole):
        return whole
    other = np.where(exponent == 0.5, np.sqrt(base), exp(exponent * log(base)))
    return np.where(is_whole, whole, other)


_COMPARISONS: dict[str, Any] = {"<": np.less, "<=": np.less_equal, "==": np.equal}
_COMPARISONS |= {">": np.greater, ">=": np.greater_equal, "!=": np.not_equal}
_LOGIC: dict[str, Any] = {"and": _all, "chain": _all, "or": _any, "if": _if, "not": _not}
_OPERATIONS: dict[str, Any] = {sign: partial(_compare, x) for sign, x in _COMPARISONS.items()}
_OPERATIONS |= {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": _power}
_OPERATIONS |= {"negative": np.negative, "//": np.floor_divide, "%": np.mod}
_OPERATIONS |= {"round": np.rint, "floor": np.floor, "ceil": np.ceil, "abs": np.abs}
_OPERATIONS |= {"sqrt": np.sqrt, "exp": exp, "log": log, "logit": logit, "expit": expit}
_OPERATIONS |= {"min": lambda *x: reduce(np.minimum, x), "max": lambda *x: reduce(np.maximum, x)}
