"""Q against the gamma with its exact mean and variance, at the unbiased pooled effect.

The moments are those of theory/exact.py. The test is ours, and not peer reviewed.
"""

import numpy as np

from ...core.system.arrays import Array
from ...core.theory.curves import Curve
from ...core.theory.effects import StudySizes
from ...core.theory.exact import moments_at
from ...core.theory.hedges import hedges
from ...core.theory.panels import interpolated
from ...studies.container import Options, Studies
from ...studies.design import Feature
from ..curve_test import CurveTest
from ..method import OURS, Cost


def _unbiased_effect(studies: Studies) -> Array:
    """ĝ_A, with the weights 1/A. The bias of ĝ_w would not shrink as I grows."""
    return studies.unbiased_effect


def null_moments(sizes: StudySizes, deltas: Array) -> Array:
    """Rows of the null mean and variance of Q, with a column for each δ."""
    kinds = [*map(hedges, sizes.sizes)]
    mean, second = moments_at(kinds, sizes.counts, deltas.tolist(), 0.0, order=2).T
    return np.array([mean, second - mean * mean])


def _curve(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    return Curve(*null_moments(sizes, theta))


def _quick_curve(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    return Curve(*interpolated(null_moments, sizes, theta))


GAMMA_EXACT = CurveTest(
    name="gamma_exact",
    is_usual=True,
    label="Exact gamma",
    remark="two exact moments; not peer reviewed",
    source=OURS,
    needs=frozenset({Feature.HEDGES, Feature.FIXED_SIZES}),
    cost=Cost(per_size=2_700_000, per_replicate=3),
    null_effect=_unbiased_effect,
    curve=_curve,
    quick_curve=_quick_curve,
)
