"""τ² from where Q(τ²) meets χ²: Paule and Mandel's estimate, and the Q-profile interval."""

from functools import lru_cache

import scipy

from ...models.model import Batch, shared
from ...theory.hedges import Array
from ..between import Between
from ..estimating import data_of, portable
from ..method import Cost, Options
from ..solvers.q_root import q_root


@shared
def _paule_mandel(batch: Batch, options: Options) -> Array:
    return q_root(data_of(batch, options.variance), batch.cell.I - 1.0)


@lru_cache(maxsize=1024)
def _exceeded_with(probability: float, df: int) -> float:
    return portable(scipy.special.chdtri(df, probability))


def _q_profile(batch: Batch, options: Options) -> tuple[Array, Array]:
    data, tail = data_of(batch, options.variance), (1 - options.confidence) / 2
    low, high = (q_root(data, _exceeded_with(p, data.I - 1)) for p in (tail, 1 - tail))
    return low, high


METHODS = [
    *Between(
        suffix="pm",
        label="PM",
        remark="Paule-Mandel",
        rank=2,
        point=_paule_mandel,
        cost=Cost(per_replicate=15, per_study=3),
    ).estimators(),
    *Between(
        suffix="qp",
        label="QP",
        remark="Paule-Mandel, Q-profile interval",
        rank=7,
        point=_paule_mandel,
        limits=_q_profile,
        cost=Cost(per_replicate=30, per_study=7),
    ).estimators(),
]
