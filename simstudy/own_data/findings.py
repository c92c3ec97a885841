"""The results of built-in methods for one meta-analysis, or why there are none."""

from dataclasses import dataclass, field

import numpy as np
import scipy

from ..core.system.arrays import Array
from ..core.theory.curves import BetaCurve, Curve
from ..methods.curve_test import CurveTest
from ..methods.method import NO_TARGET, Estimator, Fields, Method, Test
from ..studies.container import Studies
from ..studies.design import Feature

Interval = dict[str, float | None]  # estimate, low and high
OF_OTHER_DATA = frozenset({Feature.COUNTS, Feature.SUMMARIES})  # which not every file has


@dataclass
class Findings:
    """Methods are added one by one. `not_g` says why the theory of Hedges' g cannot serve."""

    studies: Studies
    not_g: str | None
    p_values: dict[str, float | None] = field(default_factory=dict)
    statistics: dict[str, float | None] = field(default_factory=dict)
    p_bounds: list[str] = field(default_factory=list)
    moments: dict[str, dict[str, float | None]] = field(default_factory=dict)
    undefined: dict[str, str] = field(default_factory=dict)
    third_moments: dict[str, float] = field(default_factory=dict)
    estimates: dict[str, Interval] = field(default_factory=dict)
    effect_p_values: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)

    def add_test(self, test: Test) -> None:
        name, reason = test.name, self._why_not(test)
        found = {} if reason else test.results(self.studies)[NO_TARGET]
        if isinstance(test, CurveTest):
            curve = None if reason else test.curve_of(self.studies)
            self.moments[name] = _moments(curve)
            if curve:
                found["p"], is_bound = curve.reported_tail(found["statistic"])
                self.p_bounds += [name] if is_bound else []
            if isinstance(curve, BetaCurve):
                self.third_moments[name] = curve.third.item()
        self.statistics[name] = _number(found.get("statistic"))
        self.p_values[name] = _number(found.get("p"))
        if self.p_values[name] is None:
            self.undefined[name] = reason or test.why_undefined(self.studies.design)

    def add_estimator(self, estimator: Estimator) -> None:
        name, reason = estimator.name, self._why_not(estimator)
        found = {} if reason else estimator.results(self.studies)[estimator.target]
        limits: Interval = {key: found[key].item() for key in ("low", "high") if key in found}
        is_whole = not np.isnan(np.array([*limits.values()], float)).any()
        self.estimates[name] = dict.fromkeys(("estimate", "low", "high"))
        estimate = _number(found.get("estimate"))
        if estimate is None or not (is_whole or estimator.target == "i2"):
            self.left_out[name] = reason or estimator.why_undefined(self.studies.design)
            return
        # I² is worth having without its limits.
        self.estimates[name] |= {"estimate": estimate, **(limits if is_whole else {})}
        if estimator.target == "delta" and "se" in found:
            self.effect_p_values[name] = _p_of_no_effect(found)

    def _why_not(self, method: Method) -> str | None:
        design = self.studies.design
        if reason := method.why_not(design):
            return (
                reason if method.needs & OF_OTHER_DATA - design.features else self.not_g or reason
            )
        if design.pattern and design.pattern.distinct > method.most_sizes:
            return f"it would take too long for more than {method.most_sizes:,} distinct sizes"
        return None


def _p_of_no_effect(found: Fields) -> float:
    """The two-sided p-value that goes with the interval estimate ± t × se."""
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(-np.abs(found["estimate"]) / found["se"])
    return 2 * scipy.special.stdtr(found["df"], ratio).item()


def _number(value: Array | None) -> float | None:
    """The one entry of an array, or None if it is no finite number."""
    return value.item() if value is not None and np.isfinite(value).all() else None


def _moments(curve: Curve | None) -> dict[str, float | None]:
    return {name: _number(getattr(curve, name, None)) for name in ("mean", "variance")}
