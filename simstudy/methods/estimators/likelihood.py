"""τ² by maximum likelihood, restricted or not, and profile intervals for τ² and δ.

The model is y ~ N(δ, v + τ²), with v taken as known. With w = 1/(v + τ²), and δ profiled out,

    −2 log likelihood            = Σ log(v + τ²) + Σw(y − ȳ_w)²
    −2 log restricted likelihood = the same + log Σw
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.system.arrays import Array
from ...core.theory.curves import two_sided
from ...studies.container import Studies
from ..method import Cost, Estimate, Estimator
from ..random_effects import Tau2Method
from ..solvers.profile import deviance, likeliest, profile_limits

_GRID = 20  # steps, which tell two maxima apart
_SECTIONS = 20  # golden ones, after which a limit is right to about ten digits
_GOLDEN = (math.sqrt(5) - 1) / 2


def maximum_likelihood(studies: Studies) -> Array:
    """The τ² ≥ 0 at the likelihood's highest maximum (Hardy and Thompson 1996)."""
    return studies.solve(likeliest, "ml")


def restricted_ml(studies: Studies) -> Array:
    """The τ² ≥ 0 at the restricted likelihood's highest maximum (Viechtbauer 2005)."""
    return studies.solve(likeliest, "reml")


def profile_interval(studies: Studies) -> tuple[Array, Array]:
    """The least and greatest τ² whose restricted log likelihood is within z²/2 of the highest.

    z is the two-sided normal quantile (Viechtbauer 2007).
    """
    low, high = studies.solve(profile_limits, "reml", two_sided(studies.options.confidence))
    return low, high


_by_likelihood = partial(Tau2Method, is_usual=True, cost=Cost(per_replicate=40, per_study=6))

ML = _by_likelihood(
    suffix="ml",
    label="ML",
    remark="maximum likelihood",
    source="Hardy and Thompson 1996",
    estimate=maximum_likelihood,
)
REML = _by_likelihood(
    suffix="reml",
    label="REML",
    remark="restricted ML",
    source="Viechtbauer 2005",
    estimate=restricted_ml,
    printed=("delta_reml_hksj",),
)
PL = _by_likelihood(
    suffix="pl",
    label="PL",
    remark="restricted ML, profile interval",
    source="Viechtbauer 2007",
    estimate=restricted_ml,
    limits=profile_interval,
    printed=("tau2_pl",),
    cost=Cost(per_replicate=150, per_study=35),
)


def profile_effect(studies: Studies) -> Estimate:
    """The least and greatest δ for which some τ² gives a deviance within z² of the lowest.

    With w = 1/(v + τ²), the deviance is D(τ²) + Σw (δ − ȳ_w)², where D is its least over δ. So the
    limits are the extremes over τ² of

        ȳ_w ± √((D(τ̂²) + z² − D(τ²))/Σw)
    """
    z = two_sided(studies.options.confidence)
    estimate = studies.once(maximum_likelihood)
    cut = studies.at(deviance, estimate) + z * z
    scale = studies.variances.min(axis=1)
    first, last = studies.solve(profile_limits, "ml", z) + scale

    def extent(side: int, place: Array) -> Array:
        """A limit times its side, at the τ² that far along its own interval, on the log scale."""
        tau2 = np.maximum(first * (last / first) ** place - scale, 0)
        sums, room = studies.weighted(tau2), cut - studies.at(deviance, tau2)
        return np.where(room < 0, -np.inf, side * sums.mean + np.sqrt(room / sums.W))

    low, high = (side * _greatest(partial(extent, side), studies.rows) for side in (-1, 1))
    return Estimate(studies.weighted(estimate).mean, low, high)


def _greatest(function: Callable[[Array], Array], count: int) -> Array:
    """Each replicate's greatest value on [0, 1]: by a grid, and golden sections about its best."""
    grid = np.array([function(np.full(count, k / _GRID)) for k in range(_GRID + 1)])
    place, best = grid.argmax(axis=0) / _GRID, grid.max(axis=0)
    low, high = np.maximum(place - 1 / _GRID, 0), np.minimum(place + 1 / _GRID, 1)
    for _ in range(_SECTIONS):
        wider_end = np.where(high - place > place - low, high, low)
        trial = place + (1 - _GOLDEN) * (wider_end - place)
        value = function(trial)
        is_better = value > best
        worse = np.where(is_better, place, trial)
        place, best = np.where(is_better, trial, place), np.where(is_better, value, best)
        low, high = np.where(worse < place, worse, low), np.where(worse > place, worse, high)
    return best


PROFILE = Estimator(
    name="delta_ml_pl",
    label="Profile likelihood",
    remark="maximum likelihood, profile interval",
    source="Hardy and Thompson 1996",
    target="delta",
    estimate=profile_effect,
    cost=Cost(per_replicate=2000, per_study=200),
)
