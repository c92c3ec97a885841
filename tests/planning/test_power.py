import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Z

import simstudy
from simstudy import InputError
from simstudy.planning.search import Steps, least_step

pytestmark = pytest.mark.slow


def in_a_grid(plan, **changes):
    grid = {"I": plan.I, "N": plan.N, "tau2": plan.tau2, "delta": plan.delta, "q": plan.q} | changes
    config = {"seed": 7, "alpha": plan.alpha, "tests": plan.test, "grid": grid}
    return simstudy.run(config, replicates=400_000, jobs=1).summary.iloc[0]


@pytest.mark.parametrize(
    ("given", "unknown", "smaller"),
    [
        ({"I": 8, "tau2": 0.4, "delta": 0.5}, "N", lambda N: N - 1),
        ({"N": 20, "tau2": 0.5, "q": "3/4", "test": "chi2"}, "I", lambda I: I - 1),
        ({"I": 4, "N": 12, "alpha": 0.1}, "tau2", lambda tau2: 0.99 * tau2),
    ],
    ids=["N", "I", "tau2"],
)
def test_the_answer_reaches_the_target_and_the_next_smaller_does_not(given, unknown, smaller):
    plan = simstudy.power(power=0.8, **given)
    value = getattr(plan, unknown)
    at, below = in_a_grid(plan), in_a_grid(plan, **{unknown: smaller(value)})
    allowed = Z * np.hypot(at.mcse, plan.mcse)
    assert at.rate > 0.8 - allowed and below.rate < 0.8 + allowed
    assert abs(at.rate - plan.power) < allowed
    assert in_a_grid(plan, **{unknown: plan.textbook}).rate < 0.8 - allowed  # the check has teeth


@given(st.integers(5, 10**6), st.integers(5, 10**6 - 1))
def test_the_search_finds_a_threshold(threshold, start):
    found = least_step(lambda step: step >= threshold, Steps("N", 5, 10**6), start)
    assert 0 <= found - threshold <= threshold // 999
    assert least_step(lambda step: False, Steps("N", 5, threshold), min(start, threshold)) is None


def test_the_command(cli, tmp_path):
    options = ["power", "--I", "5", "--N", "4000", "--tau2", "0.002", "--plot", "a.png"]
    plan = json.loads(cli(*options, "--json").out)
    textbook = stats.chi2.sf(stats.chi2.isf(0.05, 4) / 3, 4)
    assert plan["textbook"] == pytest.approx(textbook)
    assert abs(plan["power"] - textbook) < Z * plan["mcse"]  # at this size the textbook is right
    assert {"I", "N", "tau2"} < plan.keys() and (tmp_path / "a.png").exists()
    assert "Textbook" in cli(*options[:-2]).out


def test_a_users_own_test():
    def large(effects, weights, n_t, n_c):
        return np.full(len(effects), float(n_t[0] + n_c[0] < 37))

    assert simstudy.power(I=3, tau2=1, power=0.8, test=large).N == 37


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"I": 2, "N": 5, "power": 0.9}, "cannot be reached: even at tau2 = 10,000"),
        ({"N": 10, "tau2": 0.001, "power": 0.9}, "even at I = 10,000"),
        ({"I": 5, "tau2": 0, "power": 0.8}, "cannot be reached"),
        ({"I": 5, "N": 6, "tau2": 1, "test": "gamma"}, "gamma is undefined here"),
        ({"I": 5, "N": 20}, "exactly one"),
        ({"I": 5, "N": 20, "power": 80}, "like 0.8"),
        ({"I": 1, "N": 20, "power": 0.8}, "I: 1 is not allowed"),
        ({"I": [4, 5], "N": 20, "power": 0.8}, "one value"),
        ({"I": 5, "N": 20, "power": 0.8, "test": "beta"}, "Choose from"),
    ],
)
def test_what_cannot_be_solved(given, message):
    with pytest.raises(InputError, match=message):
        simstudy.power(**given)


def test_a_binary_outcome(cli):
    outcome = "--effect", "log_or", "--p-control", 0.3, "--I", 4
    plan = json.loads(cli("power", *outcome, "--N", 10, "--tau2", 1, "--json").out)
    assert (plan["test"], plan["p_control"]) == ("gamma_conditional", 0.3)
    flags = *outcome, "--N", 4000, "--tau2", 0.01, "--test", "chi2_large_sample"
    plan = json.loads(cli("power", *flags, "--json", "--plot", "a.svg").out)
    # In studies this large, Q is (1 + τ²/v) times χ², with v = 2/(2000 × 0.3 × 0.7).
    expected = stats.chi2.sf(stats.chi2.isf(0.05, 3) / (1 + 0.01 * 210), 3)
    assert plan["textbook"] == pytest.approx(expected)
    assert abs(plan["power"] - expected) < Z * plan["mcse"]
    assert "Add --effect" in cli("power", *flags[2:], status=2).err
