"""Estimators of τ² in closed form. Each function gives one estimate for each replicate."""

import numpy as np

from ...models.model import Feature
from ...system.arrays import Array
from ..random_effects import Tau2Method
from ..studies import Studies


def dersimonian_laird(studies: Studies) -> Array:
    """The DerSimonian–Laird estimate of τ².

    It sets Cochran's Q equal to its mean, and is cut at 0 (DerSimonian and Laird 1986):

        τ² = (Q − (I − 1)) / (Σw − Σw²/Σw),  with w = 1/v
    """
    sums = studies.weighted()
    return np.maximum((sums.Q - (studies.I - 1)) / sums.trace, 0)


def hedges(studies: Studies) -> Array:
    """Hedges' estimate: the effects' sample variance less their mean variance (Hedges 1983).

    τ² = Σ(y − ȳ)²/(I − 1) − Σv/I,  cut at 0
    """
    sample_variance = studies.once(_sum_of_squares) / (studies.I - 1)
    return np.maximum(sample_variance - studies.variances.mean(axis=1), 0)


def sidik_jonkman(studies: Studies) -> Array:
    """The Sidik–Jonkman estimate, which is never 0 unless all y are equal (Sidik and Jonkman 2005).

    τ² = s Q_w/(I − 1),  with the first guess s = Σ(y − ȳ)²/I and w = 1/(v + s)
    """
    first_guess = studies.once(_sum_of_squares) / studies.I
    return first_guess * studies.weighted(first_guess).Q / (studies.I - 1)


def _sum_of_squares(studies: Studies) -> Array:
    """Σ(y − ȳ)², without weights."""
    gaps = studies.effects - studies.effects.mean(axis=1, keepdims=True)
    return (gaps * gaps).sum(axis=1)


def size_shares(studies: Studies) -> Array:
    """The weights p = ñ/Σñ, which depend on no study's estimate."""
    return studies.effective_sizes / studies.effective_sizes.sum(axis=-1, keepdims=True)


def size_weighted_mean(studies: Studies) -> Array:
    """ȳ_p = Σpy."""
    return (studies.once(size_shares) * studies.effects).sum(axis=1)


def size_weighted_moments(studies: Studies) -> Array:
    """The moment estimate with the weights p (Kulinskaya et al. 2021).

    τ² = (Σp(y − ȳ_p)² − Σp(1 − p)v) / Σp(1 − p),  cut at 0
    """
    p = studies.once(size_shares)
    gaps = studies.effects - studies.once(size_weighted_mean)[:, None]
    k = p * (1 - p)
    return np.maximum((p * gaps * gaps - k * studies.variances).sum(axis=1) / k.sum(axis=-1), 0)


DL = Tau2Method(
    suffix="dl",
    label="DL",
    remark="DerSimonian-Laird",
    source="DerSimonian and Laird 1986",
    estimate=dersimonian_laird,
)
HE = Tau2Method(suffix="he", label="HE", remark="Hedges", source="Hedges 1983", estimate=hedges)
SJ = Tau2Method(
    suffix="sj",
    label="SJ",
    remark="Sidik-Jonkman",
    source="Sidik and Jonkman 2005",
    estimate=sidik_jonkman,
)
SSC = Tau2Method(
    suffix="ssc",
    label="SSC",
    remark="moments with weights by size",
    source="Kulinskaya et al. 2021",
    estimate=size_weighted_moments,
    needs=frozenset({Feature.SIZES}),
)
