import fcntl
import os
import re
import shutil
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from support import Z, finish, start, wait_for

import simstudy
from simstudy.paper import comparison, published

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """A whole reproduction, which the processes of one test run share. Tests only read it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "paper"
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "results/report.html").exists():
            finish(start("reproduce", "--out", folder))
    return folder


def test_the_paper_is_reproduced(paper):
    table = pd.read_csv(paper / "results/comparison.csv", keep_default_na=False)
    counts = table[table.table.isin(published.REPLICATES)].value_counts(["kind", "verdict"])
    expected = {("simulated", "agrees"): 2937, ("formula", "agrees"): 614, ("NA", "agrees"): 68}
    assert counts.to_dict() == expected | {("formula", "erratum"): 3}
    assert sum(table.verdict == "erratum") == len(published.WRONG_ENTRIES)
    assert (
        len(list(paper.glob("figures/figure*.pdf"))) == len(list(paper.glob("figures/*.png"))) == 6
    )
    assert len(list(paper.glob("results/*.csv"))) == 14
    page = (paper / "results/report.html").read_text()
    assert re.search("<h2.*>(.*)</h2>", page)[1] == "Comparison with the paper"


def test_gamma_exact_holds_its_level_where_the_papers_tests_do_not(paper):
    summary = simstudy.load(paper / "results/runs/extension_null").summary.query("alpha == 0.05")
    beyond = (summary.rate - 0.05).abs() - Z * summary.mcse
    assert (beyond[summary.test == "gamma_exact"] < 0.003).all()
    assert beyond[summary.test == "chi2_fractional"].max() > 0.1


@pytest.mark.parametrize(
    "wrong", [{"expansion": "derived"}, {"null_estimate": "fixed_weights"}], ids=str
)
def test_the_comparison_rejects_a_slightly_different_method(paper, wrong):
    config = simstudy.load(paper / "results/runs/null_equal").metadata["config"]
    results = simstudy.run(config | wrong | {"sampler": "pooled"})
    verdicts = comparison.with_verdicts(comparison.compare_table("null_equal", results))
    assert "DISAGREES" in verdicts.verdict.tolist()


@pytest.mark.parametrize(("undefined", "kind"), [(0, "NA"), (200, "simulated")])
def test_the_comparison_rejects_wrong_undefined_cells(paper, undefined, kind):
    results = simstudy.load(paper / "results/runs/null_equal")
    summary = results.summary.assign(undefined=undefined)
    if not undefined:  # studies so large that the test cannot be undefined
        summary["arms"] = "50+50"
        results = replace(results, moments=results.moments.assign(arms="50+50"))
    entries = comparison.compare_table("null_equal", replace(results, summary=summary))
    rates = [e for e in entries if e["kind"] == kind and e["entry"].startswith("gamma")]
    assert rates and not any(entry["agrees"] for entry in rates)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no LaTeX")
def test_the_tables_compile(paper, tmp_path):
    command = ["pdflatex", "-halt-on-error", f"-output-directory={tmp_path}", "all_tables"]
    log = subprocess.run(command, cwd=paper / "results", capture_output=True, text=True)
    assert log.returncode == 0 and "Overfull" not in log.stdout, log.stdout


def test_a_quick_run_is_marked_and_apart_and_a_disagreement_exits_1(paper, cli, monkeypatch):
    paper = shutil.copytree(paper, Path("paper"))
    before = {path: path.read_bytes() for path in paper.rglob("*.*") if path.is_file()}
    monkeypatch.setattr(comparison, "WRONG_ENTRIES", set())
    out = cli("reproduce", "--quick", "--out", paper, status=1).out
    assert "Quick run" in out and "beyond the errata: 7." in out
    assert all(path.read_bytes() == data for path, data in before.items())
    for suffix in ("tex", "md", "csv"):
        assert "quick" in (paper / f"results/quick/power.{suffix}").read_text().lower()


def test_a_stopped_run_resumes_and_any_number_of_jobs_writes_the_same(paper, cli, tmp_path):
    shutil.copytree(paper / "results/runs", "stopped/results/runs")
    shutil.rmtree("stopped/results/runs/null_unequal")
    stopped = start("reproduce", "--jobs", 3, "--out", "stopped")
    wait_for(lambda: list(tmp_path.glob("stopped/figures/**/*.png")))
    os.killpg(stopped.pid, signal.SIGINT)
    assert "Finished work is kept" in finish(stopped, status=1)[1]
    cli("reproduce", "--jobs", 1, "--out", "stopped")
    resumed, whole = (
        {path.name: path.read_bytes() for path in out.glob("*/*.*")}
        for out in (tmp_path / "stopped", paper)
    )
    assert "report.html" in whole and resumed == whole


def test_tables_have_the_papers_numbers_and_ours_are_marked(paper):
    inputs = re.findall(r"\\input\{(.*?)\}", (paper / "results/all_tables.tex").read_text())
    captions = [(paper / f"results/{name}.md").read_text().split("\n")[0] for name in inputs]
    numbers = [*map(str, range(1, 10)), *(f"A{k}" for k in range(1, len(inputs) - 8))]
    assert [caption.split(".")[0] for caption in captions] == [f"Table {x}" for x in numbers]
    assert inputs[5:9] == ["null_equal", "null_equal_fixed_weights", "null_unequal", "power"]
    assert all(re.search("Our addition|not in the paper", caption) for caption in captions[9:])
    for name, number in zip(inputs, numbers, strict=True):
        assert rf"\thetable}}{{{number}}}" in (paper / f"results/{name}.tex").read_text()


def test_the_report_shows_each_printed_value_beside_ours(paper):
    page = (paper / "results/report.html").read_text()
    beside = page.split("Each printed value beside ours</h2>")[1].split("<h2")[0]
    assert len(re.findall(r"<td>[^<]+ \([^<]+\)( †)?</td>", beside)) == 2937 + 617 + 68
    assert beside.count("†</td>") == len(published.WRONG_ENTRIES) and "87.9 (88.0) †" in beside
