"""Users' functions as methods, with checks on what they return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...core.system.arrays import Array
from ...core.system.errors import PluginError, blame, listed
from ...core.system.plugins import Plugin
from ...studies.container import Studies
from ...studies.design import Design
from ..method import NO_TARGET, Cost, Estimate, Estimator, Method, Test, TestResult
from ..targets import TARGETS
from .arguments import Arguments, Offer, arguments_for

_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class UserMethod(Method):
    """It is called as `function(effects, second, n_t, n_c)`, with any further arguments by name."""

    plugin: Plugin
    offer: Offer
    kind: ClassVar[str]
    second: ClassVar[str]

    def __str__(self) -> str:
        return f"the {self.kind} '{self.name}'"

    def arguments(self, studies: Studies) -> Arguments:
        return arguments_for(self.plugin.load(), studies, self.second, self.offer)

    def call(self, arguments: Arguments) -> dict[str, Any]:
        """What the function returns, as an `Estimate` for each target, or a `TestResult`."""
        function, count = self.plugin.load(), len(arguments.positional[0])
        with blame(str(self)), np.errstate(all="ignore"):
            return self._checked(function(*arguments.positional, **arguments.named), count)

    def _records(self, studies: Studies) -> dict[str, Any]:
        return studies.once(self._called)

    def _called(self, studies: Studies) -> dict[str, Any]:
        return self.call(self.arguments(studies))

    def _checked(self, returned: Any, count: int) -> dict[str, Any]:
        raise NotImplementedError

    def _one_per_replicate(self, returned: Any, count: int, noun: str) -> Array:
        """An array of numbers, with NaN for any that are masked."""
        values = np.asarray(returned)
        if np.ma.is_masked(returned):
            values = np.where(np.ma.getmaskarray(returned), np.nan, values)
        if values.shape != (count,) or values.dtype.kind not in "fiu":
            raise PluginError(
                f"{self} returned {values.dtype} values of shape {values.shape}. It must return "
                f"one {noun} per replicate: numbers of shape {(count,)}."
            )
        return values.astype(float)


_COST = Cost(per_replicate=10_000, per_study=200)  # a guess, which a run corrects as it goes


@dataclass(frozen=True, kw_only=True, eq=False)
class UserTest(UserMethod, Test):
    kind, second = "test", "weights"
    result: Any = None
    cost: Cost = _COST

    def _checked(self, returned: Any, count: int) -> dict[str, Any]:
        p = self._one_per_replicate(returned, count, "p-value")
        outside = p[(p < -_ROUNDING) | (p > 1 + _ROUNDING)]
        if len(outside):
            raise PluginError(f"{self} returned {outside[0]:g}. A p-value is from 0 to 1, or NaN.")
        return {NO_TARGET: TestResult(np.full_like(p, np.nan), p)}


@dataclass(frozen=True, kw_only=True, eq=False)
class UserEstimator(UserMethod, Estimator):
    """Its targets are known only from what it returns."""

    kind, second = "estimator", "variances"
    target: str = ""
    estimate: Any = None
    cost: Cost = _COST
    why_undefined: Callable[[Design], str] = Method.why_undefined

    def _checked(self, returned: Any, count: int) -> dict[str, Any]:
        is_mapping = isinstance(returned, Mapping)
        if not (is_mapping and returned and returned.keys() <= TARGETS.keys()):
            found = f"the keys {listed(map(repr, returned))}" if is_mapping else ""
            raise PluginError(
                f"{self} returned {found or type(returned).__name__}. It must return a dictionary "
                "like {'tau2': estimates} or {'delta': (estimates, low, high)}, with keys among "
                f"{listed(TARGETS)}."
            )
        return {target: self._estimate(result, count) for target, result in returned.items()}

    def _estimate(self, returned: Any, count: int) -> Estimate:
        """One target's result: an array of estimates, or three arrays with their limits."""
        is_three = isinstance(returned, tuple | list) and len(returned) == 3
        if not (is_three and np.ndim(returned[0])):
            return Estimate(self._one_per_replicate(returned, count, "estimate"))
        value, low, high = (
            self._one_per_replicate(x, count, "estimate or limit") for x in returned
        )
        if (low > high).any():
            first = int(np.argmax(low > high))
            raise PluginError(
                f"{self} returned the interval from {low[first]:g} to {high[first]:g}. "
                "Give (estimates, low, high), in that order."
            )
        return Estimate(value, low, high)
