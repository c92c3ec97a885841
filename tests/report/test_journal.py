"""Figures, tables and a description as a journal asks for them."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from pictures import assert_labels_are_clear, needs_latex, typeset
from PIL import Image

import simstudy
from simstudy import InputError

pytestmark = pytest.mark.slow

EIGHT = ["delta_fixed", "delta_dl", "delta_reml", "delta_reml_hksj", "delta_reml_mkh"]
EIGHT += ["delta_ssw", "delta_ivhet", "delta_uwls"]
GRID = {"I": [5, 20], "N": 40, "delta": 0.5, "tau2": [0, 0.1, 0.3]}
CONFIG = {"replicates": 300, "keep": "all", "tests": "chi2", "estimators": EIGHT, "grid": GRID}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    top = tmp_path_factory.mktemp("runs")
    simstudy.run(CONFIG, out=top / "g", jobs=1)
    simstudy.run(CONFIG | {"effect": "log_or"}, out=top / "odds", jobs=1)
    return top / "g", top / "odds"


def frame(*arguments, **options):
    return pd.read_csv(io.StringIO(simstudy.table(*arguments, format="csv", **options)))


def test_a_grey_tiff_of_two_runs_has_its_size(folders, cli):
    options = ["--y", "coverage", "--no-misses", "--width", "120mm", "--height", "100mm"]
    cli("plot", *folders, *options, "--dpi", 200, "--style", "grey", "--letters", "--out", "f.tif")
    with Image.open("f.tif") as image:
        assert image.size == (round(120 / 25.4 * 200), round(100 / 25.4 * 200))
        assert image.mode == "L" and image.info["dpi"] == (200, 200)


def test_eight_methods_differ_in_grey_and_carry_their_labels(folders):
    order = {"method": EIGHT[::-1]}
    figure = simstudy.plot(
        folders, y="coverage", where=order, style="grey", letters=True, misses=False
    )
    assert_labels_are_clear(figure)
    titles = [ax.get_title() for ax in figure.axes]
    assert len(titles) == 4 and titles[2] == "(c) Log odds ratio, $I$ = 5"
    names = [label.get_text() for label in figure.legends[0].get_texts()][:8]
    assert names[0] == "UWLS" and names[-1] == "Fixed effect"
    lines = {line.get_label(): line for line in figure.axes[0].lines if line.get_label() in names}
    assert len({line.get_marker() for line in lines.values()}) == 8
    assert all(np.ptp(to_rgb(line.get_color())) == 0 for line in lines.values())
    rows = simstudy.load(folders[0]).estimates.query("I == 5 and method == 'delta_ssw'")
    assert [*lines["SSW"].get_ydata()] == [*rows.coverage]


def test_bands_in_eps_are_pale_and_the_figure_is_left_as_it_was(folders, caplog):
    figure = simstudy.plot(folders[0], y="bias", kind="nested", width=127, height="3.5in")
    before = [(x, x.get_visible()) for x in figure.axes[0].collections]
    figure.savefig("f.eps")
    page = Path("f.eps").read_text()
    assert "HiResBoundingBox: 0.000000 0.000000 360.000000 252.000000" in page
    assert "0.82 setgray" in page and "transparency" not in caplog.text  # 18% of black
    assert before == [(x, x.get_visible()) for x in figure.axes[0].collections]


def test_a_style_sheet_sets_fonts_sizes_and_colours(folders, write):
    sheet = "font.family: DejaVu Sans\nfont.size: 6\naxes.prop_cycle: cycler(color=['red', 'blue'])"
    where = {"method": ["delta_ssw", "delta_dl"]}
    figure = simstudy.plot(folders[0], y="mse", where=where, style=write(sheet, "a b.mplstyle"))
    assert_labels_are_clear(figure)
    ax = figure.axes[0]
    assert ax.title.get_size() == 6 and ax.title.get_fontname() == "DejaVu Sans"
    assert [x.get_color() for x in ax.lines if x.get_label() == "SSW"] == ["red"]
    with pytest.warns(UserWarning, match="savefig.bbox"):
        simstudy.plot(folders[0], style=write("savefig.bbox: tight", "tight"))
    for line, problem in [
        ("font.sise: 7", "font.sise"),
        ("font.size: big", "big"),
        ("font.family: No Such Font", "not installed"),
    ]:
        with pytest.raises(InputError, match=problem):
            simstudy.plot(folders[0], style=write(line, "bad"))


def test_mathematics_only_where_it_is_asked_for(folders):
    names = {"chi2": r"$\chi^2$ & 5%"}
    assert r"$\chi^2$ \& 5\%" in simstudy.table(folders[0], format="latex", names=names, math=True)
    assert r"\$\textbackslash{}chi" in simstudy.table(folders[0], format="latex", names=names)
    assert simstudy.plot(folders[0], title="A $x + y$", math=True).get_suptitle() == "A $x + y$"
    for wrong in (r"$\input{x}$", "$x", "$x^$"):
        with pytest.raises(InputError, match="cannot be set"):
            simstudy.table(folders[0], names={"chi2": wrong}, math=True)


@pytest.mark.parametrize("width", ["single", "double"])
def test_the_lollipop_plot(folders, width):
    figure = simstudy.plot(
        folders[0], kind="lollipop", y="coverage", where={"I": 5}, col="tau2", width=width
    )
    assert_labels_are_clear(figure)
    row = simstudy.load(folders[0]).estimates.query("method == 'delta_dl'").iloc[0]
    stem, bar, point = (x for x in figure.axes[0].lines if x.get_label().endswith("IV, DL"))
    assert [*stem.get_xdata()] == [0.95, row.coverage] and point.get_xdata() == [row.coverage]
    assert bar.get_xdata()[0] < row.coverage < bar.get_xdata()[1]
    assert figure.axes[0].get_yticklabels()[int(point.get_ydata()[0])].get_text() == "IV, DL"


def test_several_measures_are_those_of_single_tables(folders):
    both = frame(folders, value="bias,coverage")
    for measure in ("bias", "coverage"):
        for effect, folder in zip(("smd", "log_or"), folders, strict=True):
            alone, rows = frame(folder, value=measure), both[both.effect == effect]
            assert [*alone["delta_dl mcse"]] == [*rows[f"delta_dl {measure} mcse"]]
    assert not re.search("[*↓]", simstudy.table(folders, value=["bias", "coverage"], plain=True))
    assert frame(folders[0], value="bias", digits=1)["delta_dl"].abs().max() <= 0.1


@needs_latex
def test_a_wide_table_is_cut_between_methods_and_compiles(folders, cli):
    words = ["--caption", "Bias & 95% coverage", "--label", "tab:a", "--digits", 3]
    cli("table", *folders, "--value", "bias,coverage,mse", *words, "--out", "a.tex")
    table = Path("a.tex").read_text()
    heads = re.findall(r"^Effect & .*", table, re.MULTILINE)
    assert len(heads) > 2 and table.count(r"\label{tab:a}") == 1
    assert all(x.count("Bias") == x.count("Coverage") == x.count("Mean squared") for x in heads)
    cli("describe", folders[0], "--out", "b.tex")
    page = typeset(table, Path("b.tex").read_text())
    assert "Table 1: Bias & 95% coverage" in page and "Estimands" in page


def test_runs_with_other_factors(folders):
    config = CONFIG | {"keep": 0, "replicates": 50}
    skewed = simstudy.run(config | {"grid": GRID | {"distribution": "exponential"}})
    assert {*frame([folders[0], skewed]).distribution} == {"normal", "exponential"}
    risks = simstudy.run(
        config | {"effect": "rd", "grid": GRID | {"tau2": 0, "p_control": [0.1, 0.2]}}
    )
    assert {*frame([folders[0], risks], where={"p_control": 0.1}).effect} == {"smd", "rd"}
    for other, measure, why in [
        (risks, "rate", "p_control varies, and g has no such factor"),
        (simstudy.run(config | {"confidence": 0.9}), "width", "levels 0.9, 0.95"),
        (simstudy.run(config | {"alpha": 0.01}), "rate", "no level alpha in common"),
        (simstudy.run(config | {"tests": []}), "rate", "run 2: 'rate' needs tests"),
        (folders[0], "rate", "twice"),
    ]:
        with pytest.raises(InputError, match=why):
            simstudy.plot([folders[0], other], y=measure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": "12 feet"}, "like 120mm"),
        ({"height": 26, "y": "coverage"}, "do not fit"),
        ({"dpi": 0}, "dpi is 0"),
        ({"style": "gray.txt"}, "cannot read it"),
        ({"kind": "lollipop", "x": "I"}, "down the side"),
        ({"y": "median", "versus": "delta_dl"}, "no mean over replicates"),
        ({"y": "bias", "versus": "delta_d"}, "Did you mean 'delta_dl'"),
        ({"versus": "chi2"}, "No other method"),
    ],
)
def test_refusals(folders, options, message):
    with pytest.raises(InputError, match=message):
        simstudy.plot(folders[0], **options)


def test_the_description_follows_the_run(cli, write):
    config = {"effect": "md", "seed": 77, "replicates": 400, "failures": "skip", "tests": "egger"}
    config |= {"estimators": ["delta_effective", "i2_ht"], "grid": {"I": [2, 9], "most": 30}}
    config |= {"studies": {"n_t": "round(uniform(5, most))", "n_c": "n_t"}}
    cli("run", write(config | {"reported": {"published": "1 if y > 0 else 0.5"}}), "--out", "run")
    words, results = cli("describe", "run").out, simstudy.load("run")
    assert re.findall(r"^\*\*(\w+)", words, re.M) == [
        "Aims",
        "Data",
        "Estimands",
        "Methods",
        "Performance",
    ]
    for fact in ("mean difference", "I = 2 and 9", "most = 30", "n_t = round(uniform(5, most))"):
        assert fact in words
    for fact in ("drawn again", "Egger et al. 1997", "not peer reviewed", "seed was 77", "numba"):
        assert fact in words
    assert "egger in up to 100%" in words and "judged on the others" in words
    assert f"{results.summary.mcse.max():.2g} for a rejection rate" in words
    assert "N =" not in words and "q =" not in words  # which the formulas leave without a part
    cli("report", "run")
    assert "seed was 77" in Path("run/report.html").read_text()


def test_a_setting_is_claimed_only_for_the_runs_that_have_it(folders):
    config = CONFIG | {"keep": 20, "replicates": 50, "tests": []}
    sizes = {"n_t": "round(uniform(10, 99))", "n_c": "n_t"}
    blocks = [{"I": 5, "label": "few"}, {"I": 20, "label": "many"}]
    drawn = simstudy.run(config | {"studies": sizes, "grid": blocks})
    table = simstudy.table([folders[1], drawn], value="bias,model_se", where={"label": "few"})
    for words in ("N = 40 in odds", "p_C = 0.2 in odds", "few in run 2", "runs differ in studies"):
        assert words in table
    assert "Model SE from the first 20 replicates in run 2" in table and "run 2, Hedges' g" in table


def test_long_labels_are_wrapped(folders, write):
    sheet = write("font.family: DejaVu Sans\nfont.size: 12", "large")
    assert_labels_are_clear(simstudy.plot(folders[0], y="bias", width=120, style=sheet))
    long = {"xlabel": "a long label " * 6, "ylabel": "a long label " * 5}
    assert_labels_are_clear(
        simstudy.plot(folders[0], y="coverage", where={"I": 5}, width=85, **long)
    )
