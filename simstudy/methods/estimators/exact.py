"""τ² and its interval from the exact distribution of Q(τ²). Ours, and not peer reviewed.

Q(τ²) = Σw(g − ĝ_w)², with w = 1/((1 + B)(1/ñ + τ²) + Bg²). At each τ², δ is estimated by the
bounded score of theory/score.py, and theory/exact.py gives the moments of Q(τ²) at the two.
"""

from ...core.system.arrays import Array
from ...studies.container import Studies
from ...studies.design import Feature
from ..method import OURS, Cost
from ..random_effects import Tau2Method
from ..solvers.exact_root import LOWER_QUANTILE, MEAN, UPPER_QUANTILE, direct_root, tabled_root


def exact_estimate(studies: Studies) -> Array:
    """The τ² at which Q(τ²) equals its exact mean, or 0 if Q(0) is smaller."""
    return _root(studies, MEAN)


def exact_interval(studies: Studies) -> tuple[Array, Array]:
    """The limits at which Q(τ²) is the upper and the lower quantile of its beta curve."""
    return _root(studies, UPPER_QUANTILE), _root(studies, LOWER_QUANTILE)


def _root(studies: Studies, which: int) -> Array:
    """A table pays for itself in a grid, but not for one meta-analysis."""
    solver = direct_root if studies.is_single else tabled_root
    return studies.solve(solver, studies.design, studies.options.confidence, which)


EXACT = Tau2Method(
    suffix="exact",
    is_usual=True,
    label="Exact",
    remark="exact moments; not peer reviewed",
    source=OURS,
    estimate=exact_estimate,
    limits=exact_interval,
    cost=Cost(per_size=20_000_000, per_replicate=150, per_study=25),
    needs=frozenset({Feature.HEDGES, Feature.FIXED_SIZES}),
    most_sizes=500,
)
