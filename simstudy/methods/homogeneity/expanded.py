"""The tests of Kulinskaya, Dollinger and Bjørkestøl (2009).

They refer Q to a curve with the moments of theory/expansion.py, taken at an estimate of δ.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...core.system.arrays import Array
from ...core.theory.curves import Curve, chi2_curve
from ...core.theory.effects import StudySizes
from ...core.theory.expansion import (
    ORDER_FOR_MEAN,
    ORDER_FOR_SECOND,
    expanded_moments,
    missing_moment,
)
from ...studies.container import Options, Studies
from ...studies.design import Design, Feature
from ..curve_test import CurveTest
from ..method import Cost


def _pooled_effect(studies: Studies) -> Array:
    """The estimate of δ at which the moments are taken: ĝ_w, or with fixed weights, ĝ_A."""
    is_unbiased = studies.options.null_estimate == "fixed_weights"
    return studies.unbiased_effect if is_unbiased else studies.pooled_effect


def _true_effect(studies: Studies) -> Array:
    return np.full(studies.rows, studies.factor("delta"))


@lru_cache(maxsize=1)
def _moments(sizes: StudySizes, theta: bytes, expansion: str) -> tuple[Array, Array]:
    """E[Q] and E[Q²]. The last are remembered, as two tests ask for the same in turn."""
    return expanded_moments(sizes, np.frombuffer(theta), expansion)


def _fractional_chi2(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    """χ² with E[Q] degrees of freedom, at each θ."""
    mean, _ = _moments(sizes, theta.tobytes(), options.expansion)
    return chi2_curve(mean)


def _gamma(sizes: StudySizes, theta: Array, options: Options) -> Curve:
    """The gamma with the mean E[Q] and the variance E[Q²] − E[Q]², at each θ."""
    mean, second = _moments(sizes, theta.tobytes(), options.expansion)
    return Curve(mean, second - mean * mean)


def _why_undefined(order: int, moment: str, design: Design) -> str:
    if Feature.HEDGES not in design.features:
        return "the expansion gives this effect no positive mean and variance of Q"
    if not design.smallest:
        return f"a study was so small that the expansion gives Q no positive {moment}"
    return missing_moment(StudySizes.of(design.smallest), order) or (
        f"the expansion gives Q a {moment} that is not positive, as the studies are too small"
    )


FRACTIONAL = CurveTest(
    name="chi2_fractional",
    is_usual=True,
    label=r"Fractional $\chi^2$",
    remark="the paper's recommendation",
    source="Kulinskaya, Dollinger and Bjørkestøl 2009",
    needs=frozenset({Feature.EXPANSION}),
    reads=("null_estimate", "expansion"),
    cost=Cost(per_size=150_000, per_replicate=3, per_drawn_size=300),
    null_effect=_pooled_effect,
    curve=_fractional_chi2,
    why_undefined=partial(_why_undefined, ORDER_FOR_MEAN, "mean"),
)
GAMMA = replace(
    FRACTIONAL,
    name="gamma",
    label="Gamma",
    remark="the paper's two-moment test",
    curve=_gamma,
    why_undefined=partial(_why_undefined, ORDER_FOR_SECOND, "variance (or mean)"),
)
GAMMA_KNOWN = replace(
    GAMMA,
    name="gamma_known",
    is_usual=False,
    label=r"Gamma, known $\delta$",
    remark="",
    needs=frozenset({Feature.EXPANSION, Feature.TRUTH}),
    reads=("expansion",),
    null_effect=_true_effect,
)
