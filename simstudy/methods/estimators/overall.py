"""Estimators of the overall effect, beside those of random_effects.py."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.system.arrays import Array
from ...core.theory.curves import two_sided, two_sided_t
from ...core.theory.hedges import constants_by_nu
from ...studies.container import Studies
from ...studies.design import Feature
from ..dominance import dominated, weight_moments
from ..method import OURS, Cost, Estimate, Estimator, from_variance, symmetric
from ..random_effects import why_no_prediction
from .exact import EXACT
from .generalised_q import paule_mandel
from .likelihood import restricted_ml
from .moments import dersimonian_laird, size_shares, size_weighted_mean, size_weighted_moments

_MOST_STEPS = 100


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
    return from_variance(studies, studies.once(size_weighted_mean), variance, studies.I - 1)


def inverse_variance_heterogeneity(studies: Studies) -> Estimate:
    """The common-effect mean ± z √(Σw²(v + τ²))/Σw, with w = 1/v (Doi et al. 2015).

    τ² is DerSimonian and Laird's. The variance is (1 + τ² Σw²/Σw)/Σw.
    """
    sums = studies.weighted()
    variance = (1 + studies.once(dersimonian_laird) * (sums.W - sums.trace)) / sums.W
    return from_variance(studies, sums.mean, variance)


def unrestricted_least_squares(studies: Studies) -> Estimate:
    """The common-effect mean ± t √(Q/((I − 1)Σw)), with w = 1/v (Stanley and Doucouliagos 2015)."""
    sums, df = studies.weighted(), studies.I - 1
    return from_variance(studies, sums.mean, sums.Q / (df * sums.W), df)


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


_of_delta = partial(Estimator, target="delta", cost=Cost(per_replicate=10, per_study=3))

FIXED = _of_delta(
    name="delta_fixed",
    label="Fixed effect",
    remark="inverse variances, normal interval",
    source="Cochran 1954",
    estimate=common_effect,
    is_usual=True,
    is_printed=True,
)
SSW = _of_delta(
    name="delta_ssw",
    label="SSW",
    remark="weights by size, t on I - 1",
    source="Bakbergenuly, Hoaglin and Kulinskaya 2020",
    estimate=size_weighted_effect,
    weights=size_shares,
    is_usual=True,
    needs=frozenset({Feature.SIZES}),
)
IVHET = _of_delta(
    name="delta_ivhet",
    label="IVhet",
    remark="inverse variances, with DL's τ² in the variance",
    source="Doi et al. 2015",
    estimate=inverse_variance_heterogeneity,
)
UWLS = _of_delta(
    name="delta_uwls",
    label="UWLS",
    remark="unrestricted weighted least squares",
    source="Stanley and Doucouliagos 2015",
    estimate=unrestricted_least_squares,
)
KENWARD_ROGER = _of_delta(
    name="delta_reml_kr",
    label="KR, REML",
    remark="REML weights, Kenward-Roger",
    source="Partlett and Riley 2017",
    estimate=kenward_roger,
    cost=Cost(per_replicate=400, per_study=10),
)


def effective(studies: Studies) -> Estimate:
    """Σhy ± t/√Σw, with h = w/Σw and t on 1/Σh² degrees of freedom, kept from 1 to I − 1.

    This is ours, and not peer reviewed. 1/Σh² counts the studies that matter. The weights are those
    of `_weights_for_g`, and for any other effect w = 1/(v + τ²). τ² solves Q_w = I − 1, and is cut
    at 0.
    """
    w = studies.once(_weights)
    W = w.sum(axis=1)
    df = np.clip(W**2 / (w * w).sum(axis=1), 1, studies.I - 1)
    t = two_sided_t(studies.options.confidence, df)
    return symmetric((w * studies.effects).sum(axis=1) / W, t / np.sqrt(W), t, df)


def _weights(studies: Studies) -> Array:
    if Feature.HEDGES in studies.design.features:
        return _weights_for_g(studies)
    return 1 / (studies.variances + studies.once(paule_mandel)[:, None])


def _weights_for_g(studies: Studies) -> Array:
    """w = 1/((1 + B)(1/ñ + τ²) + Bĝ²), with ĝ = Σñg/Σñ. They depend on no study's own g."""
    g = np.ascontiguousarray(studies.effects)
    _, B = constants_by_nu(studies.n_t + studies.n_c - studies.design.arms)
    at_zero = (1 + B) / studies.effective_sizes + B * studies.once(size_weighted_mean)[:, None] ** 2
    tau2 = np.zeros((len(g), 1))
    for _ in range(_MOST_STEPS):  # Newton's, on 1/Q, which is nearly straight in τ²
        w = 1 / (at_zero + (1 + B) * tau2)
        gaps = g - (w * g).sum(axis=1, keepdims=True) / w.sum(axis=1, keepdims=True)
        terms = w * gaps * gaps
        Q, fall = (x.sum(axis=1, keepdims=True) for x in (terms, (1 + B) * w * terms))
        excess = Q / (studies.I - 1) - 1
        is_done = (np.abs(excess) < 1e-12) | ((excess < 0) & (tau2 == 0)) | np.isnan(Q)
        if is_done.all():
            break
        tau2 = np.where(is_done, tau2, np.maximum(tau2 + excess * Q / fall, 0))
    return np.where(is_done, w, np.nan)


EFFECTIVE = _of_delta(
    name="delta_effective",
    label="Effective df",
    remark="t on effective df; not peer reviewed",
    source=OURS,
    estimate=effective,
    weights=lambda studies: studies.once(_weights),
    is_usual=True,
    cost=Cost(per_replicate=1200, per_study=40),
)


def effective_prediction(studies: Studies) -> Estimate:
    """`effective`'s mean ± √(h² + t²τ²), where h is the half-width of its interval.

    This is ours, and not peer reviewed. It always holds that interval. t has I − 2 degrees of
    freedom, and τ² is the one that `simstudy test` reports: the exact one, or Paule and Mandel's.
    """
    design, overall = studies.design, studies.once(effective)
    assert overall.high is not None
    sizes = design.pattern.distinct if design.pattern else 0
    is_exact = EXACT.needs <= design.features and sizes <= EXACT.most_sizes
    tau2 = studies.once(EXACT.estimate if is_exact else paule_mandel)
    t = two_sided(studies.options.confidence, studies.I - 2) if studies.I > 2 else np.nan
    return symmetric(overall.estimate, np.hypot(overall.high - overall.estimate, t * np.sqrt(tau2)))


EFFECTIVE_PREDICTION = replace(
    EFFECTIVE,
    name="prediction_effective",
    label="Prediction, effective df",
    remark="delta_effective, widened by τ²; not peer reviewed",
    target="prediction",
    estimate=effective_prediction,
    why_undefined=why_no_prediction,
)
