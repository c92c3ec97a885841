"""Users' functions as methods, with checks on what they return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...core.system.arrays import Array
from ...core.system.errors import PluginError, blame, listed
from ...core.system.plugins import Plugin
from ...core.system.r_bridge import Outcome
from ...studies.container import Studies
from ...studies.design import Design
from ..method import NO_TARGET, Cost, Estimate, Estimator, Method, Test, TestResult
from ..targets import TARGETS
from .arguments import Arguments, Offer, arm_sizes, named_arguments
from .singly import Numbers, message_of, numbers_in, outcomes_of

_ROUNDING = 1e-9
FAILED, WARNED = "failed with ", "warned "  # open the name under which a message is counted


@dataclass(frozen=True, kw_only=True, eq=False)
class UserMethod(Method):
    """A function for batches is called as `function(effects, second, n_t, n_c, **further)`."""

    plugin: Plugin
    offer: Offer
    # For a function of one meta-analysis: the targets and fields that it returns.
    fields: tuple[tuple[str, str], ...] = ()
    kind: ClassVar[str]
    second: ClassVar[str]
    form: ClassVar[str]  # of one replicate's result

    def __str__(self) -> str:
        return f"the {self.kind} '{self.name}'"

    def arguments(self, studies: Studies) -> Arguments:
        """Copies, so that one method cannot alter what the next one sees."""
        positional = studies.copy_of("effects"), studies.copy_of(self.second), *arm_sizes(studies)
        return Arguments(positional, named_arguments(self.plugin.load(), studies, self.offer))

    def call(self, arguments: Arguments) -> dict[str, Any]:
        """What the function returns, as an `Estimate` for each target, or a `TestResult`."""
        function, count = self.plugin.load(), len(arguments.positional[0])
        with blame(str(self)), np.errstate(all="ignore"):
            return self._checked(function(*arguments.positional, **arguments.named), count)

    def _records(self, studies: Studies) -> dict[str, Any]:
        return studies.once(self._called)

    def _called(self, studies: Studies) -> dict[str, Any]:
        if not self.fields:
            return self.call(self.arguments(studies))
        each = [self.numbers_of(outcome) for outcome in studies.once(self.outcomes)]
        if further := [key for numbers in each for key in numbers if key not in self.fields]:
            raise PluginError(
                f"{self} returned {' '.join(further[0])} only in some replicates. Always return "
                "the same fields, with NaN or NA for one that has no value."
            )
        whole: dict[str, Any] = {}
        for target, field in self.fields:
            values = [numbers.get((target, field), np.nan) for numbers in each]
            whole.setdefault(target, {})[field] = np.array(values, float)
        returned = whole.get(NO_TARGET, whole) if self.kind == "test" else whole
        return self._checked(returned, len(each))

    def outcomes(self, studies: Studies, rows: slice = slice(None)) -> list[Outcome]:
        """What a function of one meta-analysis does with each of these replicates."""
        with blame(str(self)), np.errstate(all="ignore"):
            return outcomes_of(self.plugin.load(), studies, self.offer, rows)

    def numbers_of(self, outcome: Outcome) -> Numbers:
        try:
            return numbers_in(outcome.value, self.kind == "test")
        except (TypeError, ValueError):
            raise PluginError(
                f"{self} returned {outcome.value!r:.70}. It must return {self.form}."
            ) from None

    def messages(self, studies: Studies) -> list[tuple[int, str]]:
        """The errors and warnings of a function of one meta-analysis, each with its row."""
        each = list(enumerate(studies.once(self.outcomes))) if self.fields else []
        errors = [(k, FAILED + message_of(x.error, x.place)) for k, x in each if x.error]
        return errors + [(k, WARNED + message_of(x.warning)) for k, x in each if x.warning]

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


# Guesses, which a run corrects as it goes, by whether a function takes one meta-analysis.
COSTS = {False: Cost(per_replicate=10_000, per_study=200), True: Cost(per_replicate=10_000_000)}


@dataclass(frozen=True, kw_only=True, eq=False)
class UserTest(UserMethod, Test):
    kind, second, form = "test", "weights", "one p-value"
    result: Any = None

    def _checked(self, returned: Any, count: int) -> dict[str, Any]:
        returned = returned.get("p", returned) if isinstance(returned, Mapping) else returned
        p = self._one_per_replicate(returned, count, "p-value")
        outside = p[(p < -_ROUNDING) | (p > 1 + _ROUNDING)]
        if len(outside):
            raise PluginError(f"{self} returned {outside[0]:g}. A p-value is from 0 to 1, or NaN.")
        return {NO_TARGET: TestResult(np.full_like(p, np.nan), p)}


@dataclass(frozen=True, kw_only=True, eq=False)
class UserEstimator(UserMethod, Estimator):
    """Its targets are known only from what it returns."""

    kind, second = "estimator", "variances"
    form = (
        "numbers by target, like {'delta': {'estimate': m, 'low': a, 'high': b}} or in R, such a "
        "list"
    )
    target: str = ""
    estimate: Any = None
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
        """One target's result: an array of estimates, three arrays with limits, or named fields."""
        if not isinstance(returned, Mapping):
            is_three = isinstance(returned, tuple | list) and len(returned) == 3
            each = returned if is_three and np.ndim(returned[0]) else [returned]
            returned = dict(zip(Estimate._fields, each, strict=False))
        names = {*returned}
        if not {"estimate"} <= names <= {*Estimate._fields} or len(names & {"low", "high"}) == 1:
            raise PluginError(
                f"{self} returned the fields {listed(map(repr, returned))}. Give estimate, and "
                "if it has them, both low and high, se and df."
            )
        noun = "estimate or limit" if "low" in names else "estimate"
        found = {name: self._one_per_replicate(x, count, noun) for name, x in returned.items()}
        low, high = (found.get(name, found["estimate"]) for name in ("low", "high"))
        if (low > high).any():
            first = int(np.argmax(low > high))
            raise PluginError(
                f"{self} returned the interval from {low[first]:g} to {high[first]:g}. "
                "Give (estimates, low, high), in that order."
            )
        return Estimate(**found)
