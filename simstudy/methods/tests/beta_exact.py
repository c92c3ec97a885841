"""Q against the beta curve with its three exact moments, at the bounded estimate of δ."""

from ...models.model import Batch, Feature
from ...theory.curves import BetaCurve, Curve
from ...theory.effects import Studies
from ...theory.hedges import Array
from ...theory.panels import interpolated
from ...theory.score import Scores, odds
from ..curve_tests import CurveTest
from ..method import Cost, Options
from ..solvers.scores import null_scores

_EFFECT_PER_ODDS = 2.0  # about right for balanced arms; it only sets the scale of the tables


def _rough_effect(batch: Batch, options: Options) -> Array:
    """A rising function of the estimate of δ, which itself need not be solved for."""
    scores = null_scores(batch.effects, batch.cell).ravel()[: batch.count]
    return _EFFECT_PER_ODDS * odds(scores)


def _moments(studies: Studies, rough_effects: Array) -> Array:
    return Scores(studies, 0.0).moments_of_Q(rough_effects / _EFFECT_PER_ODDS)


def _curve(studies: Studies, theta: Array, options: Options) -> Curve:
    return BetaCurve(*_moments(studies, theta))


def _quick_curve(studies: Studies, theta: Array, options: Options) -> Curve:
    return BetaCurve(*interpolated(_moments, studies, theta))


METHODS = [
    CurveTest(
        name="beta_exact",
        label="Exact beta",
        remark="three exact moments; not peer reviewed",
        rank=6,
        needs=frozenset({Feature.HEDGES, Feature.FIXED_SIZES}),
        keeps_studies=True,
        cost=Cost(per_size=4_000_000, per_replicate=8, per_study=2),
        most_sizes=20_000,
        null_effect=_rough_effect,
        curve=_curve,
        quick_curve=_quick_curve,
    )
]
