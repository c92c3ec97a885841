"""Every built-in method, in the order of the results. A test's place also sets its look."""

import warnings

from . import small_studies
from .estimators import exact, generalised_q, henmi_copas, i2, likelihood, moments, overall
from .homogeneity import chi2, exact_tests, expanded, f_robust, q_fixed
from .method import Estimator, Test
from .tables import chi2_tests, gamma_conditional, gamma_kd, pooled
from .targets import TARGETS

_TESTS: list[Test] = [
    chi2.CHI2,
    expanded.FRACTIONAL,
    expanded.GAMMA,
    expanded.GAMMA_KNOWN,
    exact_tests.GAMMA_EXACT,
    chi2.LARGE_SAMPLE,
    exact_tests.BETA_EXACT,
    f_robust.F_ROBUST,
    q_fixed.Q_FIXED,
    gamma_conditional.GAMMA_CONDITIONAL,
    chi2_tests.BRESLOW_DAY,
    chi2_tests.TARONE,
    chi2_tests.PETO,
    gamma_kd.GAMMA_KD,
    small_studies.EGGER,
    small_studies.BEGG,
    small_studies.PETERS,
]
_TAU2_METHODS = [
    moments.DL,
    moments.HE,
    generalised_q.PM,
    likelihood.ML,
    likelihood.REML,
    moments.SJ,
    moments.SSC,
    generalised_q.QP,
    likelihood.PL,
    exact.EXACT,
    moments.HS,
    moments.DL2,
    moments.HE2,
    moments.HM,
    moments.SJ_HE,
    generalised_q.PMM,
    generalised_q.BJ,
    generalised_q.JACKSON,
    generalised_q.SSQ,
]
_ESTIMATORS: list[Estimator] = [
    overall.FIXED,
    *(estimator for method in _TAU2_METHODS for estimator in method.estimators()),
    overall.SSW,
    overall.EFFECTIVE,
    overall.EFFECTIVE_PREDICTION,
    overall.IVHET,
    overall.UWLS,
    overall.KENWARD_ROGER,
    henmi_copas.HENMI_COPAS,
    likelihood.PROFILE,
    pooled.MH,
    pooled.MH_RR,
    pooled.MH_RD,
    pooled.PETO,
    i2.HIGGINS_THOMPSON,
    i2.Q_PROFILE,
]

TESTS = {test.name: test for test in _TESTS}
ESTIMATORS = {x.name: x for target in TARGETS for x in _ESTIMATORS if x.target == target}
METHODS: dict[str, Test | Estimator] = TESTS | ESTIMATORS


def warn_if_misleading(name: str) -> None:
    """`delta_pl` follows the pattern `delta_X` for `tau2_X`, but reads as another method."""
    if name == "delta_pl":
        warnings.warn(
            "delta_pl has the weights of tau2_pl and a normal interval, and so equals delta_reml. "
            "For Hardy and Thompson's profile likelihood interval, ask for delta_ml_pl.",
            stacklevel=3,
        )
