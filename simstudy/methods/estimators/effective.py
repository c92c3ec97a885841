"""The overall effect on effective degrees of freedom. Ours, and not peer reviewed."""

from typing import Any

import numpy as np

from ...models.model import Feature
from ...system.arrays import Array
from ...theory.quantiles import two_sided_t
from ...theory.varying import constants_by_nu
from ..estimator import Estimate, Estimator, symmetric
from ..method import OURS, Cost
from ..solvers.roots import tau2_root
from ..studies import Studies
from .generalised_q import paule_mandel
from .moments import size_weighted_mean


def effective(studies: Studies) -> Estimate:
    """Σhy ± t/√Σw, with h = w/Σw and t on 1/Σh² degrees of freedom, kept from 1 to I − 1.

    1/Σh² counts the studies that matter. The weights are those of `_weights_for_g`, and for any
    other effect w = 1/(v + τ²). τ² solves Q_w = I − 1, and is cut at 0.
    """
    w = studies.once(_weights)
    W = w.sum(axis=1)
    t = two_sided_t(studies.options.confidence, _df(studies))
    return symmetric((w * studies.effects).sum(axis=1) / W, t / np.sqrt(W))


def _df(studies: Studies) -> Array:
    w = studies.once(_weights)
    return np.clip(w.sum(axis=1) ** 2 / (w * w).sum(axis=1), 1, studies.I - 1)


def _weights(studies: Studies) -> Array:
    if Feature.HEDGES in studies.batch.model.features:
        return _weights_for_g(studies)
    return 1 / (studies.variances + studies.once(paule_mandel)[:, None])


def _weights_for_g(studies: Studies) -> Array:
    """w = 1/((1 + B)(1/ñ + τ²) + Bĝ²), with ĝ = Σñg/Σñ. They depend on no study's own g."""
    g = np.ascontiguousarray(studies.effects)
    _, B = constants_by_nu(studies.n_t + studies.n_c - studies.batch.model.arms)
    at_zero = (1 + B) / studies.effective_sizes + B * studies.once(size_weighted_mean)[:, None] ** 2
    growth = np.broadcast_to(1 + B, g.shape)

    def weights(tau2: Array, rows: Any) -> Array:
        return 1 / (at_zero[rows] + growth[rows] * tau2[:, None])

    def shortfall(tau2: Array, rows: Any) -> Array:
        w = weights(tau2, rows)
        gaps = g[rows] - ((w * g[rows]).sum(axis=1) / w.sum(axis=1))[:, None]
        return np.log((studies.I - 1) / (w * gaps * gaps).sum(axis=1))

    tau2 = tau2_root(shortfall, at_zero.min(axis=1), guess=studies.once(paule_mandel))
    return weights(tau2, np.arange(len(g)))


EFFECTIVE = Estimator(
    name="delta_effective",
    label="Effective df",
    remark="effective degrees of freedom; not peer reviewed",
    source=OURS,
    target="delta",
    estimate=effective,
    df=_df,
    weights=lambda studies: studies.once(_weights),
    is_usual=True,
    cost=Cost(per_replicate=1200, per_study=40),
)
