"""Estimators of τ² in closed form, and the overall effects with weights that need no τ²."""

from functools import partial

import numpy as np

from ...models.model import Batch, Feature, shared
from ...theory.hedges import Array
from ..between import Between, about, for_target, two_sided, why_no_estimate
from ..estimating import Estimate, Estimator, data_of
from ..method import Cost, Options

_COST = Cost(per_replicate=10, per_study=3)
_SIZES = frozenset({Feature.SIZES})


@shared
def _dersimonian_laird(batch: Batch, options: Options) -> Array:
    sums = data_of(batch, options.variance).at_zero
    return np.maximum((sums.Q - (batch.cell.I - 1)) / sums.trace, 0)


@shared
def _squares(batch: Batch) -> Array:
    """Σ(y − ȳ)², without weights."""
    gaps = batch.effects - batch.effects.mean(axis=1, keepdims=True)
    return (gaps * gaps).sum(axis=1)


@shared
def _hedges(batch: Batch, options: Options) -> Array:
    data = data_of(batch, options.variance)
    return np.maximum(_squares(batch) / (data.I - 1) - data.v.mean(axis=1), 0)


@shared
def _sidik_jonkman(batch: Batch, options: Options) -> Array:
    data = data_of(batch, options.variance)
    first_guess = _squares(batch) / data.I
    return first_guess * data.sums(first_guess).Q / (data.I - 1)


@shared
def _size_shares(batch: Batch) -> Array:
    """p = ñ/Σñ, in a shape that multiplies tiles."""
    sizes = batch.effective_sizes
    return sizes / sizes.sum(axis=1, keepdims=True)


@shared
def _size_weighted_mean(batch: Batch) -> Array:
    return (_size_shares(batch) * batch.effects).sum(axis=1)


@shared
def _size_weighted_moments(batch: Batch, options: Options) -> Array:
    p, v = _size_shares(batch), data_of(batch, options.variance).v
    gaps, spread = batch.effects - _size_weighted_mean(batch)[:, None], p * (1 - p)
    return np.maximum((p * gaps * gaps - spread * v).sum(axis=1) / spread.sum(axis=1), 0)


def _fixed_effect(batch: Batch, options: Options) -> Estimate:
    sums = data_of(batch, options.variance).at_zero
    return about(sums.mean, two_sided(options.confidence) / np.sqrt(sums.W))


def _size_weighted_effect(batch: Batch, options: Options) -> Estimate:
    p, v = _size_shares(batch), data_of(batch, options.variance).v
    variance = (p * p * (v + _size_weighted_moments(batch, options)[:, None])).sum(axis=1)
    reach = two_sided(options.confidence, batch.cell.I - 1) * np.sqrt(variance)
    return about(_size_weighted_mean(batch), reach)


_FAMILIES = [
    Between(
        suffix="dl",
        label="DL",
        remark="DerSimonian-Laird",
        rank=0,
        point=_dersimonian_laird,
        cost=_COST,
    ),
    Between(suffix="he", label="HE", remark="Hedges", rank=1, point=_hedges, cost=_COST),
    Between(
        suffix="sj", label="SJ", remark="Sidik-Jonkman", rank=5, point=_sidik_jonkman, cost=_COST
    ),
    Between(
        suffix="ssc",
        label="SSC",
        remark="moments with weights by size",
        rank=6,
        point=_size_weighted_moments,
        cost=_COST,
        needs=_SIZES,
    ),
]

METHODS = [
    *(estimator for family in _FAMILIES for estimator in family.estimators()),
    Estimator(
        name="delta_fixed",
        label="Fixed effect",
        remark="inverse variances, normal interval",
        rank=199,
        cost=_COST,
        estimates=partial(for_target, "delta", _fixed_effect),
        why_undefined=why_no_estimate,
    ),
    Estimator(
        name="delta_ssw",
        label="SSW",
        remark="weights by size, t on I - 1",
        rank=299,
        cost=_COST,
        needs=_SIZES,
        estimates=partial(for_target, "delta", _size_weighted_effect),
        why_undefined=why_no_estimate,
    ),
]
