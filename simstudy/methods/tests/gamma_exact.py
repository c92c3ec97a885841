"""Q against the gamma with its exact mean and variance, at the unbiased pooled effect."""

import numpy as np

from ...models.model import Batch, Feature
from ...theory.curves import Curve
from ...theory.effects import Studies
from ...theory.exact import moments_at
from ...theory.hedges import Array, hedges
from ...theory.panels import interpolated
from ..curve_tests import CurveTest
from ..method import Cost, Options


def _unbiased_effect(batch: Batch, options: Options) -> Array:
    return batch.fixed_weights


def _moments(studies: Studies, deltas: Array) -> Array:
    kinds = [*map(hedges, studies.sizes)]
    mean, second = moments_at(kinds, studies.counts, deltas.tolist(), 0.0, order=2).T
    return np.array([mean, second - mean * mean])


def _curve(studies: Studies, theta: Array, options: Options) -> Curve:
    return Curve(*_moments(studies, theta))


def _quick_curve(studies: Studies, theta: Array, options: Options) -> Curve:
    return Curve(*interpolated(_moments, studies, theta))


METHODS = [
    CurveTest(
        name="gamma_exact",
        label="Exact gamma",
        remark="two exact moments; not peer reviewed",
        rank=4,
        needs=frozenset({Feature.HEDGES, Feature.FIXED_SIZES}),
        cost=Cost(per_size=2_700_000, per_replicate=3),
        null_effect=_unbiased_effect,
        curve=_curve,
        quick_curve=_quick_curve,
    )
]
