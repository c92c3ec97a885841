"""Q with weights by size, against its exact distribution for normal effects."""

from ...studies.container import Studies
from ...studies.design import Feature
from ..estimators.moments import generalised_Q
from ..method import Cost, Test, TestResult
from ..solvers.quadratic_form import quadratic_form_tail


def q_fixed(studies: Studies) -> TestResult:
    """Q_F = Σñ(y − ȳ_ñ)², with each study's own v taken for its true variance.

    The test is that of Bakbergenuly, Hoaglin and Kulinskaya (2022).
    """
    Q = generalised_Q(studies, studies.effective_sizes)
    return TestResult(Q, quadratic_form_tail(Q, studies.effective_sizes, studies.variances))


Q_FIXED = Test(
    name="q_fixed",
    label="Fixed-weight $Q$",
    remark="weights by size, exact for normal effects",
    source="Bakbergenuly, Hoaglin and Kulinskaya 2022",
    result=q_fixed,
    needs=frozenset({Feature.SIZES}),
    reads=("variance",),
    cost=Cost(per_replicate=2000, per_study=60),
)
