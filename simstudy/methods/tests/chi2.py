"""Q against χ² with I − 1 degrees of freedom."""

import numpy as np

from ...models.model import Batch
from ...theory.curves import Curve, chi2_curve
from ...theory.effects import Studies
from ...theory.hedges import Array
from ..curve_tests import CurveTest
from ..estimating import data_of
from ..method import Cost, Options


def _any_effect(batch: Batch, options: Options) -> Array:
    return np.zeros(batch.count)


def _curve(studies: Studies, theta: Array, options: Options) -> Curve:
    return chi2_curve(np.full_like(theta, studies.I - 1))


def _large_sample_Q(batch: Batch) -> Array:
    return data_of(batch, "large_sample").at_zero.Q.ravel()[: batch.count]


METHODS = [
    CurveTest(
        name="chi2",
        label=r"Standard $\chi^2$",
        remark="the paper's uncorrected test",
        rank=0,
        cost=Cost(per_replicate=2),
        null_effect=_any_effect,
        curve=_curve,
    ),
    CurveTest(
        name="chi2_large_sample",
        label=r"Large-sample $\chi^2$",
        remark="the test in metafor and most software",
        rank=5,
        keeps_studies=True,
        cost=Cost(per_replicate=5, per_study=3),
        statistic=_large_sample_Q,
        null_effect=_any_effect,
        curve=_curve,
    ),
]
