"""τ² and its interval from the distribution of a weighted Q.

Q(τ²) = Σw(y − ȳ_w)², with w = 1/(v + τ²), falls as τ² rises. At the true τ², and with known v, it
is χ² on I − 1 degrees of freedom.

Q_a = Σa(y − ȳ_a)² has weights a that do not depend on τ². Its interval is exact if the effects are
normal and their variances known.
"""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import scipy

from ...core.system.arrays import Array
from ...core.theory.curves import chi2_exceeded_with
from ...studies.container import Studies
from ...studies.design import Feature
from ..method import Cost
from ..random_effects import Tau2Method
from ..solvers.quadratic_form import quadratic_form_tail
from ..solvers.roots import q_root, tau2_root
from .moments import generalised_Q, moment_estimate

Weights = Callable[[Studies], Array]


def paule_mandel(studies: Studies) -> Array:
    """The τ² with Q(τ²) = I − 1, or 0 if Q(0) is smaller (Paule and Mandel 1982)."""
    return studies.solve(q_root, studies.I - 1.0)


def median_paule_mandel(studies: Studies) -> Array:
    """The τ² at which Q(τ²) is the median of χ², or 0 if Q(0) is smaller (Viechtbauer 2021)."""
    return studies.solve(q_root, chi2_exceeded_with(0.5, studies.I - 1))


def q_profile(studies: Studies) -> tuple[Array, Array]:
    """The limits at which Q(τ²) is χ²'s upper and its lower quantile (Viechtbauer 2007).

    Each is cut at 0, so an interval that would be empty is [0, 0].
    """
    tail = (1 - studies.options.confidence) / 2
    low = studies.solve(q_root, chi2_exceeded_with(tail, studies.I - 1))
    high = studies.solve(q_root, chi2_exceeded_with(1 - tail, studies.I - 1))
    return low, high


PM = Tau2Method(
    suffix="pm",
    is_usual=True,
    label="PM",
    remark="Paule-Mandel",
    source="Paule and Mandel 1982",
    estimate=paule_mandel,
    cost=Cost(per_replicate=15, per_study=3),
)
QP = Tau2Method(
    suffix="qp",
    is_usual=True,
    label="QP",
    remark="Paule-Mandel, Q-profile interval",
    source="Viechtbauer 2007",
    estimate=paule_mandel,
    limits=q_profile,
    printed=("tau2_qp",),
    cost=Cost(per_replicate=30, per_study=7),
)
PMM = Tau2Method(
    suffix="pmm",
    label="PMM",
    remark="median-unbiased Paule-Mandel",
    source="Viechtbauer 2021",
    estimate=median_paule_mandel,
    cost=PM.cost,
)


def _estimate(weights: Weights, studies: Studies) -> Array:
    return moment_estimate(studies, weights(studies))


def exact_interval(weights: Weights, studies: Studies) -> tuple[Array, Array]:
    """The τ² at which P(Q_a > its observed value) is α/2 and 1 − α/2 (Jackson 2013).

    A limit is 0 if the probability is already past its target there.
    """
    v = studies.variances
    Q = generalised_Q(studies, weights(studies))
    a = np.broadcast_to(weights(studies), v.shape)

    def limit(target: float) -> Array:
        def excess(tau2: Array, rows: Any) -> Array:  # on the normal scale, where it is straighter
            tail = quadratic_form_tail(Q[rows], a[rows], v[rows] + tau2[:, None])
            z = scipy.special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16))
            return z - scipy.special.ndtri(target)

        q_profile = studies.solve(q_root, chi2_exceeded_with(target, studies.I - 1))
        return tau2_root(excess, studies.typical_variance, guess=q_profile)

    half_alpha = (1 - studies.options.confidence) / 2
    return limit(half_alpha), limit(1 - half_alpha)


def _method(weights: Weights, **declared: Any) -> Tau2Method:
    return Tau2Method(
        estimate=partial(_estimate, weights),
        limits=partial(exact_interval, weights),
        limits_cost=Cost(per_replicate=20_000, per_study=800),
        **declared,
    )


BJ = _method(
    lambda studies: 1 / studies.variances,
    suffix="bj",
    label="BJ",
    remark="Biggerstaff-Jackson: weights 1/v, exact interval",
    source="Biggerstaff and Jackson 2008",
)
JACKSON = _method(
    lambda studies: 1 / np.sqrt(studies.variances),
    suffix="jackson",
    label="Jackson",
    remark="Jackson: weights 1/√v, exact interval",
    source="Jackson 2013",
)
SSQ = _method(
    attrgetter("effective_sizes"),
    suffix="ssq",
    label="SSQ",
    remark="weights by size, exact interval",
    source="Bakbergenuly, Hoaglin and Kulinskaya 2022",
    needs=frozenset({Feature.SIZES}),
)
