"""A test of homogeneity of g for data that are not normal. Ours, and not peer reviewed.

The part Bδ² of g's variance depends on the data's kurtosis. So does the scatter of the two arms'
SD ratio from study to study, which the arms' summaries show.
"""

import numpy as np
import scipy

from ...core.system.arrays import Array
from ...core.theory.hedges import constants_by_nu
from ...core.theory.panels import interpolated
from ...studies.container import Studies
from ...studies.design import Feature
from ..method import OURS, Cost, Test, TestResult
from .exact_tests import null_moments

_AS_INFINITE = 1e9  # degrees of freedom


def sd_scatter(studies: Studies) -> Array:
    """ρ = Σu(L − L̄_u)²/(I − 1), which is about 1 for normal data.

    With ν = n − 1 in each arm, and ψ the digamma function, an arm's log s² has the bias
    ψ(ν/2) − log(ν/2) and the variance ψ′(ν/2). L is the log of the variance ratio less its bias,
    and u the inverse of its variance.
    """

    def log_variance(sd: Array, n: Array) -> tuple[Array, Array]:
        half = (n - 1) / 2
        bias = scipy.special.digamma(half) - np.log(half)
        return 2 * np.log(sd) - bias, scipy.special.polygamma(1, half)

    treated, of_treated = log_variance(studies.data("sd_t"), studies.n_t)
    control, of_control = log_variance(studies.data("sd_c"), studies.n_c)
    L, u = treated - control, 1 / (of_treated + of_control)
    gaps = L - ((u * L).sum(axis=1) / u.sum(axis=-1))[:, None]
    return (u * gaps * gaps).sum(axis=1) / (studies.I - 1)


def f_robust(studies: Studies) -> TestResult:
    """Q/(Mλ) against F on 2M²/V and m degrees of freedom.

    M and V are the exact null mean and variance of Q at δ = ĝ_A. With f the mean over the studies
    of Bδ²/(A + Bδ²),

        λ = 1 − f + fρ,  m = (I − 1)(λ/(fρ))²
    """
    delta, rho = studies.unbiased_effect, studies.once(sd_scatter)
    sizes = studies.design.sizes
    is_one = studies.is_single  # then interpolating would cost more than it saves
    M, V = null_moments(sizes, delta) if is_one else interpolated(null_moments, sizes, delta)
    _, B = constants_by_nu(studies.n_t + studies.n_c - 2)
    part = B * delta[:, None] ** 2
    f = (part / ((1 + B) / studies.effective_sizes + part)).mean(axis=1)
    inflation = 1 - f + f * rho
    m = np.minimum((studies.I - 1) * (inflation / (f * rho)) ** 2, _AS_INFINITE)
    F = studies.Q / (M * inflation)
    return TestResult(F, scipy.special.fdtrc(2 * M * M / V, m, F))


F_ROBUST = Test(
    name="f_robust",
    label="Robust $F$",
    remark="allows for kurtosis; not peer reviewed",
    source=OURS,
    result=f_robust,
    needs=frozenset({Feature.HEDGES, Feature.FIXED_SIZES, Feature.SUMMARIES}),
    is_usual=True,
    cost=Cost(per_size=2_700_000, per_replicate=200, per_study=20),
    why_undefined=lambda design: "an arm has only one person, or an SD of 0",
)
