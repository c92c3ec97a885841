"""Stored work is reused if, and only if, the code that made it still gives the same results."""

import contextlib
import functools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from inside import ESTIMATORS, MODELS, Ledger, costs, plan, read_config
from support import DATA, ROOT, assert_same, python

import simstudy

pytestmark = pytest.mark.slow

CONFIG = {"replicates": 300, "tests": [], "grid": {"I": [4, 5], "N": 20}}


def base(y, v, n_t, n_c, k):
    return {"delta": y.mean(1) + k}


def test_a_partial_under_the_name_of_its_function():
    for k, replicates in (1, 1000), (2, 1000), (2, 2000):
        f = functools.update_wrapper(functools.partial(base, k=k), base)
        config = CONFIG | {"replicates": replicates, "estimators": [f]}
        with (
            pytest.warns(UserWarning, match="base has changed")
            if k * replicates == 2000
            else contextlib.nullcontext()
        ):
            assert_same(simstudy.run(config, out="a", jobs=1), simstudy.run(config, jobs=1))


# Each program defines `mine`, whose bias is K. The files beside it are written before it starts.
MINE = "def mine(y, *_):\n    {}\n    return {{'delta': y.mean(1) + k}}\n"
EDITS = {
    "class-based decorator": (
        """\
class Shifted:
    def __init__(self, f, k):
        functools.update_wrapper(self, f)
        self.k = k
    def __call__(self, *a):
        return {"delta": self.__wrapped__(*a) + self.k}
def mine(y, *_):
    return y.mean(1)
mine = Shifted(mine, K)
""",
        {},
    ),
    "namespace package": (
        "import space.part\n" + MINE.format("k = space.part.k"),
        {"space/part.py": "k = K"},
    ),
    "dotted import": (
        MINE.format("from lib.deep import k"),
        {"lib/__init__.py": "", "lib/deep.py": "k = K"},
    ),
    "indirect import": (
        MINE.format("from near import k"),
        {"near.py": "from far import k", "far.py": "k = K"},
    ),
    "installed factory": (
        "sys.path.append('site-packages')\nfrom factory import make\nmine = make([K])\n",
        {
            "site-packages/factory.py": "def make(k):\n    def mine(y, *_):\n"
            "        return {'delta': y.mean(1) + k[0]}\n    return mine"
        },
    ),
    "data file": (MINE.format("k = int(open('k.txt').read())"), {"k.txt": "K"}),
}
PROGRAM = """\
import functools, sys, warnings, simstudy
warnings.showwarning = lambda message, *_: print(message)
{}
config = {} | {{"estimators": [mine]}}
print(simstudy.run(config, out="run", replicates={}, jobs=1).estimates.bias.round(9).tolist())
"""


def run_program(code, k, replicates, files=None):
    for name, text in (files or {}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text.replace("K", str(k)))
    program = PROGRAM.format(code.replace("K", str(k)), CONFIG, replicates)
    return python(program, PYTHONDONTWRITEBYTECODE="1").splitlines()


def fresh_bias(k):
    config = CONFIG | {"estimators": [{"mine": functools.partial(base, k=k)}]}
    return str(simstudy.run(config, replicates=600, jobs=1).estimates.bias.round(9).tolist())


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_between_two_processes(edit):
    code, files = EDITS[edit]
    run_program(code, 1, 300, files)
    warning, bias = run_program(code, 2, 600, files)
    assert "mine has changed" in warning and bias == fresh_bias(2)


@pytest.mark.parametrize(
    ("stale", "sound"),
    [
        (
            "import numba\nG = 1\nhelper = numba.njit(lambda: G)\nhelper()\nG = 2\n",
            "import numba\nG = 2\nhelper = numba.njit(lambda: G)\n",
        ),
        (
            "open('late.py', 'w').write('k = 1')\nimport late as _\n"
            "open('late.py', 'w').write('k = 2')\n",
            "",
        ),
    ],
    ids=["a global frozen into an njit helper", "a file edited and not reloaded"],
)
def test_a_process_that_ran_older_code_than_it_showed(stale, sound):
    mine = MINE.format("k = helper()" if sound else "from late import k")
    run_program(stale + mine, 0, 300)
    warning, bias = run_program(sound + mine, 0, 600)
    assert "mine has changed" in warning and bias == fresh_bias(2)


@pytest.mark.parametrize(
    "code",
    [
        "from scipy.stats import t\n" + MINE.format("k = t.ppf(0.5, 3) + 2"),
        "import numpy as np\n@np.errstate(all='ignore')\n"
        + MINE.format("k = 2 + 1 / (np.ones(1) / 0)"),
        "@functools.singledispatch\n" + MINE.format("k = 2"),
    ],
    ids=["scipy.stats", "errstate", "singledispatch"],
)
def test_without_an_edit_a_new_process_reuses_the_work(code):
    assert run_program(code, 0, 600) == [fresh_bias(2)]
    parts = set(Path("run").glob("parts/*/*"))
    assert run_program(code, 0, 600) == [fresh_bias(2)]
    assert set(Path("run").glob("parts/*/*")) == parts


def test_decorated_functions_travel_to_workers():
    @np.errstate(all="ignore")
    @functools.singledispatch
    def mine(y, *_):
        return {"delta": y.mean(1) + 2 + 1 / (np.ones(1) / 0)}

    results = simstudy.run(CONFIG | {"estimators": [mine]}, replicates=600, jobs=2)
    assert str(results.estimates.bias.round(9).tolist()) == fresh_bias(2)


FROM_A_FILE = """\
import os, numpy as np
k = lambda: float(os.environ["K"])

def mine(y, *_):
    return {"delta": y.mean(1) + k() * (y.shape[1] == 5 or "EVERYWHERE" in os.environ)}

def model(rng, replicates, n_t, n_c, delta, tau2):
    with open("calls", "a") as calls:
        calls.write(".")
    return rng.normal(k(), 1, (replicates, len(n_t))), np.ones((replicates, len(n_t)))

def unseeded(y, *_):
    return {"delta": np.random.default_rng().permuted(y, axis=1)[:, 0]}
"""


@pytest.fixture
def set_k(write, monkeypatch):
    write(FROM_A_FILE, "f.py")
    monkeypatch.setenv("K", "1")
    return lambda k: monkeypatch.setenv("K", repr(k))


def test_a_change_in_one_cell_renews_the_method_in_all_and_no_other(set_k, simulated, cli):
    config = CONFIG | {"estimators": ["delta_dl", "f.py:mine"]}
    simstudy.run(config, out="run", jobs=1)
    for k in (2, 1):  # and back again
        set_k(k)
        simulated.clear()
        with pytest.warns(UserWarning, match="mine has changed"):
            stored = simstudy.run(config, out="run", jobs=1)
        assert simulated.methods == [("mine",)] * 2
        assert_same(stored, simstudy.run(config, jobs=1))
        cli("collect", "run")
        assert_same(simstudy.load("run"), stored)


def test_rounding_is_no_edit(set_k, simulated):
    config = CONFIG | {"estimators": "f.py:mine"}
    simstudy.run(config, out="run", jobs=1)
    simulated.clear()
    set_k(1 + 1e-12)
    simstudy.run(config, out="run", jobs=1)
    assert not simulated
    set_k(1 + 1e-5)
    with pytest.warns(UserWarning, match="mine has changed"):
        simstudy.run(config, out="run", jobs=1)


@pytest.mark.filterwarnings("ignore:This config has fewer methods")
def test_a_changed_model_renews_even_the_methods_that_are_left_out_meanwhile(set_k):
    config = CONFIG | {"model": "f.py:model", "estimators": ["delta_dl", "delta_fixed"]}
    simstudy.run(config, out="run", jobs=1)
    set_k(2)
    with pytest.warns(UserWarning, match="f.py:model has changed"):
        simstudy.run(config | {"estimators": "delta_dl"}, out="run", jobs=1)
    assert_same(simstudy.run(config, out="run", jobs=1), simstudy.run(config, jobs=1))


def test_a_shard_that_finds_other_code_begins_anew(set_k, cli, write, monkeypatch):
    monkeypatch.setenv("EVERYWHERE", "")
    path = write(CONFIG | {"estimators": "f.py:mine"})
    shard = "run", path, "--out", "run", "--jobs", 1, "--shard"
    cli(*shard, "0/2")
    set_k(2)
    assert "mine has changed" in cli(*shard, "1/2").err
    assert "for mine only" in cli("collect", "run", status=2).err
    cli(*shard, "0/2")
    cli("collect", "run")
    assert_same(simstudy.load("run"), simstudy.run(path, jobs=1))


def test_shards_that_ran_different_code_at_once_are_not_added_up(set_k, cli, write, monkeypatch):
    monkeypatch.setenv("EVERYWHERE", "")
    path = write(CONFIG | {"estimators": "f.py:mine"})
    for k, out in enumerate(["run", "unseen"]):
        set_k(k)
        cli("run", path, "--out", out, "--jobs", 1, "--shard", f"{k}/2")
    shutil.copytree("unseen/parts", "run/parts", dirs_exist_ok=True)
    assert "different versions of mine" in cli("collect", "run", status=2).err
    assert "different versions of mine" in cli("status", "run").out
    cli("run", path, "--out", "run", "--jobs", 1)
    assert_same(simstudy.load("run"), simstudy.run(path, jobs=1))


def test_unseeded_code_is_named_and_still_runs_in_shards(set_k, cli, write):
    path = write(CONFIG | {"estimators": "f.py:unseeded"})
    for shard in ("0/2", "1/2"):
        error = cli("run", path, "--out", "run", "--jobs", 1, "--shard", shard).err
        assert "unseeded gave two results" in error
    cli("collect", "run")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_model_is_called_once_for_each_block(write, jobs):
    slow = FROM_A_FILE.replace("k(), 1,", "__import__('time').sleep(0.2) or 0, 1,")
    write(slow.replace('"calls"', repr(os.path.abspath("calls"))), "f.py")
    config = {"model": "f.py:model", "replicates": 2048, "grid": {"I": 5, "N": 20}}
    simstudy.run(config, out="run", jobs=jobs)
    assert Path("calls").read_text() == ".."


def test_few_replicates_of_much_data_are_one_task_and_cost_a_whole_block():
    grid = {"I": 10, "N": 10**6, "distribution": "lognormal(0.6)"}
    few, block = (read_config({"replicates": R, "grid": grid}) for R in (10, 256))
    work = [plan.missing(config, Ledger()) for config in (few, block)]
    assert len([*costs.cut_tasks(few.recipe, work[0], 2, costs.Pace(few.recipe))]) == 1
    seconds = [costs.estimated_seconds(few.recipe, blocks) for blocks in work]
    assert seconds[0] == pytest.approx(seconds[1], rel=1e-3)


def test_users_work_of_format_2_is_checked_and_topped_up(simulated, monkeypatch):
    shutil.copytree(DATA / "run_v2_own_code", "run")
    monkeypatch.setenv("SHIFT", "1")
    stored = simstudy.load("run")
    again = simstudy.run("run/study.yaml", out="run", jobs=1)
    stored.estimates.update(again.estimates.filter(like="relative_bias"))  # which came later
    assert_same(again, stored)
    assert len(simulated) == 3  # one record each, of the model, the test and the estimator
    simulated.clear()
    grown = simstudy.run("run/study.yaml", out="run", replicates=1500, jobs=1)
    again = {
        name
        for span, x in zip(simulated, simulated.methods, strict=True)
        for name in x
        if not span[0]
    }
    assert again == {"tau2_dl", "shifted"}  # for the newer measures alone
    assert_same(grown, simstudy.run("run/study.yaml", replicates=1500, jobs=1))


def test_users_work_of_format_2_that_is_stale_is_not_used(monkeypatch):
    shutil.copytree(DATA / "run_v2_own_code", "run")
    monkeypatch.setenv("SHIFT", "2")
    with pytest.warns(UserWarning, match="shifted has changed"):
        grown = simstudy.run("run/study.yaml", out="run", replicates=900, jobs=1)
    assert_same(grown, simstudy.run("run/study.yaml", replicates=900, jobs=1))


def test_a_revised_method_is_computed_anew_and_its_old_run_still_opens(cli, simulated, monkeypatch):
    shutil.copytree(DATA / "run_v2", "run")
    stored = simstudy.load("run")
    monkeypatch.setitem(ESTIMATORS, "tau2_qp", ESTIMATORS["tau2_qp"].at_revision(2))
    cli("collect", "run")
    assert_same(simstudy.load("run"), stored)
    with pytest.warns(UserWarning, match="tau2_qp has changed"):
        simstudy.run("run/study.yaml", out="run", jobs=1)
    assert set(simulated.methods) == {("tau2_qp",)}
    assert json.loads(Path("run/run.json").read_text())["provenance"]["revisions"] == {"tau2_qp": 2}
    assert "The run is complete" in cli("status", "run").out


def test_a_revised_model_is_drawn_anew(cli, simulated, monkeypatch):
    config = CONFIG | {"effect": "md", "tests": "chi2"}
    stored = simstudy.run(config, out="run", jobs=1)
    monkeypatch.setattr(MODELS["md"], "revision", 2)
    cli("collect", "run")
    assert_same(simstudy.load("run"), stored)
    simulated.clear()
    with pytest.warns(UserWarning, match="md has changed"):
        simstudy.run(config, out="run", jobs=1)
    assert simulated == [(0, 300)] * 2


def test_a_kernel_that_calls_into_another_folder_is_compiled_anew():
    shutil.copytree(ROOT / "simstudy", "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    Path("simstudy/simulate/scaling.py").write_text(
        "from ..core.engine.jit import kernel\nfrom ..core.theory.scale import scale\n"
        "@kernel('f8(f8)')\ndef scaled(x):\n    return scale() * x\n"
    )
    Path("simstudy/core/theory/scale.py").write_text(
        "from ..engine.jit import inline\nfrom ..system.scale import SCALE\n"
        "@inline\ndef scale():\n    return SCALE\n"
    )
    for scale in (2.0, 3.0):
        Path("simstudy/core/system/scale.py").write_text(f"SCALE = {scale}")
        code = "from simstudy.simulate.scaling import scaled; print(scaled(1.0))"
        assert float(python(code, NUMBA_CACHE_DIR="cache", PYTHONDONTWRITEBYTECODE="1")) == scale
