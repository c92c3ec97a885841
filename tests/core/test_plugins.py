import runpy

import numpy as np
import pytest
from scipy import integrate, stats
from support import EXAMPLES, Z, assert_same

import simstudy
from simstudy import InputError

CHI2 = """\
from scipy.special import chdtrc

def mine(effects, weights, n_t, n_c):
    pooled = (weights * effects).sum(1) / weights.sum(1)
    Q = (weights * (effects - pooled[:, None]) ** 2).sum(1)
    effects[:] = 0
    return chdtrc(len(n_t) - 1, Q)
"""
GRID = {"I": [4, 6], "N": [[20, 30]], "q": 0.75}


def config(*tests):
    return {"replicates": 3000, "tests": list(tests), "grid": GRID}


def test_a_users_test_sees_the_same_draws(write, cli):
    write(CHI2, "tests.py")
    path = write(config("chi2", "tests.py:mine", {"again": "tests:mine"}))
    results = simstudy.run(path, jobs=2)
    assert results.summary.test.unique().tolist() == ["chi2", "again", "mine"]
    assert (results.summary.groupby(["I", "alpha"]).rejections.nunique() == 1).all()
    for shard in range(2):
        cli("run", path, "--out", "run", "--shard", f"{shard}/2")
    write("raise SystemExit('reading results must not run this')", "tests.py")
    cli("collect", "run")
    assert_same(simstudy.load("run"), results)


def test_a_function_in_a_package(write, tmp_path, monkeypatch):
    (tmp_path / "site/their_package").mkdir(parents=True)
    write("", "site/their_package/__init__.py")
    write(CHI2, "site/their_package/q.py")
    monkeypatch.syspath_prepend(tmp_path / "site")
    summary = simstudy.run(config("chi2", "their_package.q:mine"), jobs=1).summary
    assert (summary.groupby(["I", "alpha"]).rejections.nunique() == 1).all()
    write("def mine(g, *rest):\n    return 0 * g[:, 0]", "site/their_package/q.py")
    assert (simstudy.run(config("their_package.q:mine"), jobs=1).summary.rate == 1).all()


@pytest.mark.parametrize(
    "statement",
    ["import helper; P = helper.P", "from lib.deep import P", "import lib.deep; P = lib.deep.P"],
)
def test_a_helper_imported_late_is_never_stale(write, tmp_path, statement):
    (tmp_path / "lib").mkdir()
    write("from .value import P", "lib/deep.py")
    write("raise SystemExit('never reached')", "figures.py")
    code = f"def f(g, *rest):\n    {statement}\n    return 0 * g[:, 0] + P\n"
    write(code + "if __name__ == '__main__':\n    import figures\n", "f.py")
    for P in (0, 1):
        write(f"P = {P}", "helper.py")
        write(f"P = {P}", "lib/value.py")
        assert (simstudy.run(config("f.py:f"), jobs=1).summary.rate == 1 - P).all()


def test_masked_values_are_undefined(write):
    write("import numpy\ndef f(g, *rest):\n    return numpy.ma.sqrt(-1 - g[:, 0] ** 2)", "f.py")
    assert (simstudy.run(config("f.py:f"), jobs=1).summary.undefined == 3000).all()


def test_nan_is_undefined_and_sizes_are_passed(write):
    code = "def f(g, w, n_t, n_c):\n    assert [*n_t[:2], *n_c[:2]] == [5, 7, 15, 23]\n"
    write(code + "    return g[:, 0] * 0 + (float('nan') if len(n_t) == 4 else 0)\n", "f.py")
    summary = simstudy.run(config("f.py:f")).summary
    assert summary.undefined.tolist() == [3000, 3000, 0, 0]
    assert summary.rate.isna().tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("1 / 0", "f.py, line 3"),
        ("__import__('simstudy').q_moments(n_t, n_c, g)", "f.py, line 3"),
        ("None", "one p-value per replicate"),
        ("g", "one p-value per replicate"),
        ("g[:, 0] > 0", "bool"),
        ("w[:, 0] + 1", "from 0 to 1"),
    ],
)
def test_a_fault_names_the_cell_and_keeps_finished_work(write, cli, fault, message):
    code = f"def f(g, w, n_t, n_c):\n    if len(n_t) == 6:\n        return {fault}\n"
    write(code + "    return 0 * g[:, 0]\n", "f.py")
    error = cli("run", write(config("f.py:f")), "--out", "run", "--jobs", 1, status=1).err
    assert "I=6, arms=5+15 7+23" in error and message in error
    assert "1 done, 1 missing" in cli("status", "run").out


@pytest.mark.parametrize("edited", ["f.py", "beside.py"])
def test_an_edit_does_not_leave_old_results_in_use(write, tmp_path, edited):
    write("P = 0.0", "beside.py")
    write("import beside\ndef f(g, *rest):\n    return 0 * g[:, 0] + beside.P + 0.0\n", "f.py")
    assert (simstudy.run(config("f.py:f"), out="run", jobs=2).summary.rate == 1).all()
    write((tmp_path / edited).read_text().replace("0.0", "1.0"), edited)
    with pytest.warns(UserWarning, match="f.py:f has changed"):
        assert (simstudy.run(config("f.py:f"), out="run", jobs=2).summary.rate == 0).all()
    assert len(list(tmp_path.glob("run/parts/*/summaries/summary.parquet"))) == 1


@pytest.mark.parametrize(
    ("code", "message"),
    [("def f(:", "SyntaxError"), ("g = 1", "no attribute 'f'"), ("f = 1", "Name a function")],
)
def test_a_plugin_that_cannot_load_is_bad_input(write, code, message):
    write(code, "f.py")
    with pytest.raises(InputError, match=message):
        simstudy.run(config("f.py:f"))


def test_the_constant_weight_example():
    # In large studies g is normal, and the test is exact.
    test = f"{EXAMPLES / 'constant_weights.py'}:constant_weight_q"
    grid = {"I": 4, "N": [[2000, 50_000]], "q": 0.9, "delta": 3}
    summary = simstudy.run({"replicates": 30_000, "tests": test, "grid": grid}).summary
    assert ((summary.rate - summary.alpha).abs() < Z * summary.mcse).all()


EXPONENTIAL = f"{EXAMPLES / 'exponential.py'}:exponential_mean"


def test_the_exponential_examples_moments():
    effect = runpy.run_path(EXAMPLES / "exponential.py")["exponential_mean"]
    density = stats.gamma(7, scale=1.5 / 7).pdf
    for r in range(2, 7):
        expected = integrate.quad(lambda x, r=r: (x - 1.5) ** r * density(x), 0, 40)[0]
        assert effect.central_moment(r, np.array(1.5), 7) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("effect", "n", "delta"), [("paired", 10, 0.5), (EXPONENTIAL, 12, 1)])
@pytest.mark.slow
def test_the_corrected_mean_gains_faster_than_1_over_n(effect, n, delta):
    grid = {"I": 10, "N": [n, 2 * n, 4 * n], "delta": delta}
    config = {"effect": effect, "replicates": 1_500_000, "tests": "chi2", "grid": grid}
    table = simstudy.run(config, jobs=1).moments
    error, doubt = (
        (table.formula_EQ - table.mean_Q).abs() * table.N,
        Z * table.mean_Q_mcse * table.N,
    )
    # n times the error would stay level if the error fell only as 1/n, as that of I − 1 does.
    assert (np.array(error + doubt)[1:] < np.array(error - doubt)[:-1]).all()
    uncorrected = (9 - table.mean_Q).abs() * table.N
    assert uncorrected[2] + doubt[2] > 0.8 * (uncorrected[1] - doubt[1])


def test_a_users_effect_splits_like_any_other():
    config = {"effect": EXPONENTIAL, "grid": {"I": 4, "N": [[20, 30]], "delta": 5, "tau2": 0.1}}
    simstudy.run(config, out="run", replicates=600)
    whole = simstudy.run(config, replicates=2500, jobs=2)
    assert_same(simstudy.run(config, out="run", replicates=2500), whole)
    assert whole.summary.q.isna().all() and whole.summary.rate.notna().all()


def test_a_two_arm_effect_with_known_variance_is_exactly_chi2(write):
    write(
        """\
import simstudy
v = lambda t, c: 1 / t + 1 / c
gap = simstudy.Effect(
    weight=lambda x, t, c: 1 / v(t, c), weight_d1=lambda *_: 0, weight_d2=lambda *_: 0, arms=2,
    central_moment=lambda r, x, t, c: [1, 0, 3, 0, 15][r - 2] * v(t, c) ** (r / 2),
    sample=lambda rng, x, t, c: rng.normal(x, v(t, c) ** 0.5),
)""",
        "gap.py",
    )
    results = simstudy.run(config("chi2", "gamma") | {"effect": "gap.py:gap"})
    assert results.moments.formula_EQ2.tolist() == pytest.approx([15, 35], rel=1e-12)
    assert (results.summary.groupby(["I", "alpha"]).rejections.nunique() == 1).all()
    assert ((results.summary.rate - results.summary.alpha).abs() < Z * results.summary.mcse).all()


def test_an_effect_outside_its_domain(cli, write):
    path = write({"effect": EXPONENTIAL, "replicates": 9, "grid": {"I": 4, "N": 20, "delta": -1}})
    assert "I=4, arms=20, delta=-1" in cli("run", path, status=1).err
