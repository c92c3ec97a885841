"""Estimators of τ² in closed form. Each function gives one estimate for each replicate."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.system.arrays import Array
from ...studies.container import Studies
from ...studies.design import Feature
from ..dominance import gaps_from_mean, mended, others
from ..random_effects import Tau2Method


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
    k = mended(p * (1 - p), p, lambda: p * others(p))
    return np.maximum((p * gaps * gaps - k * studies.variances).sum(axis=1) / k.sum(axis=-1), 0)


def generalised_Q(studies: Studies, a: Array) -> Array:
    """Q_a = Σa(y − ȳ_a)², where ȳ_a = Σay/Σa, for any weights a."""
    mean = (a * studies.effects).sum(axis=1) / a.sum(axis=-1)
    gaps = gaps_from_mean(studies.effects, a, mean)
    return (a * gaps * gaps).sum(axis=1)


def moment_estimate(studies: Studies, a: Array) -> Array:
    """The τ² at which Q_a equals its mean (DerSimonian and Kacker 2007).

    M(a) = (Q_a − Σkv)/Σk,  with k = a − a²/Σa,  cut at 0
    """
    total = a.sum(axis=-1, keepdims=True)
    k = mended(a - a * a / total, a, lambda: a * others(a) / total)
    expected = (k * studies.variances).sum(axis=1)
    return np.maximum((generalised_Q(studies, a) - expected) / k.sum(axis=-1), 0)


def two_step(first: Callable[[Studies], Array], studies: Studies) -> Array:
    """M(w), with w = 1/(v + τ²) at a first estimate (DerSimonian and Kacker 2007)."""
    return moment_estimate(studies, 1 / (studies.variances + studies.once(first)[:, None]))


def hunter_schmidt(studies: Studies) -> Array:
    """τ² = (Q − I)/Σw, with w = 1/v, cut at 0 (Hunter and Schmidt 1990)."""
    sums = studies.weighted()
    return np.maximum((sums.Q - studies.I) / sums.W, 0)


def hartung_makambi(studies: Studies) -> Array:
    """τ² = Q²/(c(Q + 2(I − 1))), with c = Σw − Σw²/Σw and w = 1/v (Hartung and Makambi 2003)."""
    sums = studies.weighted()
    return sums.Q * sums.Q / (sums.trace * (sums.Q + 2 * (studies.I - 1)))


def sidik_jonkman_from_hedges(studies: Studies) -> Array:
    """τ² = s Q_w/(I − 1), with w = 1/(v + s) (Sidik and Jonkman 2007).

    The first guess s is Hedges' estimate, or 0.01 if that is less. So it depends on the unit of y.
    """
    first_guess = np.maximum(studies.once(hedges), 0.01)
    return first_guess * studies.weighted(first_guess).Q / (studies.I - 1)


DL = Tau2Method(
    suffix="dl",
    is_usual=True,
    label="DL",
    remark="DerSimonian-Laird",
    source="DerSimonian and Laird 1986",
    estimate=dersimonian_laird,
)
HE = Tau2Method(
    suffix="he", is_usual=True, label="HE", remark="Hedges", source="Hedges 1983", estimate=hedges
)
SJ = Tau2Method(
    suffix="sj",
    is_usual=True,
    label="SJ",
    remark="Sidik-Jonkman",
    source="Sidik and Jonkman 2005",
    estimate=sidik_jonkman,
)
SSC = Tau2Method(
    suffix="ssc",
    is_usual=True,
    label="SSC",
    remark="moments with weights by size",
    source="Kulinskaya et al. 2021",
    estimate=size_weighted_moments,
    needs=frozenset({Feature.SIZES}),
)
HS = Tau2Method(
    suffix="hs",
    label="HS",
    remark="Hunter-Schmidt",
    source="Hunter and Schmidt 1990",
    estimate=hunter_schmidt,
)
DL2 = Tau2Method(
    suffix="dl2",
    label="DL2",
    remark="two-step DerSimonian-Laird",
    source="DerSimonian and Kacker 2007",
    estimate=partial(two_step, dersimonian_laird),
)
HE2 = Tau2Method(
    suffix="he2",
    label="HE2",
    remark="two-step Hedges",
    source="DerSimonian and Kacker 2007",
    estimate=partial(two_step, hedges),
)
HM = Tau2Method(
    suffix="hm",
    label="HM",
    remark="Hartung-Makambi",
    source="Hartung and Makambi 2003",
    estimate=hartung_makambi,
)
SJ_HE = Tau2Method(
    suffix="sj_he",
    label="SJ-HE",
    remark="Sidik-Jonkman from Hedges' estimate",
    source="Sidik and Jonkman 2007",
    estimate=sidik_jonkman_from_hedges,
)
