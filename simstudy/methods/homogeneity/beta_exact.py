"""Q against the beta curve with its three exact moments, at the bounded estimate of δ.

theory/score.py has the estimate, and theory/curves.py the curve. The test is ours, and not peer
reviewed.
"""

from ...core.system.arrays import Array
from ...core.theory.curves import BetaCurve, Curve
from ...core.theory.effects import StudySizes
from ...core.theory.panels import interpolated
from ...core.theory.score import Scores, odds
from ...studies.container import Options, Studies
from ...studies.design import Feature
from ..curve_test import CurveTest
from ..method import OURS, Cost
from ..solvers.scores import null_scores

_EFFECT_PER_ODDS = 2.0  # about right for balanced arms; it only sets the scale of the tables
_MOST_ODDS = 1e5  # here the moments have reached their limits; far beyond, δ is lost in rounding


def _rough_effect(studies: Studies) -> Array:
    """A rising function of the estimate of δ, which itself need not be solved for."""
    return _EFFECT_PER_ODDS * odds(studies.solve(null_scores, studies.design))


def _moments(sizes: StudySizes, rough_effects: Array) -> Array:
    observed_odds = (rough_effects / _EFFECT_PER_ODDS).clip(-_MOST_ODDS, _MOST_ODDS)
    return Scores(sizes, 0.0).moments_of_Q(observed_odds)


def _curve(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    return BetaCurve(*_moments(sizes, theta))


def _quick_curve(sizes: StudySizes, theta: Array, options: Options) -> Curve:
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
    curve=_curve,
    quick_curve=_quick_curve,
)
