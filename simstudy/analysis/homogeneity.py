"""Every built-in method that can serve them, applied to a user's studies."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..methods.curve_tests import CurveTest
from ..methods.method import Options
from ..methods.registry import TESTS
from ..models.model import Feature
from ..reading.load import MetaAnalysis
from ..theory.effects import cochran_q
from ..theory.hedges import Array
from .bootstrap import Bootstrap
from .observed import observed_batch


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
    bootstrap: dict[str, float] | None
    metafor_Q: float
    studies: list[dict[str, Any]] = field(repr=False)
    warnings: list[str]


def analyse(data: MetaAnalysis, bootstrap: Bootstrap | None = None) -> Analysis:
    """Test the studies for homogeneity."""
    batch, options = observed_batch(data.studies), Options()
    p_values, moments, undefined = {}, {}, {}
    for name, test in TESTS.items():
        if Feature.TRUTH in test.needs:
            continue
        if isinstance(test, CurveTest):
            curve = test.curve_of(batch, options)
            moments[name] = {"mean": _number(curve.mean), "variance": _number(curve.variance)}
            p_values[name] = _number(curve.tail(test.statistic(batch)))
        else:
            p_values[name] = _number(test.p_values(batch, options))
        if p_values[name] is None:
            undefined[name] = test.why_undefined(batch.model, batch.cell)
    resampled = None
    if bootstrap:
        p = p_values["bootstrap"] = bootstrap.p_value(batch)
        resampled = vars(bootstrap) | {"mcse": math.sqrt(p * (1 - p) / bootstrap.replicates)}
    metafor_weights = 1 / np.array([study.usual_variance for study in data.studies])
    weights = batch.model.weights(batch).ravel().tolist()
    return Analysis(
        group=data.group,
        I=batch.cell.I,
        Q=float(batch.Q[0]),
        pooled_effect=float(batch.inverse_variance[0]),
        p_values=p_values,
        moments=moments,
        undefined=undefined,
        bootstrap=resampled,
        metafor_Q=float(cochran_q(batch.effects.ravel(), metafor_weights)[0]),
        studies=[
            {"study": s.label, "n_t": s.n_t, "n_c": s.n_c, "g": s.g, "weight": weight}
            for s, weight in zip(data.studies, weights, strict=True)
        ],
        warnings=data.warnings,
    )


def _number(value: Array) -> float | None:
    """The one entry of an array, or None if it is no finite number."""
    return float(value[0]) if np.isfinite(value[0]) else None
