"""Every built-in method, in the order of the results. A test's place also sets its look."""

from .estimator import Estimator
from .estimators import exact, generalised_q, likelihood, moments, overall
from .homogeneity import beta_exact, chi2, expanded, gamma_exact
from .hypothesis_test import Test
from .measures import TARGETS

_TESTS: list[Test] = [
    chi2.CHI2,
    expanded.FRACTIONAL,
    expanded.GAMMA,
    expanded.GAMMA_KNOWN,
    gamma_exact.GAMMA_EXACT,
    chi2.LARGE_SAMPLE,
    beta_exact.BETA_EXACT,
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
]
_ESTIMATORS: list[Estimator] = [
    overall.FIXED,
    *(estimator for method in _TAU2_METHODS for estimator in method.estimators()),
    overall.SSW,
]

TESTS = {test.name: test for test in _TESTS}
ESTIMATORS = {x.name: x for target in TARGETS for x in _ESTIMATORS if x.target == target}
