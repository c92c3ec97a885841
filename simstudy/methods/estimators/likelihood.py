"""τ² by maximum likelihood, restricted or not, and the interval from its profile.

The model is y ~ N(δ, v + τ²), with v taken as known. With w = 1/(v + τ²), and δ profiled out,

    −2 log likelihood            = Σ log(v + τ²) + Σw(y − ȳ_w)²
    −2 log restricted likelihood = the same + log Σw
"""

from ...core.system.arrays import Array
from ...core.theory.quantiles import two_sided
from ...studies.container import Studies
from ..method import Cost
from ..random_effects import Tau2Method
from ..solvers.profile import likeliest, profile_limits

_COST = Cost(per_replicate=40, per_study=6)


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


ML = Tau2Method(
    suffix="ml",
    is_usual=True,
    label="ML",
    remark="maximum likelihood",
    source="Hardy and Thompson 1996",
    estimate=maximum_likelihood,
    cost=_COST,
)
REML = Tau2Method(
    suffix="reml",
    is_usual=True,
    label="REML",
    remark="restricted ML",
    source="Viechtbauer 2005",
    estimate=restricted_ml,
    printed=("delta_reml_hksj",),
    cost=_COST,
)
PL = Tau2Method(
    suffix="pl",
    is_usual=True,
    label="PL",
    remark="restricted ML, profile interval",
    source="Viechtbauer 2007",
    estimate=restricted_ml,
    limits=profile_interval,
    printed=("tau2_pl",),
    cost=Cost(per_replicate=150, per_study=35),
)
