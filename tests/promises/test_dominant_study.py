"""One study with nearly all the weight costs no digits. The references are exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

import simstudy

RNG = np.random.default_rng(1)
EFFECTS, VARIANCES = RNG.normal(0.3, 0.5, 8), RNG.uniform(0.02, 0.2, 8)


@pytest.mark.parametrize("place", [0, 5])
@pytest.mark.parametrize("tiny", [1e-4, 1e-8, 1e-12, 1e-16, 1e-18])
def test_q_and_tau2_are_right_to_ten_digits(tiny, place):
    variances = np.where(np.arange(8) == place, tiny, VARIANCES)
    y, w = np.array([*map(Fraction, EFFECTS)]), np.array([1 / Fraction(v) for v in variances])
    Q = sum(w * (y - sum(w * y) / sum(w)) ** 2)
    slope = sum(w) - sum(w**2) / sum(w)
    names = ["chi2", "tau2_dl", "i2_ht"]
    found = simstudy.evaluate(names, effects=EFFECTS, variances=variances)
    assert found["chi2"]["statistic"] == pytest.approx(float(Q), rel=1e-10)
    assert found["tau2_dl"]["estimate"] == pytest.approx(float((Q - 7) / slope), rel=1e-10)
    assert found["i2_ht"]["estimate"] == pytest.approx(float((Q - 7) / Q), rel=1e-10)


@pytest.mark.parametrize("name", ["i2_qp", "tau2_qp", "tau2_pl", "tau2_bj", "delta_sj_hksj"])
def test_a_result_with_a_limit_has_reached_it(name):
    """The gap to the limit shrinks with the variance, which is at most 10⁻¹¹ of the others."""
    near, nearer = (
        simstudy.evaluate(name, effects=EFFECTS, variances=np.r_[tiny, VARIANCES[1:]])[name]
        for tiny in (1e-13, 1e-18)
    )
    assert nearer == pytest.approx(near, rel=1e-7)  # the solvers' precision
