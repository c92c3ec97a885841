"""τ² by maximum likelihood, restricted or not, and the interval from its profile."""

from ...models.model import Batch, shared
from ...theory.hedges import Array
from ..between import Between, two_sided
from ..estimating import data_of
from ..method import Cost, Options
from ..solvers.profile import Fit

_COST = Cost(per_replicate=40, per_study=6)


@shared
def _fit(batch: Batch, variance: str, restricted: bool) -> Fit:
    return Fit(data_of(batch, variance), restricted)


def _ml(batch: Batch, options: Options) -> Array:
    return _fit(batch, options.variance, False).estimate


def _reml(batch: Batch, options: Options) -> Array:
    return _fit(batch, options.variance, True).estimate


def _profile(batch: Batch, options: Options) -> tuple[Array, Array]:
    return _fit(batch, options.variance, True).profile_limits(two_sided(options.confidence))


_FAMILIES = [
    Between(suffix="ml", label="ML", remark="maximum likelihood", rank=3, point=_ml, cost=_COST),
    Between(suffix="reml", label="REML", remark="restricted ML", rank=4, point=_reml, cost=_COST),
    Between(
        suffix="pl",
        label="PL",
        remark="restricted ML, profile interval",
        rank=8,
        point=_reml,
        limits=_profile,
        cost=Cost(per_replicate=150, per_study=35),
    ),
]
METHODS = [estimator for family in _FAMILIES for estimator in family.estimators()]
