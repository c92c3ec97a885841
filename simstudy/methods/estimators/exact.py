"""τ² and its interval from the exact distribution of Q(τ²). docs/exact.md has the method."""

from ...models.model import Batch, Feature, shared
from ...theory.hedges import Array
from ..between import Between
from ..estimating import data_of
from ..method import Cost, Options
from ..solvers.exact_root import direct_root, tabled_root
from ..solvers.exact_table import LOWER_QUANTILE, MEAN, UPPER_QUANTILE


def _root(batch: Batch, options: Options, which: int) -> Array:
    """A table pays for itself in a grid, but not for one meta-analysis."""
    solve = direct_root if batch.is_observed else tabled_root
    return solve(data_of(batch, options.variance), batch.cell, options.confidence, which)


@shared
def _estimate(batch: Batch, options: Options) -> Array:
    return _root(batch, options, MEAN)


def _limits(batch: Batch, options: Options) -> tuple[Array, Array]:
    return _root(batch, options, UPPER_QUANTILE), _root(batch, options, LOWER_QUANTILE)


METHODS = Between(
    suffix="exact",
    label="Exact",
    remark="exact moments; not peer reviewed",
    rank=9,
    point=_estimate,
    limits=_limits,
    cost=Cost(per_size=20_000_000, per_replicate=150, per_study=25),
    needs=frozenset({Feature.HEDGES, Feature.FIXED_SIZES}),
    most_sizes=500,
).estimators()
