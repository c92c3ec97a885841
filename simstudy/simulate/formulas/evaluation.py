"""Working out a formula's tree and its random draws, for every study of every replicate at once.

Values are numbers, or arrays that broadcast to tiles. True is 1 and false is 0. A NaN passes
through comparisons and conditions too, so that it is never taken for false.

A draw whose parameters are impossible is NaN. That is an error only if the formula uses it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Protocol

import numpy as np
import scipy

from ...core.engine.arrays import exp, expit, log, logit
from ...core.engine.binomial import draw_binomials
from ...core.engine.samples import draw_chi2
from ...core.engine.tiles import filled
from ...core.system.arrays import Array
from ...core.theory.limits import MAX_N
from ...core.theory.shapes import NORMAL
from ..streams import Streams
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


@dataclass(frozen=True)
class Distributions:
    """Each method gives tiles of variates, from the streams of one call in a formula."""

    streams: Streams

    def uniform(self, a: Any, b: Any) -> Array:
        values = self.streams.uniforms("uniform")
        values *= b - a
        values += a
        return _where_valid(a <= b, values)

    def normal(self, mean: Any, sd: Any) -> Array:
        return _where_valid(sd >= 0, mean + sd * self.streams.variates("normal", NORMAL))

    def lognormal(self, meanlog: Any, sdlog: Any) -> Array:
        return exp(self.normal(meanlog, sdlog))

    def gamma(self, shape: Any, scale: Any) -> Array:
        return _where_valid(scale >= 0, scale * exp(self._log_gamma(shape, "gamma")))

    def chisq(self, df: Any) -> Array:
        return self.gamma(df / 2, 2.0)

    def beta(self, a: Any, b: Any) -> Array:
        """X/(X + Y), for gammas of the shapes a and b."""
        return 1 / (1 + exp(self._log_gamma(b, "second") - self._log_gamma(a, "first")))

    def poisson(self, mean: Any) -> Array:
        """The least k with P(X ≤ k) ≥ U, in steps from a normal approximation."""
        is_valid = (mean >= 0) & (mean <= MAX_N)
        u = self.streams.uniforms("poisson")
        mean = self._filled(np.where(is_valid, mean, 1.0))
        z = scipy.special.ndtri(u)
        k = np.maximum(np.floor(mean + z * np.sqrt(mean) + (z * z + 2) / 6), 0)
        while (is_low := scipy.special.pdtr(k, mean) < u).any():
            k[is_low] += 1
        while (is_high := (k > 0) & (scipy.special.pdtr(k - 1, mean) >= u)).any():
            k[is_high] -= 1
        return _where_valid(is_valid, k)

    def binomial(self, n: Any, p: Any) -> Array:
        n = whole_if_near(n)
        is_valid = (n >= 0) & (n <= MAX_N) & (n == np.floor(n)) & (p >= 0) & (p <= 1)
        trials = self._filled(np.where(is_valid, n, 1.0))
        logits = self._filled(logit(np.where(is_valid, p, 0.5)))
        return _where_valid(is_valid, draw_binomials(*self.streams["binomial"], trials, logits))

    def choice(self, *options: Any) -> Array:
        """Each of the options with the same chance."""
        place = np.floor(self.streams.uniforms("choice") * len(options))
        return np.select([place == k for k in range(len(options))], options)

    def _log_gamma(self, shape: Any, purpose: str) -> Array:
        """A gamma of any shape a is one of shape a + 1 times U^(1/a) (Marsaglia and Tsang 2000)."""
        is_valid = (shape > 0) & (shape <= MAX_N)
        shape = np.where(is_valid, shape, 1.0)
        larger = draw_chi2(*self.streams[purpose], self._filled(2 * shape + 2)) / 2
        u = self.streams.uniforms(f"{purpose} U")
        return _where_valid(is_valid, log(larger) + log(u) / shape)

    def _filled(self, values: Any) -> Array:
        return filled(values, self.streams.shape)


def _where_valid(is_valid: Any, values: Array) -> Array:
    return values if np.all(is_valid) else np.where(is_valid, values, np.nan)
