"""τ² from where Q(τ²) meets χ².

Q(τ²) = Σw(y − ȳ_w)², with w = 1/(v + τ²), falls as τ² rises. At the true τ², and with known v, it
is χ² on I − 1 degrees of freedom.
"""

from ...core.system.arrays import Array
from ...core.theory.quantiles import chi2_exceeded_with
from ...studies.container import Studies
from ..method import Cost
from ..random_effects import Tau2Method
from ..solvers.q_root import q_root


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
