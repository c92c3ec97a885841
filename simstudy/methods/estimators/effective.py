"""The overall effect on effective degrees of freedom. Ours, and not peer reviewed."""

import numpy as np

from ...core.system.arrays import Array
from ...core.theory.quantiles import two_sided_t
from ...core.theory.varying import constants_by_nu
from ...studies.container import Studies
from ...studies.design import Feature
from ..estimator import Estimate, Estimator, symmetric
from ..method import OURS, Cost
from .generalised_q import paule_mandel
from .moments import size_weighted_mean

_MOST_STEPS = 100


def effective(studies: Studies) -> Estimate:
    """Σhy ± t/√Σw, with h = w/Σw and t on 1/Σh² degrees of freedom, kept from 1 to I − 1.

    1/Σh² counts the studies that matter. The weights are those of `_weights_for_g`, and for any
    other effect w = 1/(v + τ²). τ² solves Q_w = I − 1, and is cut at 0.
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


EFFECTIVE = Estimator(
    name="delta_effective",
    label="Effective df",
    remark="t on effective df; not peer reviewed",
    source=OURS,
    target="delta",
    estimate=effective,
    weights=lambda studies: studies.once(_weights),
    is_usual=True,
    cost=Cost(per_replicate=1200, per_study=40),
)
