"""Estimators of the overall effect in closed form, beside those of random_effects.py."""

import numpy as np

from ...core.theory.quantiles import two_sided, two_sided_t
from ...studies.container import Studies
from ...studies.design import Feature
from ..dominance import dominated, weight_moments
from ..estimator import Estimate, Estimator, symmetric
from ..method import Cost
from .likelihood import restricted_ml
from .moments import dersimonian_laird, size_shares, size_weighted_mean, size_weighted_moments

_COST = Cost(per_replicate=10, per_study=3)


def common_effect(studies: Studies) -> Estimate:
    """The inverse-variance mean Σwy/Σw ± z/√Σw, with w = 1/v (Cochran 1954)."""
    sums = studies.weighted()
    z = two_sided(studies.options.confidence)
    return symmetric(sums.mean, z / np.sqrt(sums.W), z)


def size_weighted_effect(studies: Studies) -> Estimate:
    """The mean with weights by size, p = ñ/Σñ (Bakbergenuly, Hoaglin and Kulinskaya 2020).

        Σpy ± t √Σp²(v + τ²),  with t on I − 1 degrees of freedom

    τ² is the moment estimate with the same weights.
    """
    p = studies.once(size_shares)
    tau2 = studies.once(size_weighted_moments)
    variance = (p * p * (studies.variances + tau2[:, None])).sum(axis=1)
    t = two_sided(studies.options.confidence, studies.I - 1)
    return symmetric(studies.once(size_weighted_mean), t * np.sqrt(variance), t, studies.I - 1)


def inverse_variance_heterogeneity(studies: Studies) -> Estimate:
    """The common-effect mean ± z √(Σw²(v + τ²))/Σw, with w = 1/v (Doi et al. 2015).

    τ² is DerSimonian and Laird's. The variance is (1 + τ² Σw²/Σw)/Σw.
    """
    sums = studies.weighted()
    variance = (1 + studies.once(dersimonian_laird) * (sums.W - sums.trace)) / sums.W
    z = two_sided(studies.options.confidence)
    return symmetric(sums.mean, z * np.sqrt(variance), z)


def unrestricted_least_squares(studies: Studies) -> Estimate:
    """The common-effect mean ± t √(Q/((I − 1)Σw)), with w = 1/v (Stanley and Doucouliagos 2015)."""
    sums, df = studies.weighted(), studies.I - 1
    t = two_sided(studies.options.confidence, df)
    return symmetric(sums.mean, t * np.sqrt(sums.Q / (df * sums.W)), t, df)


def kenward_roger(studies: Studies) -> Estimate:
    """The REML mean ± t √V, with Kenward and Roger's correction (Partlett and Riley 2017).

    With S_j = Σwʲ, the information on τ² is F = S₂/2 − S₃/S₁ + (S₂/S₁)²/2, and

        V = (1 + 2(S₃/S₁ − (S₂/S₁)²)/F)/S₁,  with t on 2F/(VS₂)² degrees of freedom

    Those can be so near 0 that the interval is infinite.
    """
    tau2 = studies.once(restricted_ml)
    w = 1 / (studies.variances + tau2[:, None])
    S1, S2, S3 = (x.sum(axis=1) for x in (w, w * w, w * w * w))
    F = S2 / 2 - S3 / S1 + (S2 / S1) ** 2 / 2
    D = S3 / S1 - (S2 / S1) ** 2
    if (is_dominated := dominated(w, squared=True)).any():
        stable = weight_moments(w)
        F, D = np.where(is_dominated, [stable.trace_of_square / 2, stable.variance], [F, D])
    V = (1 + 2 * D / F) / S1
    df = 2 * F / (V * S2) ** 2
    half_width = np.where(F <= 0, np.inf, two_sided_t(studies.options.confidence, df) * np.sqrt(V))
    return symmetric(studies.weighted(tau2).mean, half_width)._replace(se=np.sqrt(V), df=df)


FIXED = Estimator(
    name="delta_fixed",
    label="Fixed effect",
    remark="inverse variances, normal interval",
    source="Cochran 1954",
    target="delta",
    estimate=common_effect,
    is_usual=True,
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
    weights=size_shares,
    is_usual=True,
    needs=frozenset({Feature.SIZES}),
    cost=_COST,
)
IVHET = Estimator(
    name="delta_ivhet",
    label="IVhet",
    remark="inverse variances, with DL's τ² in the variance",
    source="Doi et al. 2015",
    target="delta",
    estimate=inverse_variance_heterogeneity,
    cost=_COST,
)
UWLS = Estimator(
    name="delta_uwls",
    label="UWLS",
    remark="unrestricted weighted least squares",
    source="Stanley and Doucouliagos 2015",
    target="delta",
    estimate=unrestricted_least_squares,
    cost=_COST,
)
KENWARD_ROGER = Estimator(
    name="delta_reml_kr",
    label="KR, REML",
    remark="REML weights, Kenward-Roger",
    source="Partlett and Riley 2017",
    target="delta",
    estimate=kenward_roger,
    cost=Cost(per_replicate=400, per_study=10),
)
