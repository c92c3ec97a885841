"""The package keeps to its design, and the recipes in docs/development.md work."""

import ast
import graphlib
import importlib.util
import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, python

SOURCES = sorted(ROOT.glob("simstudy/*/**/*.py"))
PAGE = (ROOT / "docs/development.md").read_text()


def imports_of(path):
    """The package's modules that a file imports, anywhere in it."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            is_folder = ROOT.joinpath(*module.split(".")).is_dir()
            yield from [f"{module}.{a.name}" for a in node.names] if is_folder else [module]


def test_imports_point_down_and_form_no_circle():
    rows = re.findall(r"^\| (`\w+`(?:, `\w+`)*) \|", PAGE.split("## ")[1], re.MULTILINE)
    depth = {name: k for k, row in enumerate(rows) for name in re.findall(r"\w+", row)}
    graph = {}
    for path in SOURCES:
        parts = path.relative_to(ROOT).with_suffix("").parts
        graph[".".join(parts)] = imported = set(imports_of(path))
        for layer in {module.split(".")[1] for module in imported} - {parts[1]}:
            assert depth[layer] > depth[parts[1]], (path, layer)
    graphlib.TopologicalSorter(graph).prepare()
    assert {path.name for path in ROOT.glob("simstudy/*.py")} == {"__init__.py", "__main__.py"}


@pytest.mark.parametrize(("name", "most"), [("gamma_exact", 3), ("variance_ratio", 4)])
def test_a_name_is_declared_in_few_places(name, most):
    files = [p for p in SOURCES if p.parent.name != "paper" and name in p.read_text().lower()]
    assert 1 <= len(files) <= most, files


def test_adding_a_test_and_a_factor_as_the_manual_says():
    shutil.copytree(ROOT / "simstudy", "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    name, code = re.search(r"```python\n# (simstudy/\S+)\n(.*?)```", PAGE, re.DOTALL).groups()
    Path(name).write_text(code)
    changes = re.findall(r"```diff\n# (\S+)\n(.*?)```", PAGE, re.DOTALL)
    assert len(changes) == 2
    for name, diff in changes:
        for hunk in diff.split("@@\n"):
            lines = hunk.splitlines(keepends=True)
            old, new = ("".join(x[1:] for x in lines if x[0] != skip) for skip in "+-")
            assert old in Path(name).read_text()
            Path(name).write_text(Path(name).read_text().replace(old, new))
    code = """\
import simstudy, simstudy.cli
grid = {"I": 5, "N": 40, "delta": 1, "reliability": [0.25, 1]}
results = simstudy.run({"replicates": 999, "tests": ["welch"], "grid": grid}, out="run", jobs=1)
simstudy.plot(results, x="reliability")
print(simstudy.table("run", where={"reliability": 0.25}))
print(simstudy.homogeneity_test({"n_t": [9, 9], "n_c": [9, 9], "g": [0, 1]}))
same = simstudy.run({"replicates": 999, "grid": grid | {"reliability": 1}}).moments
assert same.mean_Q[0] == results.moments.mean_Q[1] != results.moments.mean_Q[0]
try:
    simstudy.cli.main(["plot", "--help"])
except SystemExit:
    pass
"""
    table, rest = python(code).split("To report", 1)
    assert "Welch" in table and "ρ = 0.25" in table
    assert "welch" in rest and "reliability" in rest
