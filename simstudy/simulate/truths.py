"""The truth of each replicate, where formulas have a part in it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.system.arrays import Array
from .batch import HETEROGENEOUS, SELECTION, Batch
from .cells import Scenario
from .dependence import Dependence, sources
from .draw import Draw, Mask
from .factors import DELTA, TAU2
from .model import Refusal

_ROUNDING = 1e-9  # between true effects that count as equal


def truths_of(
    scenario: Scenario, depends: Dependence, true: dict[str, Array], was_redrawn: Mask, count: int
) -> dict[str, Any]:
    """A batch's `truths`. `true` has tiles of `theta` and `tau2`, where formulas set those.

    τ² is the mean of the studies' own. Where formulas give the true effects, and δ or τ² is not
    taken on trust, it is known only in the replicates whose true effects turn out equal.
    """

    def each(reduction: Any, name: str) -> Array:
        return reduction(true[name], axis=1).ravel()[:count]

    delta: Any = scenario.cell.delta
    tau2: Any = each(np.mean, "tau2") if scenario.tau2 is None else scenario.tau2
    heterogeneous = np.greater(tau2, 0)
    if depends.has_own_effects:
        least = each(np.min, "theta")
        differ = _differ(least, each(np.max, "theta"))
        heterogeneous = heterogeneous | differ
        if not is_taken_on_trust(scenario, depends, "delta") and not delta:
            delta = np.where(differ, np.nan, np.round(least, 12))
        if not is_taken_on_trust(scenario, depends, "tau2"):
            tau2 = np.where(differ, np.nan, 0.0)
    selection = was_redrawn[:count] if depends.selects_on_results else 0.0
    return {"delta": delta, "tau2": tau2, HETEROGENEOUS: heterogeneous, SELECTION: selection}


def _differ(a: Any, b: Any) -> Any:
    with np.errstate(invalid="ignore"):
        return ~(np.abs(b - a) <= _ROUNDING * (1 + np.abs(a)))


def common_effect(effects: Any) -> float | None:
    """The one value that all these true effects have, if they do."""
    least = float(np.min(effects))
    return None if _differ(least, np.max(effects)) else least


def is_taken_on_trust(scenario: Scenario, depends: Dependence, target: str) -> bool:
    """Whether formulas give the true effects, and the grid's δ or τ² stands for their moment.

    It does if they read it, or if the config states it. A τ² of 0 states nothing, as effects that
    differ would contradict it.
    """
    if not depends.has_own_effects or target == "prediction":
        return False
    if target != "delta":
        return "tau2" not in depends.ignored_by_effects or scenario.tau2 != 0
    is_stated = depends.formulas.has_grid_delta or scenario.cell.delta != 0
    is_read = "delta" not in depends.ignored_by_effects
    return is_read or (is_stated and scenario.common_effect is None)


def contradiction(scenario: Scenario, depends: Dependence) -> Refusal | None:
    """Why the grid's δ or τ² cannot be true of the effects that formulas fix, if it cannot."""
    if (common := scenario.common_effect) is None:
        return None
    delta, ignored = scenario.cell.delta, depends.ignored_by_effects
    why = f"has no effect, as formulas give every study the true effect {common:g}. Remove it."
    if "delta" in ignored and delta and _differ(common, delta):
        return Refusal(DELTA, f"{delta:g} {why}")
    if "tau2" in ignored and scenario.tau2:
        return Refusal(TAU2, f"a τ² of {scenario.tau2:g} {why}")
    return None


def new_effects(
    first: Draw, depends: Dependence, true_effects: Callable[[Draw], Any], batch: Batch
) -> Array:
    """A new study's true effect in each replicate, whether or not that study would be published.

    It is like one of the I studies, chosen at random. Where all are alike, the first serves.
    """
    streams = first.streams.again("new study", first.streams.lanes)
    further = Draw(first.cell, streams, first.defaults, first.is_wanted, first.totals)
    effects = further.tiles(true_effects(further))
    further.refuse_impossible(names=sources(depends.formulas, depends.effect_names))
    if not depends.effects_differ_by_place(first.cell):
        return effects[:, 0]
    place = np.floor(replace(streams, I=1).uniforms("which study") * streams.I).astype(int)
    return np.take_along_axis(effects, place, axis=1)
