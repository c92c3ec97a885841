"""Every example in the docs runs as written."""

import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from inside import ESTIMATORS, OURS, TESTS
from support import EXAMPLES, HAS_METAFOR, ROOT, python

import simstudy

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(<!-- needs Slurm -->\n)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PLAIN_COMMANDS = re.compile(r"(simstudy [^|>$*\\\n]*\n)+")  # which need no shell
ON_LOOPBACK = "{'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}"
WORKER_ON_LOOPBACK = "['--host', '127.0.0.1', '--dashboard-address', '127.0.0.1:0']"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if "```sh" in p.read_text() or "import simstudy" in p.read_text()],
    ids=lambda p: p.name,
)
@pytest.mark.filterwarnings("default")
def test_examples(page, cli):
    for folder in ("configs", "simstudy/paper/data"):
        shutil.copytree(ROOT / folder, folder)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": ON_LOOPBACK,
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": WORKER_ON_LOOPBACK,
    }
    printed = None
    for needs_slurm, language, code in BLOCK.findall(page.read_text()):
        if needs_slurm and not os.environ.get("SIMSTUDY_TEST_SLURM"):
            continue
        if language == "text":
            assert printed.startswith(code) and len(code) > 40
            continue
        if named := re.match(r"# (\S+\.\w+)\n", code):
            Path(named[1]).write_text(code)
            continue
        # A new process for each example would take most of the time.
        if page.name != "README.md" and PLAIN_COMMANDS.fullmatch(code):
            lines = (shlex.split(line, comments=True)[1:] for line in code.splitlines())
            printed = "".join(cli(*arguments).out for arguments in lines)
            continue
        command = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
        done = subprocess.run([*command, code], env=environment, capture_output=True, text=True)
        assert done.returncode == 0 and "Traceback" not in done.stderr, code + done.stderr
        printed = done.stdout


@pytest.mark.parametrize("config", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_configs(config):
    if (is_in_r := ".R:" in config.read_text()) and not HAS_METAFOR:
        pytest.skip("R with metafor is not installed")
    results = simstudy.run(config, replicates=20 if is_in_r else 500, jobs=1 if is_in_r else None)
    asked = results.metadata["config"]
    listed = [*asked["tests"], *asked.get("estimators", [])]
    names = {name for entry in listed for name in (entry if isinstance(entry, dict) else [entry])}
    rated = results.summary.dropna(subset="rate").query("0 < rate < 1").test
    assert {*rated, *results.estimates.dropna(subset="bias").method} == names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_reference_has_just_the_public_names():
    names = re.findall(r"^::: simstudy\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(names) == sorted(simstudy.__all__)
    for function in filter(inspect.isfunction, (getattr(simstudy, name) for name in names)):
        for argument in list(inspect.signature(function).parameters.values())[1:]:
            assert f"`{argument.name}`" in function.__doc__, (function, argument)


def test_every_methods_source_is_in_the_bibliography():
    page = (ROOT / "docs/bibliography.md").read_text()
    listed = re.findall(r"^(?:\| |- \*\*)([^|*]+ \d{4})", page, re.MULTILINE)
    assert {method.source for method in (TESTS | ESTIMATORS).values()} - {*listed} == {OURS}


def test_the_list_of_methods_follows_their_declarations(cli):
    page = runpy.run_path(ROOT / "docs/catalogue.py")
    assert page["PAGE"].read_text() == page["current_page"](), "Run docs/catalogue.py."
    lines = {line.split()[0]: line for line in cli("methods").out.splitlines()[1:]}
    assert [*lines] == [*TESTS, *ESTIMATORS]
    assert re.search("no selection +counts .* Peters et al. 2006$", lines["peters"])


def test_the_citation_has_this_version():
    assert f"\nversion: {simstudy.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_help_imports_nothing_heavy():
    code = """\
import sys, simstudy.cli
try:
    simstudy.cli.main(["--help"])
except SystemExit:
    print(sorted({"numba", "matplotlib", "numpy"} & set(sys.modules)))
"""
    assert python(code).endswith("[]\n")


def test_the_error_of_our_estimate_of_tau2_is_as_the_manual_says():
    def ratios(study, rival):
        rows = pd.read_csv(ROOT / f"results/studies/{study}.csv")
        mse = rows.pivot_table("mse", ["tau2", "I", "arms", "delta"], "method")
        return mse["tau2_exact"] / mse[rival]

    wide, small = ratios("exact_estimators", "tau2_pm"), ratios("rival_intervals", "tau2_qp")
    most = (x.max() for x in (wide.loc[0.5:], small.loc[0.1], wide.loc[0.0]))
    said = "{:.2f} for τ² from 0.5 to 2, {:.2f} at τ² = 0.1, and {:.2f} at τ² = 0".format(*most)
    assert said in (ROOT / "docs/exact.md").read_text()
