"""The results of built-in methods for one meta-analysis, or why there are none."""

from dataclasses import dataclass, field

import numpy as np
import scipy

from ..core.system.arrays import Array
from ..core.theory.curves import BetaCurve, Curve
from ..core.theory.quantiles import two_sided, two_sided_t
from ..methods.curve_test import CurveTest
from ..methods.estimator import Estimator
from ..methods.hypothesis_test import Test
from ..methods.method import Method
from ..simulate.model import Feature
from ..studies.container import Studies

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
        name, statistic, p, curve = test.name, None, None, None
        if not (reason := self._why_not(test)) and isinstance(test, CurveTest):
            curve, statistic = test.curve_of(self.studies), test.statistic(self.studies)
            p, is_bound = curve.reported_tail(statistic)
            self.p_bounds += [name] if is_bound else []
        elif not reason:
            with np.errstate(all="ignore"):
                statistic, p = test.result(self.studies)
        self.statistics[name], self.p_values[name] = _number(statistic), _number(p)
        if isinstance(test, CurveTest):
            self.moments[name] = _moments(curve)
        if isinstance(curve, BetaCurve):
            self.third_moments[name] = curve.third.item()
        if self.p_values[name] is None:
            self.undefined[name] = reason or self._why_undefined(test)

    def add_estimator(self, estimator: Estimator) -> None:
        found: Interval = dict.fromkeys(("estimate", "low", "high"))
        if not (reason := self._why_not(estimator)):
            ((value, *limits),) = estimator.estimates(self.studies).values()
            is_whole = not any(np.isnan(x).any() for x in limits if x is not None)
            if is_whole or estimator.target == "i2":  # which is worth having without its limits
                found["estimate"] = _number(value)
            if is_whole and found["estimate"] is not None:
                found["low"], found["high"] = (x if x is None else x.item() for x in limits)
            if found["estimate"] is None:
                reason = self._why_undefined(estimator)
        self.estimates[estimator.name] = found
        if reason:
            self.left_out[estimator.name] = reason
        elif estimator.df:
            df = np.ravel(estimator.df(self.studies)).item()
            self.effect_p_values[estimator.name] = _p_of_no_effect(found, df)

    def _why_not(self, method: Method) -> str | None:
        batch = self.studies.batch
        if reason := method.why_not(batch.model.features):
            return reason if method.needs & OF_OTHER_DATA else self.not_g or reason
        if batch.cell.pattern.distinct > method.most_sizes:
            return f"it would take too long for more than {method.most_sizes:,} distinct sizes"
        return None

    def _why_undefined(self, method: Method) -> str:
        return method.why_undefined(self.studies.batch.model, self.studies.batch.cell)


def _p_of_no_effect(interval: Interval, df: float) -> float:
    """The two-sided p-value that goes with the 95% interval estimate ± t × error."""
    estimate, low, high = np.array([*interval.values()], float)
    t = two_sided(0.95) if np.isinf(df) else two_sided_t(0.95, np.array(float(df)))
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(-abs(estimate) * 2 * t / (high - low))
    return float(
        2 * (scipy.special.ndtr(ratio) if np.isinf(df) else scipy.special.stdtr(df, ratio))
    )


def _number(value: Array | None) -> float | None:
    """The one entry of an array, or None if it is no finite number."""
    return value.item() if value is not None and np.isfinite(value).all() else None


def _moments(curve: Curve | None) -> dict[str, float | None]:
    return {name: _number(getattr(curve, name, None)) for name in ("mean", "variance")}
