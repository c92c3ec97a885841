"""Every built-in method that can serve them, applied to a user's studies."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..effects.data import StudyData
from ..effects.measures import GENERIC, SMD
from ..methods.catalogue import ESTIMATORS, TESTS
from ..methods.curve_test import CurveTest
from ..methods.estimator import Estimate, Estimator
from ..methods.method import Method
from ..methods.studies import Options, Studies
from ..models.batch import Batch
from ..models.model import Feature
from ..reading.load import MetaAnalysis
from ..system.arrays import Array
from ..theory.curves import BetaCurve, Curve
from .bootstrap import Bootstrap
from .given import given_batches

Interval = dict[str, float | None]  # estimate, low and high

# For each thing to report, the first of these that has a result. docs/exact.md has the evidence.
_PREFERRED = {
    "test": ("beta_exact", "chi2_fractional", "chi2_large_sample"),
    "tau2": ("tau2_exact", "tau2_qp"),
    "delta": ("delta_ssw", "delta_reml_hksj"),
    "prediction": ("prediction_exact", "prediction_reml"),
}


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The results for one meta-analysis. docs/own-data.md describes each field."""

    group: str | None
    I: int
    Q: float
    pooled_effect: float
    p_values: dict[str, float | None]
    moments: dict[str, dict[str, float | None]]
    undefined: dict[str, str]
    bootstrap: dict[str, Any] | None
    metafor_Q: float
    studies: list[dict[str, Any]] = field(repr=False)
    warnings: list[str]
    p_bounds: list[str]
    third_moments: dict[str, float]
    estimates: dict[str, Interval] = field(repr=False)
    I2: Interval
    recommended: dict[str, str]
    left_out: dict[str, str] = field(repr=False)
    columns: dict[str, str]
    notes: list[str]


@dataclass
class _Findings:
    """The results of the methods, as they are applied one by one."""

    studies: Studies
    p_values: dict[str, float | None] = field(default_factory=dict)
    p_bounds: list[str] = field(default_factory=list)
    moments: dict[str, dict[str, float | None]] = field(default_factory=dict)
    undefined: dict[str, str] = field(default_factory=dict)
    third_moments: dict[str, float] = field(default_factory=dict)
    estimates: dict[str, Interval] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def batch(self) -> Batch:
        return self.studies.batch

    def add_test(self, test: Any) -> None:
        name, p, curve = test.name, None, None
        if not (reason := self._why_not(test)) and isinstance(test, CurveTest):
            curve = test.curve_of(self.studies)
            tail, is_bound = curve.reported_tail(test.statistic(self.studies))
            p = _number(tail)
            self.p_bounds += [name] if is_bound else []
        elif not reason:
            p = _number(test.p_values(self.studies))
        self.p_values[name] = p
        self.moments[name] = _moments(curve)
        if isinstance(curve, BetaCurve):
            self.third_moments[name] = curve.third.item()
        if p is None:
            self.undefined[name] = reason or test.why_undefined(self.batch.model, self.batch.cell)

    def add_estimator(self, estimator: Estimator) -> None:
        found: Interval = dict.fromkeys(("estimate", "low", "high"))
        if not (reason := self._why_not(estimator)):
            (estimate,) = estimator.estimates(self.studies).values()
            if all(np.isfinite(x).all() for x in estimate if x is not None):
                found = _interval(estimate)
            else:
                reason = estimator.why_undefined(self.batch.model, self.batch.cell)
        self.estimates[estimator.name] = found
        if reason:
            self.left_out[estimator.name] = reason

    def _why_not(self, method: Method) -> str | None:
        if method.needs and Feature.SIZES not in self.batch.model.features:
            return "it needs the arm sizes"
        sizes = self.batch.cell.pattern.distinct
        if sizes > method.most_sizes:
            return f"it would take too long for more than {method.most_sizes:,} distinct sizes"
        return method.why_not(self.batch.model.features)

    def recommended(self) -> dict[str, str]:
        """The method to report for each thing. Where none has a result, the last is named."""
        lacking = {*self.undefined, *self.left_out}
        if self.batch.cell.I == 2:  # its interval is then so wide that it never misses
            lacking.add("delta_ssw")
        return {
            what: next((name for name in names if name not in lacking), names[-1])
            for what, names in _PREFERRED.items()
        }


def analyse(data: MetaAnalysis, bootstrap: Bootstrap | None = None) -> Analysis:
    """Test the studies for homogeneity, and estimate their heterogeneity and overall effect."""
    is_sized = bool(data.studies[0].n_t)
    fields = {"n_t": "n_t", "n_c": "n_c"} if is_sized else {"variances": "variance"}
    given = StudyData(
        (name, np.array([[getattr(study, field) for study in data.studies]], float))
        for name, field in (fields | {"effects": "g"}).items()
    )
    (batch,) = given_batches(given, SMD if is_sized else GENERIC)
    found = _Findings(Studies(batch, Options()))
    for test in TESTS.values():
        if Feature.TRUTH not in test.needs:
            found.add_test(test)
    for estimator in ESTIMATORS.values():
        found.add_estimator(estimator)
    resampled = None
    if bootstrap:
        p = found.p_values["bootstrap"] = bootstrap.p_value(batch)
        resampled = vars(bootstrap) | {"mcse": math.sqrt(p * (1 - p) / bootstrap.replicates)}
    recommended = found.recommended()
    usual = found.studies.weighted()
    typical_variance = found.studies.typical_variance.item()
    tau2 = found.estimates[recommended["tau2"]]
    weights = batch.model.weights(batch).ravel().tolist()
    return Analysis(
        group=data.group,
        I=batch.cell.I,
        Q=batch.Q.item(),
        pooled_effect=batch.pooled_effect.item(),
        p_values=found.p_values,
        moments=found.moments,
        undefined=found.undefined,
        bootstrap=resampled,
        metafor_Q=usual.Q.item(),
        studies=[
            {"study": s.label, "n_t": s.n_t, "n_c": s.n_c, "g": s.g, "weight": weight}
            for s, weight in zip(data.studies, weights, strict=True)
        ],
        warnings=data.warnings,
        p_bounds=found.p_bounds,
        third_moments=found.third_moments,
        estimates=found.estimates,
        I2={key: x and x / (x + typical_variance) for key, x in tau2.items()},
        recommended=recommended,
        left_out=found.left_out,
        columns=data.columns,
        notes=data.notes,
    )


def _number(value: Array | None) -> float | None:
    """The one entry of an array, or None if it is no finite number."""
    return value.item() if value is not None and np.isfinite(value).all() else None


def _moments(curve: Curve | None) -> dict[str, float | None]:
    return {name: _number(getattr(curve, name, None)) for name in ("mean", "variance")}


def _interval(estimate: Estimate) -> Interval:
    value, low, high = map(_number, estimate)
    return {"estimate": value, "low": low, "high": high}
