"""Estimators of I², the share of the effects' variance that is due to heterogeneity."""

import numpy as np

from ...core.engine.arrays import exp, log
from ...core.theory.curves import two_sided
from ...studies.container import Studies
from ..method import Cost, Estimate, Estimator
from .generalised_q import q_profile
from .likelihood import restricted_ml


def higgins_thompson(studies: Studies) -> Estimate:
    """I² = 1 − exp(−2x), cut at 0, at x = L and L ± zs (Higgins and Thompson 2002).

        L = ½ log max(1, Q/(I − 1))
        s = L/(√(2Q) − √(2I − 3)) if Q > I, and otherwise s² = (1 − 1/(3(I − 2)²))/(2(I − 2))

    So two studies with Q ≤ 2 have no interval.
    """
    Q, I = studies.weighted().Q, studies.I
    L = log(np.maximum(Q / (I - 1), 1)) / 2
    if_small = np.sqrt((1 - 1 / (3 * (I - 2) ** 2)) / (2 * (I - 2))) if I > 2 else np.nan
    s = np.where(Q > I, L / (np.sqrt(2 * Q) - np.sqrt(2 * I - 3)), if_small)
    z = two_sided(studies.options.confidence)
    return Estimate(*(np.maximum(1 - exp(-2 * x), 0) for x in (L, L - z * s, L + z * s)))


def from_q_profile(studies: Studies) -> Estimate:
    """τ²/(τ² + the typical variance), at the REML estimate and the Q-profile limits of τ²."""
    every = studies.once(restricted_ml), *q_profile(studies)
    return Estimate(*(tau2 / (tau2 + studies.typical_variance) for tau2 in every))


HIGGINS_THOMPSON = Estimator(
    name="i2_ht",
    label="Higgins-Thompson",
    remark="Higgins and Thompson's, from Q",
    source="Higgins and Thompson 2002",
    target="i2",
    estimate=higgins_thompson,
    is_usual=True,
    why_undefined=lambda design: "two studies with Q ≤ 2 give no interval",
)
Q_PROFILE = Estimator(
    name="i2_qp",
    label="REML, QP",
    remark="from REML, with the Q-profile interval",
    source="Viechtbauer 2010",
    target="i2",
    estimate=from_q_profile,
    cost=Cost(per_replicate=70, per_study=13),
)
