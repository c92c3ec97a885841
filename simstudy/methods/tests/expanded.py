"""The paper's tests, which take the moments of Q from its expansions."""

from functools import lru_cache, partial

import numpy as np

from ...models.cells import Cell
from ...models.model import Batch, Feature, Model
from ...models.sizes import extreme_pattern
from ...theory.curves import Curve, chi2_curve
from ...theory.effects import Studies
from ...theory.expansion import ORDER_FOR_MEAN, ORDER_FOR_SECOND, expanded_moments, missing_moment
from ...theory.hedges import Array
from ..curve_tests import CurveTest
from ..method import Cost, Options


def _pooled_effect(batch: Batch, options: Options) -> Array:
    return getattr(batch, options.null_estimate)


def _true_effect(batch: Batch, options: Options) -> Array:
    return np.full(batch.count, batch.cell.delta)


@lru_cache(maxsize=1)
def _moments(studies: Studies, theta: bytes, expansion: str) -> tuple[Array, Array]:
    """E[Q] and E[Q²]. The last are remembered, as two tests ask for the same in turn."""
    return expanded_moments(studies, np.frombuffer(theta), expansion)


def _fractional_chi2(studies: Studies, theta: Array, options: Options) -> Curve:
    mean, _ = _moments(studies, theta.tobytes(), options.expansion)
    return chi2_curve(mean)


def _gamma(studies: Studies, theta: Array, options: Options) -> Curve:
    mean, second = _moments(studies, theta.tobytes(), options.expansion)
    return Curve(mean, second - mean * mean)


def _why_undefined(order: int, moment: str, model: Model, cell: Cell) -> str:
    if Feature.HEDGES not in model.features:
        return "the expansion gives this effect no positive mean and variance of Q"
    return missing_moment(Studies.of(extreme_pattern(cell, -1)), order) or (
        f"the expansion gives Q a {moment} that is not positive, as the studies are too small"
    )


_COST = Cost(per_size=150_000, per_replicate=3, per_drawn_size=300)
_why_no_gamma = partial(_why_undefined, ORDER_FOR_SECOND, "variance (or mean)")

METHODS = [
    CurveTest(
        name="chi2_fractional",
        label=r"Fractional $\chi^2$",
        remark="the paper's recommendation",
        rank=1,
        needs=frozenset({Feature.EXPANSION}),
        reads=("null_estimate", "expansion"),
        cost=_COST,
        null_effect=_pooled_effect,
        curve=_fractional_chi2,
        why_undefined=partial(_why_undefined, ORDER_FOR_MEAN, "mean"),
    ),
    CurveTest(
        name="gamma",
        label="Gamma",
        remark="the paper's two-moment test",
        rank=2,
        needs=frozenset({Feature.EXPANSION}),
        reads=("null_estimate", "expansion"),
        cost=_COST,
        null_effect=_pooled_effect,
        curve=_gamma,
        why_undefined=_why_no_gamma,
    ),
    CurveTest(
        name="gamma_known",
        label=r"Gamma, known $\delta$",
        rank=3,
        needs=frozenset({Feature.EXPANSION, Feature.TRUTH}),
        reads=("expansion",),
        cost=_COST,
        null_effect=_true_effect,
        curve=_gamma,
        why_undefined=_why_no_gamma,
    ),
]
