import html
import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from pictures import assert_labels_are_clear, typeset
from scipy import stats
from support import EXAMPLES

import simstudy
from simstudy import InputError
from simstudy.report.figures.files import render

pytestmark = pytest.mark.slow

NAME = "_a<b> & 5% $x$ {#1}"
GRIDS = {
    "none": {"I": 5, "N": 20},
    "one": {"I": 5, "N": [8, 10, 20, 40, 200]},
    "two": {"I": [5, 20], "N": 20, "tau2": [0, 0.1, 0.2]},
    "patterns": {"I": 4, "N": [20, 30, [20, 40], [10, 50]]},
    "five": {
        "I": [5, 9],
        "N": [10, 40],
        "q": [0.5, 0.75],
        "delta": [0, 1],
        "variance_ratio": [1, 2],
    },
}


@pytest.fixture(scope="module")
def runs():
    return {name: simstudy.run({"replicates": 2000, "grid": grid}) for name, grid in GRIDS.items()}


@pytest.fixture
def named(write):
    write("def f(g, *rest):\n    return 1 / (1 + 50 * g.var(axis=1))\n", "f.py")
    tests = ["gamma", {NAME: "f.py:f"}, {"=1+1": "f.py:f"}]
    return simstudy.run({"replicates": 500, "tests": tests, "grid": GRIDS["one"]}, out=NAME)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("kind", ["auto", "nested", "heatmap"])
@pytest.mark.parametrize(("width", "mm"), [("single", 85), ("double", 175)])
def test_labels_neither_clip_nor_overlap(runs, grid, kind, width, mm):
    figure = simstudy.plot(runs[grid], kind=kind, width=width)
    assert figure.get_figwidth() == pytest.approx(mm / 25.4)
    assert_labels_are_clear(figure)


@pytest.mark.parametrize("place", ["color", "x", "row", "col"])
@pytest.mark.parametrize("width", ["single", "double"])
def test_a_long_name_stays_clear(write, place, width):
    write("def f(g, *rest):\n    return 1 / (1 + 50 * g.var(axis=1))\n", "f.py")
    tests = ["chi2", "gamma", {"Hartung-Knapp-Sidik-Jonkman with Paule-Mandel, 2": "f.py:f"}]
    results = simstudy.run({"replicates": 200, "tests": tests, "grid": GRIDS["one"]})
    assert_labels_are_clear(simstudy.plot(results, width=width, **{place: "test"}))


def test_patterns_are_told_from_equal_sizes(runs):
    def sizes(**where):
        table = simstudy.table(runs["patterns"], where={"alpha": 0.05, **where}, format="csv")
        return pd.read_csv(io.StringIO(table), dtype=str).N.tolist()

    assert sizes() == ["20", "30", "30 (10–50)", "30 (20–40)"]
    assert sizes(sizes="equal") == ["20", "30"]


def plotted(ax):
    return [line.get_xydata() for line in ax.lines if line.get_marker() in "os^"]


def test_lines_show_the_results(runs):
    figure = simstudy.plot(runs["two"], where={"alpha": "1/10"})
    summary = runs["two"].summary.query("alpha == 0.1 and I == 20")
    for points, (_, rows) in zip(plotted(figure.axes[1]), summary.groupby("test"), strict=True):
        np.testing.assert_array_equal(points, rows[["tau2", "rate"]])
    assert figure.axes[1].lines[0].get_ydata()[0] == 0.1
    wilson = stats.binomtest(summary.rejections.iloc[0], 2000).proportion_ci(method="wilson")
    assert figure.axes[1].lines[1].get_ydata()[:2] == pytest.approx(wilson, rel=1e-6)


def test_moment_errors(runs):
    chi2, expansion = plotted(simstudy.plot(runs["one"], y="second_error").axes[0])
    table = runs["one"].moments
    np.testing.assert_allclose(chi2[:, 1], 100 * (24 / table.mean_Q2 - 1))
    np.testing.assert_allclose(expansion[:, 1], 100 * (table.formula_EQ2 / table.mean_Q2 - 1))


def test_a_factor_without_a_place_is_held_and_named(runs):
    with pytest.warns(UserWarning, match="No place is left for delta, variance_ratio"):
        figure = simstudy.plot(runs["five"], x="N", row="I", col="q")
    assert r"$\delta$ = 0" in figure.get_suptitle()
    rows = runs["five"].summary.query("I == 5 and q == 0.5 and delta == 0 and variance_ratio == 1")
    assert (
        plotted(figure.axes[0])[0][:, 1].tolist()
        == rows.query("test == 'chi2' and alpha < 0.1").rate.tolist()
    )


def test_global_settings_are_left_alone_and_fonts_embedded(runs):
    with mpl.rc_context({"font.size": 33, "pdf.fonttype": 3}):
        before = mpl.rcParams.copy()
        buffer = io.BytesIO()
        simstudy.plot(runs["one"]).savefig(buffer, format="pdf")
        assert dict.items(mpl.rcParams) == dict.items(before)
    assert b"/FontFile2" in buffer.getvalue() and b"/Type3" not in buffer.getvalue()


def test_a_table_holds_the_results_and_marks_levels(runs):
    summary = runs["two"].summary.query("test == 'chi2' and alpha == 0.05")
    options = {"rows": ["I", "tau2"], "columns": "test", "where": {"alpha": 0.05}}
    table = pd.read_csv(io.StringIO(simstudy.table(runs["two"], format="csv", **options)))
    assert table["chi2"].tolist() == summary.rate.tolist()
    markdown = simstudy.table(runs["two"], **options)
    for row in runs["two"].summary.query("alpha == 0.05").itertuples():
        marked = not row.tau2 and abs(row.rate - 0.05) > 1.96 * np.sqrt(0.05 * 0.95 / 2000)
        assert f"{row.rate:.4f} ({row.mcse:.4f})" + ("\\*" if marked else " ") in markdown
    assert "\\*" in markdown


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("table", {"rows": "I", "columns": "test"}, "never averaged"),
        ("table", {"columns": ["I", "N", "delta", "tau2", "test", "alpha"]}, "No factor is left"),
        ("table", {"where": {"I": 7}}, "Choose from: 5, 20"),
        ("table", {"rows": "tau"}, "Did you mean 'tau2'"),
        ("plot", {"x": "I", "col": "I"}, "used twice"),
        ("plot", {"y": "powr"}, "Did you mean 'power'"),
        ("plot", {"y": "level", "where": {"tau2": 0.1}}, "tau2 = 0.1"),
    ],
)
def test_bad_choices(runs, function, options, message):
    with pytest.raises(InputError, match=message):
        getattr(simstudy, function)(runs["two"], **options)


def test_names_stay_text_in_html_csv_and_figures(named, cli):
    cli("report", NAME)
    page = Path(NAME, "report.html").read_text()
    assert html.escape(NAME) in page and "<b>" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert "N &gt; 8" in page and ">2009<" in page and "numba" in page
    header = pd.read_csv(io.StringIO(cli("table", NAME, "--format", "csv").out)).columns
    assert NAME in header and "'=1+1" in header
    figure = simstudy.plot(named, title=NAME)
    for label in (figure.legends[0].get_texts()[2], figure.texts[0]):
        assert label._preprocess_math(label.get_text()) == (NAME, False)
    assert render(figure, ".svg").startswith(b"<?xml")


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no LaTeX")
def test_latex_compiles_and_keeps_names(named, runs, write):
    tables = [simstudy.table(named, format="latex", **o) for o in ({}, {"rows": ["test", "N"]})]
    tables += [simstudy.table(runs["five"], format="latex", value=v) for v in ("rate", "moments")]
    tables.append(simstudy.table(runs["five"], format="latex", rows="test"))
    assert NAME[1:] in typeset(*tables)  # TeX draws an underscore as a rule


def test_output_goes_through_links_and_pipes(named, cli, write):
    expected = cli("table", NAME).out
    Path("link.md").symlink_to(write("", "paper.md"))
    cli("table", NAME, "--out", "link.md")
    assert Path("link.md").is_symlink() and Path("paper.md").read_text() == expected
    os.mkfifo("pipe.md")
    reader = os.open("pipe.md", os.O_RDONLY | os.O_NONBLOCK)
    cli("table", NAME, "--out", "pipe.md")
    assert os.read(reader, 2**16).decode() == expected
    os.close(reader)


def test_a_one_arm_effect(cli):
    cli("run", EXAMPLES / "paired.yaml", "--replicates", 500)
    cli("plot", "results/paired", "--kind", "heatmap", "--out", "a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "no factor 'q'" in cli("table", "results/paired", "--rows", "q", status=2).err


@pytest.fixture(scope="module")
def estimated():
    estimators = ["tau2_pm", "tau2_qp", "tau2_pl", "delta_dl", "delta_ssw", "prediction_dl"]
    grid = {"I": [2, 9], "N": [6, 30], "tau2": [0, 0.5, 1]}
    return simstudy.run({"replicates": 2000, "tests": [], "estimators": estimators, "grid": grid})


@pytest.mark.parametrize("y", ["bias", "mse", "coverage", "width"])
@pytest.mark.parametrize(
    ("kind", "width"),
    [("auto", "single"), ("auto", "double"), ("nested", "double"), ("heatmap", "double")],
)
def test_figures_of_estimators_are_clear(estimated, y, kind, width):
    where = {"target": "tau2"}
    assert_labels_are_clear(simstudy.plot(estimated, y=y, kind=kind, width=width, where=where))


def test_coverage_shows_the_ideal_and_the_side_of_the_misses(estimated):
    where = {"method": "tau2_qp", "I": 9, "N": 30}
    rows = estimated.estimates.query("method == 'tau2_qp' and I == 9 and N == 30")
    panel, strip = simstudy.plot(estimated, y="coverage", where=where).axes
    assert panel.lines[0].get_ydata().tolist() == [0.975, 0.95, 0.95]
    heights = [line.get_ydata().tolist() for line in strip.lines if line.get_marker() == "s"]
    assert heights == [rows.above.tolist(), (-rows.below).tolist()]
    table = simstudy.table(estimated, value="coverage", where=where)
    assert f"↓{rows.below.iloc[1]:.3f} ↑{rows.above.iloc[1]:.3f}" in table
    assert "0.95, or 0.975" in table and not re.search(r"\| +0 \|[^|]*\*", table)


def test_defaults_for_a_run_of_estimators(estimated):
    with pytest.warns(UserWarning, match="--where target=delta"):
        figure = simstudy.plot(estimated)
    assert "PM = QP" in [label.get_text() for label in figure.legends[0].get_texts()]
    table = simstudy.table(estimated)
    assert table.startswith("Bias") and "†" in table and "NA" in table
    with pytest.raises(InputError, match="needs tests"):
        simstudy.table(estimated, value="level")


def test_crowded_even_ticks_are_labelled_at_even_steps():
    grid = {"I": [3, 4, 5], "N": 20, "tau2": [k / 4 for k in range(9)]}
    figure = simstudy.plot(simstudy.run({"replicates": 100, "grid": grid}), x="tau2", col="I")
    shown = [label.get_text() for label in figure.axes[-1].get_xticklabels()]
    assert shown == ["0", "", "0.5", "", "1", "", "1.5", "", "2"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no LaTeX")
@pytest.mark.parametrize("name", ["Кохрен", "異質性", "Wałęsa", "Bjørkestøl – Šidák τ²", "Größe"])
def test_latex_warns_of_just_those_names_that_pdflatex_cannot_set(cli, write, name):
    simstudy.run({"replicates": 10, "grid": GRIDS["none"]}, out="run")
    warned = cli("table", "run", "--name", f"chi2={name}", "--out", "t.tex").err
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}"
    write(preamble + r"\begin{document}\input{t}\end{document}", "paper.tex")
    log = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True)
    assert ("pdflatex cannot set" in warned) == bool(log.returncode)
