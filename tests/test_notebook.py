"""Working in a notebook: functions as plug-ins, HTML, data frames, and the tutorial itself."""

import html
import os
import pickle
import runpy
import sys
import threading
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT, assert_same, python

import simstudy
from simstudy import InputError

CONFIG = {"replicates": 600, "alpha": 0.05, "grid": {"I": [3, 5], "N": [20, 30]}}
NAME = "<b>$x$ & y"
CELL = """\
import functools
import numpy as np
LIMIT = 0.5

class Scale:
    factor = 1
    def of(self, x): return self.factor * x

@functools.cache
def helper(n): return n + 0

def make(shift):
    def mine(effects, weights, n_t, n_c, power=2):
        assert "a" in {"a", "b", "c", "d"}
        return 1.0 * (Scale().of(effects[:, 0]) ** power + shift + helper(0) < LIMIT)
    return mine

mine = make(0.0)
"""


def in_a_cell(code, name="mine"):
    """What a notebook's cell defines: it has no file, and its module cannot be imported."""
    space = {"__name__": "__main__"}
    exec(compile(code, f"<cell {os.urandom(4).hex()}>", "exec"), space)
    return space[name]


@pytest.mark.slow
def test_a_function_from_a_cell_equals_its_file_on_two_workers(write):
    write(CELL, "f.py")
    results = simstudy.run(CONFIG | {"tests": [in_a_cell(CELL)]}, jobs=2)
    assert_same(results, simstudy.run(CONFIG | {"tests": ["f.py:mine"]}, jobs=1))


@pytest.mark.slow
def test_the_same_code_resumes_in_another_session(simulated):
    code = f"{CELL}\nimport simstudy\nsimstudy.run({CONFIG} | {{'tests': mine}}, out='run', jobs=1)"
    python(code, PYTHONHASHSEED="1")
    simstudy.run(CONFIG | {"tests": in_a_cell("\n\n" + CELL)}, out="run", jobs=1)
    assert not simulated
    with pytest.raises(InputError, match="was given in Python"):
        simstudy.run(simstudy.load("run").metadata["config"])


@pytest.mark.parametrize(
    "edit",
    [
        ("LIMIT = 0.5", "LIMIT = 0.1"),
        ("factor = 1", "factor = 2"),
        ("self.factor * x", "self.factor - x"),
        ("n + 0", "n + 0.3"),
        ("make(0.0)", "make(0.3)"),
        ("power=2", "power=1"),
    ],
    ids=lambda edit: edit[1],
)
def test_two_versions_are_never_mixed(edit):
    old = simstudy.run(CONFIG | {"tests": in_a_cell(CELL)}, out="run", jobs=1)
    edited = CONFIG | {"tests": in_a_cell(CELL.replace(*edit))}
    with pytest.warns(UserWarning, match="mine has changed"):
        grown = simstudy.run(edited, out="run", replicates=900, jobs=1)
    assert_same(grown, simstudy.run(edited, replicates=900, jobs=1))
    assert not old.summary.equals(simstudy.run(edited, jobs=1).summary)


def test_a_function_from_a_loose_module_is_taken_as_it_is_in_memory(write, tmp_path, monkeypatch):
    write("P = 0.0\ndef f(g, *rest):\n    return 0 * g[:, 0] + P", "loose_module.py")
    monkeypatch.syspath_prepend(tmp_path)
    import loose_module

    write("raise SystemExit", "loose_module.py")
    through = in_a_cell("import loose_module\ndef mine(*a): return loose_module.f(*a)")
    config = CONFIG | {"tests": [loose_module.f, through]}
    assert (simstudy.run(config, out="run", jobs=2).summary.rate == 1).all()
    loose_module.P = 1.0
    with pytest.warns(UserWarning, match="has changed"):
        assert (simstudy.run(config, out="run", jobs=2).summary.rate == 0).all()


def test_estimators_models_and_effects_as_objects():
    draw = runpy.run_path(EXAMPLES / "publication_bias.py")["draw"]
    estimators = [
        {"mean": lambda y, *_: {"delta": y.mean(1)}, "first": lambda y, *_: {"delta": y[:, 0]}}
    ]
    config = CONFIG | {"estimators": estimators, "grid": {"I": 4, "N": 20, "selection": 0.5}}
    by_name = simstudy.run(config | {"model": f"{EXAMPLES}/publication_bias.py:draw"}, jobs=1)
    assert_same(simstudy.run(config | {"model": draw}, out="run", jobs=2), by_name)
    assert simstudy.load("run").estimates.mse.is_monotonic_decreasing
    effect = runpy.run_path(EXAMPLES / "exponential.py")["exponential_mean"]
    config = CONFIG | {"grid": {"I": 4, "N": 20, "delta": 1}}
    by_name = simstudy.run(config | {"effect": f"{EXAMPLES}/exponential.py:exponential_mean"})
    assert_same(simstudy.run(config | {"effect": effect}, jobs=2), by_name)


def test_functions_that_cannot_serve():
    lock = threading.Lock()
    with pytest.raises(InputError, match="has no name"):
        simstudy.run(CONFIG | {"tests": [lambda *_: 0]})
    with pytest.raises(InputError, match="cannot be sent to workers"):
        simstudy.run(CONFIG | {"tests": [{"f": lambda *_: lock}]})


@pytest.fixture(scope="module")
def results():
    def spread(effects, *rest):
        return 1 / (1 + 50 * effects.var(axis=1))

    grid = {"I": [3, 5], "N": 20, "δ": [0.5, 1], "τ²": 0.1}
    methods = {"tests": ["chi2", {NAME: spread}], "estimators": ["tau2_dl", "tau2_qp"]}
    return simstudy.run({"replicates": 500, "α": [0.01, 0.05], "grid": grid, **methods})


def test_greek_keys(results):
    assert results.metadata["config"]["grid"][0]["tau2"] == [0.1]
    assert "α = 0.01" in simstudy.table(results, rows=["δ", "I"], where={"α": 0.01, "τ²": 0.1})
    assert "0.01" in simstudy.plot(results, x="δ", where={"α": 0.01}).get_suptitle()
    with pytest.raises(InputError, match="two spellings"):
        simstudy.run(CONFIG | {"α": 0.1})


def test_html_keeps_users_text_as_text(results):
    data = {
        "study": [NAME, "B"] * 2,
        "n_t": 9,
        "n_c": 9,
        "g": [0.1, 0.5, 0.3, 0],
        "k": [NAME] * 2 + ["z"] * 2,
    }
    many = simstudy.homogeneity_test(data, by="k")
    for shown in (results, simstudy.table(results), many, many[0]):
        page = shown._repr_html_()
        assert "<table" in page and "<b>" not in page and html.escape(NAME) in page
    assert "rate" in repr(results) and "bias" in repr(results)


def test_results_can_be_pickled_after_they_were_shown():
    results = simstudy.run({"replicates": 200, "grid": {"I": 3, "N": 20, "delta": 0.5}})
    table, shown = simstudy.table(results), repr(results)
    simstudy.plot(results)
    copy = pickle.loads(pickle.dumps(results))
    assert_same(copy, results)
    assert (simstudy.table(copy), repr(copy)) == (table, shown)


def test_tables_analyses_and_plans_can_be_pickled(results):
    data = {"n_t": 9, "n_c": 9, "g": [0.1, 0.5, 0.3, 0], "k": ["a", "a", "b", "b"]}
    many = simstudy.homogeneity_test(data, by="k")
    plan = simstudy.power(I=4, N=20, tau2=0.2, test="chi2")
    for shown in (simstudy.table(results), many, many[0], plan):
        before = str(shown), shown._repr_html_()
        copy = pickle.loads(pickle.dumps(shown))
        assert (str(copy), copy._repr_html_()) == before


def test_filtered_data_frames(results):
    rows = results.summary.query("I == 5").assign(doubled=lambda x: 2 * x.rate)
    assert simstudy.table(rows) == simstudy.table(results, where={"I": 5}).replace(
        "Hedges' g, ", ""
    )
    estimates = results.estimates.query("method == 'tau2_qp'")
    whole = simstudy.table(results, value="width")
    assert simstudy.table(estimates, value="width") == whole.replace("Hedges' g, ", "")
    assert "Bias" in simstudy.plot(estimates).axes[0].get_ylabel()
    assert "Moments" in simstudy.table(results.moments, value="moments")
    for bad, options, message in (
        (rows[["I", "rate"]], {}, "no column N"),
        (rows[:0], {}, "no rows"),
        (rows.iloc[[0, 0]], {}, "twice"),
        (rows, {"y": "bias"}, "another table"),
        (rows.rate, {}, "is a Series"),
    ):
        with pytest.raises(InputError, match=message):
            simstudy.plot(bad, **options)


def test_limits_scales_labels_and_names(results, cli):
    options = {"xlim": (0.4, 2), "ylim": (0.001, 1), "log": "xy", "xlabel": NAME, "ylabel": "Hits"}
    figure = simstudy.plot(results, x="delta", names={"chi2": "Usual"}, **options)
    ax = figure.axes[0]
    assert (ax.get_xlim(), ax.get_ylim()) == ((0.4, 2), (0.001, 1))
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("log", "log", "Hits")
    assert ax.get_xlabel() == NAME.replace("$", r"\$")
    assert figure.legends[0].get_texts()[0].get_text() == "Usual"
    simstudy.run(CONFIG, out="run")
    flags = "--ylim -0.1 0.2 --xlim 10 40 --log x --xlabel Size --ylabel Hits --name chi2=Usual"
    cli("plot", "run", *flags.split(), "--out", "a.svg")
    assert all(word in Path("a.svg").read_text() for word in ("Size", "Hits", "Usual"))
    assert "Usual" in cli("table", "run", "--name", "chi2=Usual").out
    for bad in (
        "--ylim 1 0",
        "--log y --ylim 0 1",
        "--name chi=x",
        "--x delta --log x",
        "--kind heatmap --log y",
    ):
        cli("plot", "run", *bad.split(), status=2)


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    code = f"""\
import nbclient, nbformat
book = nbformat.read({str(ROOT / "docs/tutorial.ipynb")!r}, 4)
nbclient.NotebookClient(book, timeout=200).execute()
for cell in book.cells:
    for output in cell.get("outputs", []):
        print(*[kind for kind in output.get("data", ["stream"]) if kind != "text/plain"])
"""
    path = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"
    shown = python(code, PATH=path, JUPYTER_DATA_DIR=str(tmp_path), IPYTHONDIR=str(tmp_path))
    kinds = ["text/html", "image/png"]
    assert shown.split() == [*kinds, *kinds, kinds[0], *kinds]
