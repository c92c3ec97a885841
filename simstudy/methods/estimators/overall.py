"""Estimators of the overall effect whose weights need no estimate of τ²."""

import numpy as np

from ...models.model import Feature
from ...theory.quantiles import two_sided
from ..estimator import Estimate, Estimator, symmetric
from ..method import Cost
from ..studies import Studies
from .moments import size_shares, size_weighted_mean, size_weighted_moments

_COST = Cost(per_replicate=10, per_study=3)


def common_effect(studies: Studies) -> Estimate:
    """The inverse-variance mean Σwy/Σw ± z/√Σw, with w = 1/v (Cochran 1954)."""
    sums = studies.weighted()
    return symmetric(sums.mean, two_sided(studies.options.confidence) / np.sqrt(sums.W))


def size_weighted_effect(studies: Studies) -> Estimate:
    """The mean with weights by size, p = ñ/Σñ (Bakbergenuly, Hoaglin and Kulinskaya 2020).

        Σpy ± t √Σp²(v + τ²),  with t on I − 1 degrees of freedom

    τ² is the moment estimate with the same weights.
    """
    p = studies.once(size_shares)
    tau2 = studies.once(size_weighted_moments)
    variance = (p * p * (studies.variances + tau2[:, None])).sum(axis=1)
    t = two_sided(studies.options.confidence, studies.I - 1)
    return symmetric(studies.once(size_weighted_mean), t * np.sqrt(variance))


FIXED = Estimator(
    name="delta_fixed",
    label="Fixed effect",
    remark="inverse variances, normal interval",
    source="Cochran 1954",
    target="delta",
    estimate=common_effect,
    is_printed=True,
    cost=_COST,
)
SSW = Estimator(
    name="delta_ssw",
    label="SSW",
    remark="weights by size, t on I - 1",
    source="Bakbergenuly, Hoaglin and Kulinskaya 2020",
    target="delta",
    estimate=size_weighted_effect,
    needs=frozenset({Feature.SIZES}),
    cost=_COST,
)
