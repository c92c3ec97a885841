"""A user's studies, analysed by the usual methods and by any others that are asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.system.errors import InputError, suggest
from ..methods.catalogue import ESTIMATORS, METHODS, warn_if_misleading
from ..methods.homogeneity.f_robust import sd_scatter
from ..methods.method import Method, Test
from ..studies.container import Studies
from ..studies.data import COUNTS, SUMMARIES, StudyData
from ..studies.design import Design, Feature
from ..studies.effect_measures import LOG_OR, LOGIT, SMD, EffectMeasure
from ..studies.given import given_studies
from .bootstrap import Bootstrap
from .findings import OF_OTHER_DATA, Findings, Interval
from .reading.options import as_names
from .reading.studies.study import Study
from .reading.table import MetaAnalysis

ALL = "all"
# For each thing to report, the first of these that has a result. docs/own-data.md has the evidence.
_PREFERRED = {
    "test": ("gamma_conditional", "beta_exact", "chi2_fractional", "chi2_large_sample"),
    "tau2": ("tau2_exact", "tau2_qp"),
    "delta": ("delta_effective", "delta_reml_hksj", "delta_reml_mkh"),
    "prediction": ("prediction_exact", "prediction_pm"),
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
    effect: str
    statistics: dict[str, float | None] = field(repr=False)
    effect_p_values: dict[str, float] = field(repr=False)
    variances: list[float] = field(repr=False)
    shares: list[float] = field(repr=False)
    asked: list[str] = field(repr=False)


def checked_methods(methods: str | Sequence[str] | None) -> list[str]:
    """The names in the option `methods`, each of which may be several with commas."""
    names = [name.strip() for text in as_names(methods) for name in text.split(",")]
    usable = [name for name, method in METHODS.items() if Feature.TRUTH not in method.needs]
    for name in names:
        if name not in (*usable, ALL):
            hint = suggest(name, [ALL, *usable]).partition("Choose from")[0]
            mend = f"{hint}`simstudy methods` lists them."
            raise InputError(f"No method '{name}' serves data. {mend}")
        warn_if_misleading(name)
    return names


def analyse(
    data: MetaAnalysis, bootstrap: Bootstrap | None = None, asked: Sequence[str] = ()
) -> Analysis:
    """Test the studies for homogeneity, and estimate their heterogeneity and overall effect."""
    (studies,) = given_studies(_arrays_of(data), data.measure)
    found = Findings(studies, _why_not_g(data))
    further = [
        name
        for name, method in METHODS.items()
        if name in asked or (ALL in asked and _suits(method, studies.design))
    ]
    for name, method in METHODS.items():
        if name in further or (method.is_usual and _suits(method, studies.design)):
            if isinstance(method, Test):
                found.add_test(method)
            elif method.effect in (None, data.measure.name):
                found.add_estimator(method)
            else:
                raise InputError(f"{name} is for --effect {method.effect}. Add that, or drop it.")
    if found.p_values.get("f_robust") is not None:
        found.statistics["rho"] = studies.once(sd_scatter).item()
    resampled = None
    if bootstrap:
        p = found.p_values["bootstrap"] = bootstrap.p_value(studies)
        resampled = vars(bootstrap) | {"mcse": math.sqrt(p * (1 - p) / bootstrap.replicates)}
    recommended = _recommended(found, data.measure)
    typical_variance = studies.typical_variance.item()
    tau2 = found.estimates[recommended["tau2"]]
    weights = studies.data("weights")[0].tolist()
    return Analysis(
        group=data.group,
        I=studies.I,
        Q=studies.Q.item(),
        pooled_effect=studies.pooled_effect.item(),
        p_values=found.p_values,
        moments=found.moments,
        undefined=found.undefined,
        bootstrap=resampled,
        metafor_Q=studies.weighted().Q.item(),
        studies=[*map(_described, data.studies, weights)],
        warnings=data.warnings,
        p_bounds=found.p_bounds,
        third_moments=found.third_moments,
        estimates=found.estimates,
        I2={key: x and x / (x + typical_variance) for key, x in tau2.items()},
        recommended=recommended,
        left_out=found.left_out,
        columns=data.columns,
        notes=data.notes,
        effect=data.measure.name,
        statistics=found.statistics,
        effect_p_values={} if data.measure is LOGIT else found.effect_p_values,
        variances=studies.variances[0].tolist(),
        shares=_shares(studies, recommended["delta"]),
        asked=further,
    )


def _arrays_of(data: MetaAnalysis) -> StudyData:
    """The studies as arrays of shape (I,). The variances of g are left to follow from its sizes."""
    first, studies = data.studies[0], data.studies
    columns: dict[str, Any] = {"effects": [s.effect for s in studies]}
    if data.measure is not SMD or not first.n_t or any(s.has_fractions for s in studies):
        columns["variances"] = [s.variance for s in studies]
    if first.n_t:
        columns |= {"n_t": [s.n_t for s in studies], "n_c": [s.n_c or 0 for s in studies]}
    if first.arms:
        summaries = np.array([s.arms for s in studies])[:, :, 1:].reshape(-1, 4)
        columns |= zip(SUMMARIES, summaries.T, strict=True)
    if first.events:
        columns |= zip(COUNTS, np.array([s.events for s in studies]).T, strict=False)
    return StudyData((name, np.array(values, float)) for name, values in columns.items())


def _why_not_g(data: MetaAnalysis) -> str | None:
    if data.has_own_variances:
        return "it needs the arm sizes, from which the file's own variances do not follow"
    if not data.studies[0].n_t:
        return "it needs the arm sizes"
    if any(study.has_fractions for study in data.studies):
        return "it needs whole arm sizes, and a control arm is divided"
    return None if data.measure is SMD else "it is for standardized mean differences"


def _suits(method: Method, design: Design) -> bool:
    """Whether the method is meant for this kind of data, though it may lack their sizes or g."""
    granted = frozenset(Feature) - OF_OTHER_DATA - {Feature.TRUTH}
    return not method.why_not(replace(design, features=design.features | granted))


def _recommended(found: Findings, measure: EffectMeasure) -> dict[str, str]:
    """The method to report for each thing. Where none has a result, the last is named."""
    usable = {*found.p_values, *found.estimates} - {*found.undefined, *found.left_out}
    if measure is not LOG_OR:  # equal odds ratios are another hypothesis
        usable.discard("gamma_conditional")
    if found.studies.I == 2:  # its interval is then so wide that it never misses
        usable.discard("delta_effective")
    if is_too_narrow(found.estimates, "delta_reml_hksj"):
        usable.discard("delta_reml_hksj")
    chosen = {
        what: next((name for name in names if name in usable), names[-1])
        for what, names in _PREFERRED.items()
    }
    if _sticks_out(found.estimates[chosen["delta"]], found.estimates[chosen["prediction"]]):
        chosen["prediction"] = "prediction_effective"
    return chosen


def _sticks_out(inner: Interval, outer: Interval) -> bool:
    """A new study's effect cannot be better known than the overall one. False if either is none."""
    (_, a, b), (_, low, high) = (np.array([*x.values()], float) for x in (inner, outer))
    return bool(a < low or b > high)


def published_effect(estimates: dict[str, Interval]) -> str:
    """The published overall effect that rests on the τ² of tau2_qp and prediction_pm."""
    return "delta_pm_mkh" if is_too_narrow(estimates, "delta_pm_hksj") else "delta_pm_hksj"


def is_too_narrow(estimates: dict[str, Interval], name: str) -> bool:
    """Whether an interval is narrower than the common-effect one, as Hartung and Knapp's can be."""
    own, common = (np.array([*estimates[x].values()], float) for x in (name, "delta_fixed"))
    return bool(own[2] - own[1] < common[2] - common[1])


def _shares(studies: Studies, name: str) -> list[float]:
    """Each study's share of the weight in this overall effect."""
    weights_of = ESTIMATORS[name].weights
    assert weights_of
    weights = np.nan_to_num(weights_of(studies).ravel(), nan=1.0)
    return (weights / weights.sum()).tolist()


def _described(study: Study, weight: float) -> dict[str, Any]:
    events = dict(zip(COUNTS, study.events, strict=False))
    sizes = {"n_t": study.n_t, "n_c": study.n_c}
    return {"study": study.label, **sizes, "g": study.effect, "weight": weight, **events}
