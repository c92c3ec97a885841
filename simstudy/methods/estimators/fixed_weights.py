"""τ² from Q_a = Σa(y − ȳ_a)² with weights a that do not depend on τ², and its exact interval.

The interval is exact if the effects are normal and their variances known.
"""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import scipy

from ...core.system.arrays import Array
from ...core.theory.quantiles import chi2_exceeded_with
from ...studies.container import Studies
from ...studies.design import Feature
from ..method import Cost
from ..random_effects import Tau2Method
from ..solvers.q_root import q_root
from ..solvers.quadratic_form import quadratic_form_tail
from ..solvers.roots import tau2_root
from .moments import generalised_Q, moment_estimate

Weights = Callable[[Studies], Array]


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
            return scipy.special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16)) - scipy.special.ndtri(
                target
            )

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
