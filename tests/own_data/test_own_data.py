import io
import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inside import PAPER
from support import DATA, Z, python

from simstudy import InputError, homogeneity_test, plot, run
from simstudy.own_data.reading.cells.text import readings

PLACEBO = (PAPER / "placebo.csv").read_text()
HEADER = PLACEBO.split("\n")[0]
EXPECTED = {
    "placebo": "-0.33777 22.0726 15.1944 0.1409 0.1122 0.0973 0.10991 22.391415",
    "light_therapy": "0.0440 8.8603 3.6999 0.0647 0.0530 0.0372 0.04844 9.137165",
}


@pytest.fixture(params=EXPECTED)
def example(request):
    return PAPER / f"{request.param}.csv"


def test_the_papers_examples(cli, example):
    result = json.loads(cli("test", example, "--json").out)
    ours = [result["pooled_effect"], result["Q"], result["moments"]["gamma"]["mean"]]
    ours += [*list(result["p_values"].values())[:4], result["metafor_Q"]]
    for value, shown in zip(ours, EXPECTED[example.stem].split(), strict=True):
        assert f"{value:.{len(shown.split('.')[1])}f}" == shown
    assert "The paper recommends chi2_fractional" in cli("test", example).out


def test_metafor_agrees(example):
    theirs = pd.read_csv(DATA / "metafor.csv").query("example == @example.stem")
    result = homogeneity_test(example)
    # R takes J from a difference of log-gammas, which is good to about 1e-13 at these sizes.
    assert [study["g"] for study in result.studies] == pytest.approx(theirs.yi.tolist(), rel=1e-12)
    assert result.metafor_Q == pytest.approx(theirs.Q.iloc[0], rel=1e-12)


def renamed(names):
    return lambda text: text.replace(HEADER, names)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def scaled(text, mark, group):
    """The same studies in units a thousand times smaller."""
    frame = pd.read_csv(io.StringIO(text))
    for name in ("mean_t", "sd_t", "mean_c", "sd_c"):
        frame[name] = [f"{1000 * x:,.1f}".translate({44: group, 46: mark}) for x in frame[name]]
    return frame.to_csv(sep=";", index=False)


def numbered(text, corner):
    rows = text.splitlines()
    return "\n".join([corner + rows[0], *(f'"{k}",{row}' for k, row in enumerate(rows[1:], 1))])


FORMS = {
    "metafor": renamed("author,n1i,m1i,sd1i,n2i,m2i,sd2i"),
    "meta": renamed("studlab,N.E,Mean.e,SD.e,n.c,mean.c,sd.c"),
    "cochrane": renamed(
        "Study,Experimental N,Experimental mean,Experimental SD,Control N,Control mean,Control SD"
    ),
    "revman": renamed("Name,Total 1,Mean 1,SD 1,Total 2,Mean 2,SD 2"),
    "two header rows": renamed(",Experimental,,,Control,,\nStudy,Total,Mean,SD,Total,Mean,SD"),
    "reordered": lambda t: pd.read_csv(io.StringIO(t)).assign(year=1).iloc[:, ::-1].to_csv(),
    "semicolons": european,
    "tabs": lambda t: t.replace(",", "\t"),
    "tabs and decimal commas": lambda t: european(t).replace(";", "\t"),
    "excel sep": lambda t: "sep=;\n" + european(t),
    "title": lambda t: "Pain, 2004: means\n\n" + t,
    "blank rows": lambda t: t.replace("\n", "\n\n,,,,,,\n"),
    "spaces": lambda t: t.replace(",", " ,\xa0"),
    "unicode minus": lambda t: t.replace("-", "−"),
    "thousands": lambda t: scaled(t, ".", ","),
    "european thousands": lambda t: scaled(t, ",", "."),
    "spaced thousands": lambda t: scaled(t, ",", "\u202f"),
    "write.csv": lambda t: numbered(t, '"",'),
    "write.table": lambda t: numbered(t, ""),
    "trailing commas": lambda t: HEADER + t[len(HEADER) :].replace("\n", ",\n")[1:],
    "write.table of a subset": lambda t: numbered(t, "").replace('"2",', '"99",'),
    "units": renamed(",Experimental,,,Control,,\nStudy,N,Mean [kg],SD [kg],N,Mean [kg],SD [kg]"),
    "raised point": lambda t: t.replace(".", "·"),
    "joined": lambda t: t + HEADER,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-le"),
    "windows": lambda t: ("Résumé\n" + t.replace("-", "–")).encode("cp1252"),
}


def assert_same_result(result, expected):
    assert [s["study"] for s in result.studies] == [s["study"] for s in expected.studies]
    assert result.Q == pytest.approx(expected.Q, rel=1e-12)
    assert result.pooled_effect == pytest.approx(expected.pooled_effect, rel=1e-12)
    shared = {name: expected.p_values[name] for name in result.p_values}  # f_robust needs SDs
    assert result.p_values == pytest.approx(shared, rel=1e-10)


@pytest.mark.parametrize("form", FORMS)
def test_files_as_they_are_saved(write, example, form):
    path = write(FORMS[form](example.read_text()), "saved.txt")
    assert_same_result(homogeneity_test(path), homogeneity_test(example))


def test_other_sources(example, cli, monkeypatch):
    frame, expected = pd.read_csv(example), homogeneity_test(example)
    frame.to_parquet("data.parquet")
    with pd.ExcelWriter("data.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Pain", startrow=2, startcol=1)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(example.read_bytes())))
    for source in (frame, frame.set_index("study"), "data.parquet", "data.xlsx", "-"):
        assert_same_result(homogeneity_test(source), expected)
    with pd.ExcelWriter("data.xlsx", mode="a") as book:
        frame[:3].to_excel(book, sheet_name="Few")
    assert "'Pain', 'Few'" in cli("test", "data.xlsx", status=2).err
    assert (
        homogeneity_test("data.xlsx", sheet="Few").I
        == homogeneity_test("data.xlsx", sheet=3).I
        == 3
    )


def test_effects_and_mapped_columns(example):
    frame, expected = pd.read_csv(example), homogeneity_test(example)
    squares = (frame.n_t - 1) * frame.sd_t**2 + (frame.n_c - 1) * frame.sd_c**2
    d = (frame.mean_t - frame.mean_c) / np.sqrt(squares / (frame.n_t + frame.n_c - 2))
    sizes, g = frame[["study", "n_t", "n_c"]], [study["g"] for study in expected.studies]
    for columns in ({"yi": g}, {"Hedges' g": g}, {"Cohen's d": d}):
        assert_same_result(homogeneity_test(sizes.assign(**columns)), expected)
    misleading = frame.assign(mean_t=0, es=d)
    assert_same_result(homogeneity_test(misleading, columns={"d": "ES"}), expected)


@given(st.floats(-1e9, 1e9), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_any_number_reads_back_under_its_own_mark(value, marks):
    shown = f"{value:,.4f}"
    found = readings(shown.translate({46: marks[0], 44: marks[1]}))
    assert found == {marks[0]: float(shown.replace(",", ""))}


@pytest.mark.parametrize("missing", ["NA", "NR", "", "n/a"])
def test_missing_values_are_left_out_by_name(write, cli, missing):
    printed = cli("test", write(PLACEBO.replace("18.40", missing), "a.csv"), "--json")
    assert json.loads(printed.out)["I"] == 16
    assert "row 3 (Conn 1986): no sd_t" in printed.err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("X,13,28,-1,14,44,15", "row 3, column 'sd_t': '-1' is negative"),
        ("X,13,28,0,14,44,0", "row 3, column 'sd_t': .* pooled SD of zero"),
        ("X,13.5,28,1,14,44,15", "row 3, column 'n_t': '13.5' is not a size"),
        ("X,13,28,1,0,44,15", "row 3, column 'n_c'"),
        ("X,13,about 28,1,14,44,15", "row 3, column 'mean_t': 'about 28' is not a number"),
        ("X,13,28²,1,14,44,15", "not a number"),
        ("X,13,inf,1,14,44,15", "not a number"),
        ("X,13,1e999,1,14,44,15", "too large"),
        ("X,2,28,1,2,44,15", r"row 3 \(X\): N = 4.*--drop-small"),
        ("X,13,28,5,1,14,44,15", "row 3: 8 values under a header of 7"),
        ("X,13,28,14,44,15", "row 3: 6 values"),
        ('"X,13,28,1,14,44,15', "row 3: a quotation mark"),
    ],
)
def test_a_bad_row_is_named(write, row, message):
    with pytest.raises(InputError, match=message):
        homogeneity_test(write(re.sub("Conn.*", row, PLACEBO), "a.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no studies"),
        ("n_t,n_c,g\n5,5,1", "1 usable study"),
        (PLACEBO.replace("sd_c", "se_c"), "no column for sd_c"),
        ("n_t,n1i,n_c,g\n5,6,5,1\n5,6,5,0", "could each be n_t"),
        (
            f"{HEADER}\nA,9,1,1,9,1,1\nB,9,X,1,9,1,1".replace(",", ";").replace("X", "1,250"),
            "ambig",
        ),
        ("n_t;n_c;g\n2.000;35;0.41\n9;9;0", "ambiguous"),
        ("study,n_t,n_c,g\n1,20,22,1,1993\n2,35,31,0,1995", "5 values under a header of 4"),
        ("Paper,n_t,n_c,g\nAbe,20,22,1,41\nBell,35,31,1,12", "5 values under a header of 4"),
        ('"Paper","n_t","n_c","g"\n"Abe",20,22,1,41\n"Bell",35,31,1,12', "5 values under"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        (b"PAR1 broken", "not a readable table"),
        (bytes(range(256)), "binary"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file(write, cli, content, message):
    error = cli("test", write(content, "a.csv"), status=2).err
    assert "a.csv" in error and message in error


def test_options_that_settle_a_file(write):
    path = write("study;n_t;n_c;g\nŘeka;9;9;1,250\nB;1.200;9;1\nC;2;2;0".encode("cp1250"), "a.csv")
    with pytest.warns(UserWarning, match=r"N < 5.*row 4 \(C\)"):
        first, second = homogeneity_test(
            path, decimal=",", encoding="cp1250", drop_small=True
        ).studies
    assert (first["study"], first["g"], second["n_t"]) == ("Řeka", 1.25, 1200)


def test_by(cli):
    frames = {name: pd.read_csv(PAPER / f"{name}.csv") for name in EXPECTED}
    pd.concat(frames, names=["Outcome", "k"]).to_csv("both.csv")
    results = json.loads(
        cli("test", "both.csv", "--by", "outcome", "--json", "--plot", "a.svg").out
    )
    assert [(r["group"], round(r["Q"], 2)) for r in results] == [
        ("placebo", 22.07),
        ("light_therapy", 8.86),
    ]
    assert "Did you mean 'Outcome'" in cli("test", "both.csv", "--by", "outcom", status=2).err


THREE = "study,n_t,n_c,g\nA,20,22,0.41\nB,35,31,-0.12\nC,12,12,0.95\n"


@pytest.mark.parametrize(
    ("row", "I", "warning"),
    [
        ("Total(95% CI),67,65,0.23", 3, "of totals"),
        ("Random effects model,67,65,0.23", 3, "of totals"),
        ("D,0,0,0", 3, "missing values"),
        ("Everyone,67,65,0.23", 4, "row 5 are the sums"),
    ],
)
def test_rows_that_are_no_studies(write, row, I, warning):
    with pytest.warns(UserWarning, match=warning):
        assert homogeneity_test(write(THREE + row, "a.csv")).I == I


def test_another_measure_under_yi_is_noticed():
    frame = pd.DataFrame({"n1i": [20, 30], "n2i": [20, 30], "yi": [0.2, 0.4], "vi": [0.1, 0.068]})
    assert not homogeneity_test(frame).warnings
    with pytest.warns(UserWarning, match="vi does not fit"):
        homogeneity_test(frame.assign(vi=[0.4, 0.3]))  # as for log odds ratios


def test_arms_with_their_own_names(write):
    header = ",Drug,,,Placebo,,\nStudy,Total,Mean,SD,Total,Mean,SD"
    path = write(PLACEBO.replace(HEADER, header), "a.csv")
    assert homogeneity_test(path).columns["mean_t"] == "Drug Mean"
    words = {"n": "Total", "mean": "Mean", "sd": "SD"}
    arms = {"t": "Drug", "c": "Placebo"}
    columns = {f"{k}_{a}": f"{arm} {word}" for k, word in words.items() for a, arm in arms.items()}
    expected = homogeneity_test(PAPER / "placebo.csv")
    assert_same_result(homogeneity_test(path, columns=columns), expected)


def test_a_group_of_one_and_merged_cells():
    frame = pd.read_csv(io.StringIO(THREE)).assign(outcome=["pain", "pain", "sleep"])
    frame.set_index(["outcome", "study"]).to_excel("a.xlsx", merge_cells=True)
    with pytest.warns(UserWarning, match=r"no test for 'sleep'.*\(row 4\)"):
        (pain,) = homogeneity_test("a.xlsx", by="outcome")
    assert (pain.group, pain.I) == ("pain", 2)
    with pytest.raises(InputError, match="at least two"):
        homogeneity_test(frame, by="study")


def test_bootstrap(example):
    # Two million replicates of a separate implementation gave these.
    expected = {"placebo": 0.1104, "light_therapy": 0.0484}[example.stem]
    result = homogeneity_test(example, bootstrap=2_000_000)
    allowed = Z * result.bootstrap["mcse"] * np.sqrt(2) + 0.00005
    assert (
        abs(result.p_values["bootstrap"] - expected)
        < allowed
        < abs(result.p_values["gamma"] - expected)
    )
    again = [homogeneity_test(example, bootstrap=5000, seed=seed).p_values for seed in (1, 1, 2)]
    assert again[0] == again[1] != again[2]


def test_small_and_wildly_different_studies(cli, write):
    path = write("n_t,n_c,g\n3,3,0\n500,500,5\n500,500,-5", "a.csv")
    result = json.loads(cli("test", path, "--json", "--bootstrap", 99, "--plot", "a.png").out)
    assert result["p_values"]["bootstrap"] == 0.01 and result["p_values"]["gamma"] is None
    assert "gamma is undefined: it needs the 6th moment" in cli("test", path).out


def test_no_numba_without_a_bootstrap():
    code = (
        f"import sys, simstudy.cli; simstudy.cli.main(['test', {str(PAPER / 'placebo.csv')!r}]); "
    )
    assert python(code + "print('numba' in sys.modules)").endswith("False\n")


def test_further_methods_are_applied_and_printed_only_when_asked_for(cli):
    usual, asked = (
        cli("test", PAPER / "placebo.csv", *flags).out
        for flags in ([], ["--methods", "egger,delta_hc"])
    )
    assert "egger" not in usual and len(asked.splitlines()) == len(usual.splitlines()) + 2
    every = homogeneity_test(PAPER / "placebo.csv", methods="all")
    assert {"q_fixed", "begg"} < every.p_values.keys() and "tarone" not in every.p_values
    assert not every.left_out and "tau2_bj" in str(every)
    assert "Did you mean 'egger'" in cli("test", "a.csv", "--methods", "eger", status=2).err
    assert "tarone is undefined: it needs each arm's count" in str(
        homogeneity_test(PAPER / "placebo.csv", methods="tarone")
    )


def test_an_infinite_interval_is_printed_stored_and_drawn_as_such(cli):
    studies = pd.read_csv(DATA / "methods_data.csv").query("dataset == 'two_close'")
    studies[["g", "v"]].to_csv("a.csv")
    printed = cli("test", "a.csv", "--methods", "delta_reml_kr", "--json").out
    found = json.loads(printed, parse_constant=pytest.fail)["estimates"]["delta_reml_kr"]
    assert (found["low"], found["high"]) == (-np.inf, np.inf)
    assert "(-inf to inf)" in cli("test", "a.csv", "--methods", "delta_reml_kr").out
    grid = {"I": 2, "N": [[20, 900]], "tau2": [0, 0.1]}
    results = run({"replicates": 200, "tests": [], "estimators": "delta_reml_kr", "grid": grid})
    assert (results.estimates.width == np.inf).all() and results.estimates.coverage.min() > 0.95
    assert "Infinite" in [text.get_text() for text in plot(results, y="width").legends[0].texts]


def test_the_caution_on_shape_needs_scattered_sds_and_tests_that_disagree():
    spread = np.tile([1.0, -1.0], 10)
    arms = {
        "n_t": 20,
        "n_c": 20,
        "mean_t": 3 * np.arange(20) + 9.5 + 0.5 * spread,
        "mean_c": 3 * np.arange(20) + 8,
    }
    for ratio, is_cautioned in ((1.0, False), (1.6, True)):
        sd_t = np.sqrt(2 / (1 + ratio ** (2 * spread)))  # so that each pooled SD is 1
        result = homogeneity_test(pd.DataFrame(arms | {"sd_t": sd_t, "sd_c": np.sqrt(2 - sd_t**2)}))
        assert result.p_values["beta_exact"] < 0.05
        assert (result.p_values["f_robust"] > 0.05) == is_cautioned
        assert ("may come from the data's shape" in str(result)) == is_cautioned


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bootstrap": 0.5}, "bootstrap is 0.5"),
        ({"bootstrap": 100, "seed": -1}, "seed is -1"),
        ({"distribution": "uniform"}, "Add --bootstrap"),
        ({"bootstrap": 100, "distribution": "unifrom"}, "distribution: .*unifrom"),
        ({"bootstrap": 10_000_000, "distribution": "uniform"}, "past the limit"),
    ],
)
def test_a_bootstrap_that_cannot_be_run(options, message):
    studies = pd.DataFrame({"g": [0.1, 0.3], "n_t": 100_000, "n_c": 100_000})
    with pytest.raises(InputError, match=message):
        homogeneity_test(studies, **options)
