"""Q against a curve with its exact moments. The two tests are ours, and not peer reviewed.

`gamma_exact` takes the gamma with the mean and variance of theory/exact.py, at the unbiased pooled
effect. `beta_exact` takes the beta curve with three moments, at the bounded estimate of δ in
theory/score.py.
"""

import numpy as np

from ...core.system.arrays import Array
from ...core.theory.curves import BetaCurve, Curve
from ...core.theory.effects import StudySizes
from ...core.theory.exact import moments_at
from ...core.theory.hedges import hedges
from ...core.theory.panels import interpolated
from ...core.theory.score import Scores, odds
from ...studies.container import Options, Studies
from ...studies.design import Feature
from ..curve_test import CurveTest
from ..method import OURS, Cost
from ..solvers.scores import null_scores

_EFFECT_PER_ODDS = 2.0  # about right for balanced arms; it only sets the scale of the tables
_MOST_ODDS = 1e5  # here the moments have reached their limits; far beyond, δ is lost in rounding


def _unbiased_effect(studies: Studies) -> Array:
    """ĝ_A, with the weights 1/A. The bias of ĝ_w would not shrink as I grows."""
    return studies.unbiased_effect


def null_moments(sizes: StudySizes, deltas: Array) -> Array:
    """Rows of the null mean and variance of Q, with a column for each δ."""
    kinds = [*map(hedges, sizes.sizes)]
    mean, second = moments_at(kinds, sizes.counts, deltas.tolist(), 0.0, order=2).T
    return np.array([mean, second - mean * mean])


def _gamma(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    return Curve(*null_moments(sizes, theta))


def _quick_gamma(sizes: StudySizes, theta: Array, options: Options) -> Curve:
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
    curve=_gamma,
    quick_curve=_quick_gamma,
)


def _rough_effect(studies: Studies) -> Array:
    """A rising function of the estimate of δ, which itself need not be solved for."""
    return _EFFECT_PER_ODDS * odds(studies.solve(null_scores, studies.design))


def _moments(sizes: StudySizes, rough_effects: Array) -> Array:
    observed_odds = (rough_effects / _EFFECT_PER_ODDS).clip(-_MOST_ODDS, _MOST_ODDS)
    return Scores(sizes, 0.0).moments_of_Q(observed_odds)


def _beta(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    return BetaCurve(*_moments(sizes, theta))


def _quick_beta(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    return BetaCurve(*interpolated(_moments, sizes, theta))


BETA_EXACT = CurveTest(
    name="beta_exact",
    is_usual=True,
    label="Exact beta",
    remark="three exact moments; not peer reviewed",
    source=OURS,
    needs=frozenset({Feature.HEDGES, Feature.FIXED_SIZES}),
    reads_only_Q=False,
    cost=Cost(per_size=4_000_000, per_replicate=8, per_study=2),
    most_sizes=20_000,
    null_effect=_rough_effect,
    curve=_beta,
    quick_curve=_quick_beta,
)
