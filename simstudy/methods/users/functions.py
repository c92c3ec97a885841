"""Users' functions as methods, with checks on what they return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.engine.tiles import to_rows
from ...core.system.arrays import Array
from ...core.system.errors import PluginError, blame, listed
from ...core.system.plugins import Plugin
from ...scoring.measures import TARGETS
from ...simulate.batch import Batch
from ...studies.container import Studies
from ..estimator import Estimate, Estimator
from ..hypothesis_test import Test, TestResult
from ..method import Cost, Method
from .arguments import further_arguments

_COST = Cost(per_replicate=10_000, per_study=200)  # a guess, which a run corrects as it goes
_ROUNDING = 1e-9


def user_test(name: str, plugin: Plugin, hypothesis: str) -> Test:
    """The test whose p-values come from `function(effects, weights, n_t, n_c)`."""
    result = partial(_result, name, plugin)
    return Test(name=name, plugin=plugin, hypothesis=hypothesis, cost=_COST, result=result)


def _result(name: str, plugin: Plugin, studies: Studies) -> TestResult:
    batch = studies.batch
    culprit = _culprit(batch, f"the test '{name}'")
    returned = _call(plugin, studies, batch.model.weights(batch), culprit)
    p = _one_per_replicate(returned, batch, culprit, "p-value")
    outside = p[(p < -_ROUNDING) | (p > 1 + _ROUNDING)]
    if len(outside):
        raise PluginError(f"{culprit} returned {outside[0]:g}. A p-value is from 0 to 1, or NaN.")
    return TestResult(np.full_like(p, np.nan), p)


def user_estimator(name: str, plugin: Plugin) -> Estimator:
    """The estimator whose results come from `function(effects, variances, n_t, n_c)`."""
    return _UserEstimator(
        name=name,
        plugin=plugin,
        cost=_COST,
        target="",
        estimate=partial(_estimates, name, plugin),
        why_undefined=Method.why_undefined,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _UserEstimator(Estimator):
    """Its targets are known only from what it returns."""

    estimate: Callable[[Studies], Any]

    def estimates(self, studies: Studies) -> dict[str, Estimate]:
        with np.errstate(all="ignore"):
            return studies.once(self.estimate)


def _estimates(name: str, plugin: Plugin, studies: Studies) -> dict[str, Estimate]:
    batch = studies.batch
    culprit = _culprit(batch, f"the estimator '{name}'")
    returned = _call(plugin, studies, studies.tiled.v, culprit)
    if not (isinstance(returned, Mapping) and returned and returned.keys() <= TARGETS.keys()):
        found = f"the keys {listed(map(repr, returned))}" if isinstance(returned, Mapping) else ""
        raise PluginError(
            f"{culprit} returned {found or type(returned).__name__}. It must return a dictionary "
            "like {'tau2': estimates} or {'delta': (estimates, low, high)}, with keys among "
            f"{listed(TARGETS)}."
        )
    return {target: _estimate(result, batch, culprit) for target, result in returned.items()}


def _estimate(returned: Any, batch: Batch, culprit: str) -> Estimate:
    """One target's result: an array of estimates, or three arrays with their limits."""
    has_limits = isinstance(returned, tuple | list) and len(returned) == 3 and np.ndim(returned[0])
    if not has_limits:
        return Estimate(_one_per_replicate(returned, batch, culprit, "estimate"))
    value, low, high = (
        _one_per_replicate(x, batch, culprit, "estimate or limit") for x in returned
    )
    if (low > high).any():
        first = int(np.argmax(low > high))
        raise PluginError(
            f"{culprit} returned the interval from {low[first]:g} to {high[first]:g}. "
            "Give (estimates, low, high), in that order."
        )
    return Estimate(value, low, high)


def _culprit(batch: Batch, method: str) -> str:
    """The opening of a message about a fault in this batch."""
    last = batch.first + batch.count - 1
    return f"In the cell {batch.cell}, replicates {batch.first} to {last}, {method}"


def _call(plugin: Plugin, studies: Studies, second: Array, culprit: str) -> Any:
    """Call the function on copies, so that one method cannot alter what the next one sees."""
    function, batch = plugin.load(), studies.batch
    effects, others = to_rows(batch.effects, batch.count), to_rows(second, batch.count)
    further = further_arguments(function, batch)
    if "variances" in further:
        further["variances"] = batch.rows(studies.tiled.v)
    with blame(culprit):
        return function(effects, others, *batch.sizes.copy(), **further)


def _one_per_replicate(returned: Any, batch: Batch, culprit: str, noun: str) -> Array:
    """What a function returned as an array of numbers, with NaN for any that are masked."""
    with blame(culprit):
        values = np.asarray(returned)
        if np.ma.is_masked(returned):
            values = np.where(np.ma.getmaskarray(returned), np.nan, values)
    if values.shape != (batch.count,) or values.dtype.kind not in "fiu":
        raise PluginError(
            f"{culprit} returned {values.dtype} values of shape {values.shape}. It must return "
            f"one {noun} per replicate: numbers of shape {(batch.count,)}."
        )
    return values.astype(float)
