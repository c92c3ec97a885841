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
    """The package's modules that a file imports, anywhere in it, if only for their types."""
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


def test_methods_know_nothing_of_the_simulation():
    imported = {x for path in SOURCES if "methods" in path.parts[-3:] for x in imports_of(path)}
    assert {module.split(".")[1] for module in imported} == {"methods", "studies", "core"}


@pytest.mark.slow
def test_the_recipes_of_the_manual():
    shutil.copytree(ROOT / "simstudy", "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    for name, code in re.findall(r"```python\n# (simstudy/\S+)\n(.*?)```", PAGE, re.DOTALL):
        Path(name).write_text(code)
    changes = re.findall(r"```diff\n# (\S+)\n(.*?)```", PAGE, re.DOTALL)
    for name, diff in changes:
        for hunk in diff.split("@@\n"):
            lines = hunk.splitlines(keepends=True)
            old, new = ("".join(x[1:] for x in lines if x[0] != skip) for skip in "+-")
            assert old in Path(name).read_text()
            Path(name).write_text(Path(name).read_text().replace(old, new))
    code = """\
import simstudy, simstudy.cli
grid = {"I": 5, "N": 40, "delta": 1, "reliability": [0.25, 1]}
results = simstudy.run({"replicates": 999, "tests": ["f_test"], "grid": grid}, out="run", jobs=1)
simstudy.plot(results, x="reliability")
print(simstudy.table("run", where={"reliability": 0.25}))
print(simstudy.homogeneity_test({"n_t": [9, 9], "n_c": [9, 9], "g": [0, 1]}, methods="f_test"))
same = simstudy.run({"replicates": 999, "grid": grid | {"reliability": 1}}).moments
assert same.mean_Q[0] == results.moments.mean_Q[1] != results.moments.mean_Q[0]
for more in ({}, {"size_spread": 0.3}, {"distribution": "uniform"}):  # the factor is on every path
    config = {"tests": [], "estimators": "delta_ssw", "grid": grid | more}
    weak, whole = simstudy.run(config, replicates=4000, jobs=1).estimates.iloc
    assert abs(weak.bias + 0.5) < 4.5 * weak.bias_mcse + 0.01 and abs(whole.bias) < 0.05
# Large studies of equal size: Glass's Δ is nearly normal, and the t interval is then exact.
names = ["delta_plain", "tau2_total", "prediction_total"]
grid = {"I": 5, "N": 4000, "delta": 1, "tau2": 0.1}
config = {"effect": "glass", "replicates": 20_000, "estimators": names, "grid": grid}
tau2, delta, _ = simstudy.run(config, jobs=1).estimates.iloc
assert abs(delta.coverage - 0.95) < 4.5 * delta.coverage_mcse
assert abs(delta.bias) < 4.5 * delta.bias_mcse + 0.0004  # its own bias, 3δ/(4n_C)
assert abs(tau2.bias - 0.00125) < 4.5 * tau2.bias_mcse
arms = dict(n_t=[9, 9], n_c=[9, 9], mean_t=[1, 3], mean_c=[0, 0], sd_t=[9, 9], sd_c=[2, 2])
pooled = simstudy.evaluate("delta_plain", effect="glass", **arms)["delta_plain"]["estimate"]
assert pooled == 1 and simstudy.homogeneity_test(arms, effect="glass").studies[1]["g"] == 1.5
try:
    simstudy.cli.main(["plot", "--help"])
except SystemExit:
    pass
"""
    table, rest = python(code).split("To report", 1)
    assert "F test" in table and "ρ = 0.25" in table
    assert "f_test" in rest and "reliability" in rest
