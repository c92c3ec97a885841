"""A user's function is checked before it is trusted, and one that is right keeps working."""

import warnings

import numpy as np
import pytest
from scipy.stats import chi2, t
from support import assert_same

import simstudy
from simstudy import SimstudyError

CONFIG = {"replicates": 2100, "tests": [], "grid": {"I": 10, "N": 40}}


def run(**config):
    return simstudy.run(CONFIG | config, jobs=1)


def pooled(effects, variances):
    weights = 1 / variances
    return (weights * effects).sum(axis=1) / weights.sum(axis=1), weights.sum(axis=1) ** -0.5


def no_axis(effects, variances, n_t, n_c):
    mean = pooled(effects, variances)[0]
    half = t.ppf(0.975, 9) * effects.std(ddof=1) / np.sqrt(10)
    return {"delta": (mean, mean - half, mean + half)}


def counts_rows(effects, variances, n_t, n_c):
    return {"delta": effects.sum(axis=1) / len(effects)}


def reads_a_neighbour(effects, variances, n_t, n_c):
    return {"tau2": np.roll(effects, 1, axis=0).var(axis=1)}


@pytest.mark.parametrize("slip", [no_axis, counts_rows, reads_a_neighbour])
def test_a_result_that_changes_with_the_other_rows_stops_the_run(slip):
    with pytest.raises(SimstudyError, match=f"'{slip.__name__}' .* axis=1"):
        run(estimators=[slip])


def test_a_test_is_checked_too():
    def centred_on_all(effects, weights, n_t, n_c):
        return chi2.sf((weights * (effects - effects.mean()) ** 2).sum(axis=1), 9)

    with pytest.raises(SimstudyError, match=r"'centred_on_all' .* axis=1"):
        run(tests=[centred_on_all])


def test_limits_in_the_wrong_order_stop_the_run():
    def low_first(effects, variances, n_t, n_c):
        mean, se = pooled(effects, variances)
        return {"delta": (mean - 2 * se, mean, mean + 2 * se)}

    with pytest.raises(SimstudyError, match=r"'low_first' .* \(estimates, low, high\)"):
        run(estimators=[low_first])


def test_weights_that_are_called_variances_are_warned_of():
    def my_q(effects, variances, n_t, n_c):
        return chi2.sf((variances * effects**2).sum(axis=1), 10)

    with pytest.warns(UserWarning, match="'my_q' calls its second argument 'variances'"):
        run(tests=[my_q])


def seeded_bootstrap(effects, variances, n_t, n_c):
    picks = np.random.default_rng(1).integers(10, size=(len(effects), 20, 10))
    return {"tau2": np.take_along_axis(effects[:, None], picks, 2).mean(axis=2).var(axis=1)}


def unseeded(effects, variances, n_t, n_c):
    return {"delta": effects.mean(axis=1) + np.random.default_rng().normal(size=len(effects))}


def seeded_from_the_data(effects, variances, n_t, n_c):
    picks = np.random.default_rng(int(1e9 * abs(effects[0, 0]))).integers(10, size=(20, 10))
    return {"tau2": effects[:, picks].mean(axis=2).var(axis=1)}


def by_matrix_product(effects, variances, n_t, n_c):
    return {"delta": effects @ (n_t / n_t.sum())}


def sometimes_undefined(effects, variances, n_t, n_c):
    mean, se = pooled(effects, variances)
    return {"delta": (np.where(mean > 0.1, np.nan, mean), mean - se, mean + se)}


def at_its_lower_limit(effects, variances, n_t, n_c):
    zero = np.zeros(len(effects))
    return {"tau2": (zero, zero, effects.var(axis=1))}


@pytest.mark.parametrize(
    "right",
    [
        seeded_bootstrap,
        seeded_from_the_data,
        unseeded,
        by_matrix_product,
        sometimes_undefined,
        at_its_lower_limit,
    ],
)
def test_a_function_that_is_right_keeps_working(right):
    assert run(estimators=[right], failures="skip").estimates.mse[0] >= 0


def test_a_search_that_goes_on_for_all_rows_is_only_warned_of():
    def by_em(effects, variances, n_t, n_c):
        old, new = np.inf, np.full((len(effects), 1), 0.1)
        while np.abs(new - old).max() > 1e-5:
            old, share = new, new / (new + variances)
            gaps = effects - pooled(effects, variances + old)[0][:, None]
            new = ((share * gaps) ** 2 + share * variances).mean(axis=1, keepdims=True)
        return {"tau2": new[:, 0]}

    with pytest.warns(UserWarning, match="'by_em' change a little"):
        run(estimators=[by_em], replicates=100)


def test_a_model_that_ignores_its_generator_is_stopped():
    def reseeding(rng, replicates, n_t, n_c, delta, tau2):
        effects = np.random.default_rng(1).normal(size=(replicates, 10))
        return effects, np.ones_like(effects)

    with pytest.raises(SimstudyError, match="draws the same 1,024 replicates again"):
        run(model=reseeding, tests=["chi2"])


MINE = """\
SCALE = {scale}

def first(effects, weights, n_t, n_c):
    return 1 / (1 + SCALE * effects.var(axis=1))

def second(effects, weights, n_t, n_c):
    return 1 / (1 + effects.std(axis=1))
"""


@pytest.fixture
def finished(write, cli):
    write(MINE.format(scale=100), "mine.py")
    path = write(CONFIG | {"tests": ["mine.py:first", "mine.py:second"]})
    cli("run", path, "--out", "run", "--jobs", 1)
    return path


def test_an_unrelated_function_recomputes_nothing(finished, write, simulated):
    write(MINE.format(scale=100) + "\ndef third(x):\n    return x\n", "mine.py")
    simulated.clear()
    simstudy.run(finished, out="run", jobs=1)
    assert not simulated


def test_only_what_changed_is_recomputed_and_a_dry_run_says_why(finished, write, simulated, cli):
    write(MINE.format(scale=200), "mine.py")
    printed = cli("run", finished, "--out", "run", "--dry-run")
    assert "first" in (said := printed.out + printed.err) and "has changed" in said
    simulated.clear()
    with pytest.warns(UserWarning, match="first"):
        again = simstudy.run(finished, out="run", jobs=1)
    assert set(simulated.methods) == {("first",)}
    assert_same(again, simstudy.run(finished, jobs=1))


@pytest.mark.parametrize(
    "edited",
    [
        "inner = OPTIONS['rare']\ninner['p'] = {}",
        "@OPTIONS.setdefault('p', print)\ndef other(): return {}",
        "class Rule(dict): p = {}",
    ],
)
def test_an_edit_that_may_reach_a_function_is_noticed(write, edited):
    path = write(CONFIG | {"tests": ["mine.py:first"]})
    for value in (0, 1):
        write("OPTIONS = {'rare': {}}\n" + MINE.format(scale=1) + edited.format(value), "mine.py")
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            simstudy.run(path, out="run", jobs=1)
        assert sum("has changed" in str(x.message) for x in said) == value


def test_a_shard_sets_the_old_tables_aside(finished, write, cli, tmp_path):
    before = (tmp_path / "run/summary.parquet").read_bytes()
    write(MINE.format(scale=200), "mine.py")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cli("run", finished, "--out", "run", "--shard", "0/2", "--jobs", 1)
    (kept,) = (path for path in tmp_path.glob("run/**/summary*") if path.read_bytes() == before)
    with pytest.raises(SimstudyError, match=f"{kept.parent.parent.name}/summaries"):
        simstudy.load("run")
