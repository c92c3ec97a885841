"""Q = Σw(y − ȳ_w)² against χ² with I − 1 degrees of freedom (Cochran 1954)."""

from dataclasses import replace

import numpy as np

from ...core.system.arrays import Array
from ...core.theory.curves import Curve, chi2_curve
from ...core.theory.effects import StudySizes
from ...studies.container import Options, Studies
from ..curve_test import CurveTest
from ..method import Cost


def _any_effect(studies: Studies) -> Array:
    """The curve is the same at every effect."""
    return np.zeros(studies.rows)


def _curve(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    return chi2_curve(np.full_like(theta, sizes.I - 1))


def _large_sample_Q(studies: Studies) -> Array:
    """Q with w = 1/v, where for Hedges' g, v = 1/ñ + g²/(2N)."""
    return studies.with_variance("large_sample").weighted().Q


CHI2 = CurveTest(
    name="chi2",
    is_usual=True,
    label=r"Standard $\chi^2$",
    remark="the paper's uncorrected test",
    source="Cochran 1954",
    cost=Cost(per_replicate=2),
    null_effect=_any_effect,
    curve=_curve,
)
LARGE_SAMPLE = replace(
    CHI2,
    name="chi2_large_sample",
    label=r"Large-sample $\chi^2$",
    remark="the test in metafor and most software",
    reads_only_Q=False,
    cost=Cost(per_replicate=5, per_study=3),
    statistic=_large_sample_Q,
)
