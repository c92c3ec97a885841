"""The layouts of real files: each gives its right result, a warning, or a question."""

import csv
import gzip
import io
import json
import re
import shlex
import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, FILE_FORMS, quietly

from simstudy import InputError, homogeneity_test
from simstudy.own_data.reading.load import read_contents
from simstudy.own_data.reading.options import ReadOptions

INPUTS = DATA / "inputs"
CLEAN = pd.read_csv(INPUTS / "clean.csv")
Q, USUAL_Q, TRAPS_Q = 7.77149, 8.170256, 10.6590
AS_CLEAN = "arm_numbers arm_suffixes arm_variances clean mean_sd_cells notes_over_lines row_per_arm"


@pytest.fixture(params=FILE_FORMS)
def read(request, write):
    """Test one of the inputs, saved in one of the forms."""

    def test(name):
        text = (INPUTS / name).read_text(encoding="utf-8")
        delimiter = max(",;\t", key=text.split("\n")[0].count)
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
        return quietly(write(FILE_FORMS[request.param](rows, delimiter), "saved.txt"))

    return test


def assert_clean(result):
    assert (result.Q, result.metafor_Q) == pytest.approx((Q, USUAL_Q), abs=5e-6)
    assert result.pooled_effect > 0 and result.studies[0]["n_t"] == 14


@pytest.mark.parametrize("name", AS_CLEAN.split())
def test_arms(read, name):
    result = read(f"{name}.csv")
    assert_clean(result)
    assert not [note for note in result.warnings if "UTF-8" not in note]


@pytest.mark.parametrize("name", ["variance", "se", "interval"])
def test_effects_without_sizes(read, name):
    result = read(f"effect_{name}.csv")
    assert result.Q == result.metafor_Q == pytest.approx(USUAL_Q, abs=5e-6)  # inputs of 7 digits
    assert result.p_values["beta_exact"] is None and "sizes" in result.undefined["beta_exact"]
    assert result.estimates["tau2_reml"]["estimate"] > 0 and "tau2_ssc" in result.left_out
    assert result.p_values["chi2"] == pytest.approx(0.0855, abs=1e-4) and "n_t=" in str(result)


def test_reviews(read):
    first, second = results = read("cochrane_rows.csv")
    assert_clean(first)
    assert (first.group[:3], second.group[:3], second.I) == ("1.1", "2.1", 2)
    assert re.findall(r"Skipped (\S+).*outcome is (\w+)", str(results)) == [
        ("1.2", "binary"),
        ("1.3", "generic"),
    ]
    (only,) = read("revman5_export.csv")
    assert_clean(only)
    assert only.group.lower() == "1.2 pain score" and "'1.1 " in only.warnings[0]


@pytest.mark.parametrize(
    "name",
    ["clean.csv", "group_column_g.csv", "names_y1_y2.csv", "names_Se_Sc.csv", "three_decimals.tsv"],
)
def test_traps(read, name):
    assert read(f"traps/{name}").metafor_Q == pytest.approx(TRAPS_Q, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "I", "warning"),
    [
        ("shared_control.csv", 6, r"rows (3 and 7|6 and 14) .* same control arm"),
        ("traps/two_outcomes.csv", 6, r"rows (2 and 7|4 and 14) .* same study"),
        ("traps/mirrored_row.csv", 6, r"rows (4 and 7|8 and 14) .* swapped"),
        ("traps/raw_difference_with_se.csv", 5, "does not fit that in 5 rows"),
    ],
)
def test_doubts(read, name, I, warning):
    result = read(name)
    assert result.I == I and len(result.warnings) == 1 and re.search(warning, result.warnings[0])


@given(
    st.sampled_from(
        [("yoga", "wait"), ("CBT", "TAU"), ("1", "2"), ("Drug A", "Placebo"), ("exp", "con")]
    ),
    st.sampled_from(["{s}_{a}", "{a}.{s}", "{s} ({a})", "post {a} {s}"]),
    st.sampled_from(
        [
            ("n", "mean", "sd"),
            ("N", "M", "S"),
            ("Total", "Average", "Std Dev"),
            ("n", "m", "SE"),
            ("size", "mean", "variance"),
        ]
    ),
)
def test_any_pattern_of_names(arms, form, words):
    frame = CLEAN[["study"]].copy()
    for arm, side in zip(arms, "tc", strict=True):
        n, mean, sd = (CLEAN[f"{name}_{side}"] for name in ("n", "mean", "sd"))
        spread = {"SE": sd / n**0.5, "variance": sd**2}.get(words[2], sd)
        for word, values in zip(words, (n, mean, spread), strict=True):
            frame[form.format(s=word, a=arm)] = values
    assert_clean(homogeneity_test(frame))


def offers(message):
    return [shlex.split(line) for line in message.splitlines() if line.startswith("  --column")]


def test_two_readings_get_a_question_whose_flags_work(cli):
    frame = CLEAN.rename(columns={c: f"post's {c}" for c in CLEAN if c[:2] in ("me", "sd")})
    frame.assign(pre_mean_t=[1, 2, 3, 4, 5], pre_sd_t=4, pre_mean_c=2, pre_sd_c=5).to_csv("a.csv")
    post, pre = offers(cli("test", "a.csv", status=2).err)
    found = [json.loads(cli("test", "a.csv", "--json", *flags).out)["Q"] for flags in (post, pre)]
    assert found[0] == pytest.approx(Q, abs=5e-6) != found[1]


def test_columns_of_one_name_are_offered_by_place(cli, write):
    path = write("n_t,n_c,g,g\n9,9,0.1,0.5\n9,9,0.2,2.5\n", "a.csv")
    assert "--column g='#4'" in cli("test", path, status=2).err
    assert homogeneity_test(path, columns={"g": "#4"}).studies[1]["g"] == 2.5


def test_the_control_arm_can_be_named():
    for name, control in (("arm_suffixes", "yoga"), ("row_per_arm", "treatment")):
        result = homogeneity_test(INPUTS / f"{name}.csv", control=control)
        assert result.pooled_effect < 0 and result.Q == pytest.approx(Q, abs=5e-6)
    arms = pd.read_csv(INPUTS / "row_per_arm.csv").assign(group=[*"abzbababzb"])
    with pytest.raises(InputError, match="--control b"):
        homogeneity_test(arms)
    assert_clean(homogeneity_test(arms, control="b"))


def test_sizes_are_never_guessed():
    frame = pd.read_csv(INPUTS / "effect_variance.csv").assign(N=[29, 62, 18, 99, 40])
    plain, split = homogeneity_test(frame), homogeneity_test(frame, equal_arms=True)
    assert plain.studies[0]["n_t"] is None and "--equal-arms" in str(plain)
    assert (split.studies[0]["n_t"], split.studies[0]["n_c"]) == (14, 15)
    assert split.p_values["beta_exact"] > 0 and "goes unused" in str(split)
    with pytest.raises(InputError, match="needs the arm sizes"):
        homogeneity_test(frame, bootstrap=100)


def test_the_files_own_variances_can_be_used_in_place_of_the_sizes(cli):
    frame = pd.read_csv(INPUTS / "effect_variance.csv").assign(n1i=CLEAN.n_t + 1, n2i=CLEAN.n_c)
    frame.to_csv("a.csv")
    flags = shlex.split(cli("test", "a.csv").err.split("To use it instead: ")[1])
    assert json.loads(cli("test", "a.csv", "--json", *flags).out)["Q"] == pytest.approx(USUAL_Q)


@pytest.mark.parametrize(
    ("name", "columns", "warning"),
    [
        (
            "arm_variances.csv",
            {
                "n_t": "Drug_n",
                "mean_t": "Drug_mean",
                "sd_t": "Drug_var",
                "n_c": "Placebo_n",
                "mean_c": "Placebo_mean",
                "sd_c": "Placebo_var",
            },
            "suggests a variance",
        ),
        ("traps/names_y1_y2.csv", {"g": "y1"}, "suggests a mean"),
        ("traps/names_y1_y2.csv", {"g": "y1"}, "which is huge"),
        ("traps/group_column_g.csv", {"g": "g"}, "every effect is 0 or 1"),
    ],
)
def test_an_unlikely_mapping_gets_a_warning(name, columns, warning):
    assert warning in " ".join(quietly(INPUTS / name, columns=columns).warnings)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("study,n1,n2,m1,m2", "no column for sd_t, sd_c"),
        ("study,n1,n2,a,b", "no column for mean_t, sd_t, mean_c, sd_c"),
        ("study,a,b,c,yi", "no column for n_t, n_c"),
        ("study,n,mean,sd,x", "no column for arm"),
        ("study,n1,n2,x,g", "holds only 0 and 1"),
    ],
)
def test_an_error_asks_for_what_is_lacking(write, header, message):
    with pytest.raises(InputError, match=message):
        homogeneity_test(write(header + "\nA,9,9,1,0\nB,9,8,2,1" * 2, "a.csv"))


def review(analyses):
    return pd.concat(
        CLEAN.assign(**{"Analysis group": 1, "Analysis number": k + 1}) for k in range(analyses)
    )


def test_many_analyses_are_a_table_and_a_bad_one_stops_no_other(cli):
    frame = review(6).reset_index(drop=True).astype({"sd_t": object})
    frame.loc[7, "sd_t"] = "see text"
    frame.to_csv("a.csv", index=False)
    printed = cli("test", "a.csv")
    assert len(re.findall(r"^1\.\d +5 +7\.77 ", printed.out, re.MULTILINE)) == 5
    assert "Skipped 1.2: row 9, column 'sd_t'" in printed.out
    one = json.loads(cli("test", "a.csv", "--analysis", "1.3", "--json", "--plot", "a.svg").out)
    assert one["group"] == "1.3"
    assert "is not a number" in cli("test", "a.csv", "--analysis", "1.2", status=2).err
    assert "Choose from: 1.1" in cli("test", "a.csv", "--analysis", "9", status=2).err


def test_by_never_merges_analyses_and_can_be_repeated(cli):
    named = quietly(INPUTS / "cochrane_rows.csv", by="Analysis name")
    assert [(x.group, x.I) for x in named] == [("1.1 Pain score", 5), ("2.1 Pain score", 2)]
    pd.concat(CLEAN.assign(a=a, b=b) for a in "xy" for b in "uv").to_csv("a.csv")
    results = json.loads(cli("test", "a.csv", "--by", "a", "--by", "b", "--json").out)
    assert [x["group"] for x in results] == ["x, u", "x, v", "y, u", "y, v"]


def test_rows_for_subgroups_count_within_subgroups():
    marks = ["SUBGROUP_ONLY"] * 2 + ["SUBGROUP_AND_OVERALL"] * 2 + ["OVERALL_ONLY"]
    frame = review(1).assign(Subgroup="old", Applicability=marks)
    assert (quietly(frame).I, quietly(frame, by="Subgroup")[0].I) == (3, 4)


def test_warnings_stay_short():
    many = pd.concat([CLEAN] * 60).reset_index(drop=True)
    many.loc[100:, "sd_t"] = None
    assert max(map(len, quietly(many).warnings)) < 400


def test_two_stray_quotation_marks_are_noticed(write):
    text = (
        (INPUTS / "clean.csv").read_text().replace("Trial B", '"Trial B').replace("Trial D", 'D"')
    )
    with pytest.raises(InputError, match="row 3: a quotation mark"):
        homogeneity_test(write(text, "a.csv"))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    CLEAN.astype({"mean_t": "float32"}).to_stata("a.dta", write_index=False, version=version)
    assert homogeneity_test("a.dta").Q == homogeneity_test(CLEAN).Q


def test_an_old_stata_file_whose_unused_byte_is_set(write):
    file = io.BytesIO()
    CLEAN.to_stata(file, write_index=False, version=114)
    data = file.getvalue()
    # Format 113 differs in its display formats, which have 12 bytes and not 49.
    start, count = 109 + CLEAN.shape[1] * 36 + 2, CLEAN.shape[1]
    formats = b"".join(data[start + 49 * k :][:12] for k in range(count))
    old = b"\x71" + data[1:3] + b"\1" + data[4:start] + formats + data[start + 49 * count :]
    assert homogeneity_test(write(old, "a.dta")).Q == homogeneity_test(CLEAN).Q


def test_a_repeated_fragment_is_not_taken_for_a_header():
    found = homogeneity_test(INPUTS / "measures/semicolon_title.csv")
    assert found.metafor_Q == pytest.approx(12.8994, abs=5e-5)


tenths = st.integers(40, 59).map(lambda x: x / 10)  # few values, so that fragments repeat
an_arm = st.tuples(st.integers(10, 60), tenths, tenths)
a_note = st.sampled_from(["", "", "12,5", "a; b; c", "1;2;3;4", "1998 to 2004", "x|y", "3, 4, 5"])


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(st.tuples(an_arm, an_arm, a_note), min_size=2, max_size=6),
    st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", "|.", "|,", " .", " ,"]),
    st.sampled_from(["", "Übersicht der Studien\n\n", "Table 2, by trial; all years\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(0, 2),
)
def test_any_table_in_any_dialect_reads_back(
    tmp_path_factory, studies, dialect, title, quoting, blanks
):
    separator, mark = dialect
    names = ["n1i", "m1i", "sd1i", "n2i", "m2i", "sd2i"]
    numbers = [(*treated, *control) for treated, control, _ in studies]
    blanks *= separator != " "  # there an empty cell cannot be written
    rows = [["study", *names, "note", *["dose", "weeks"][:blanks]]]
    for k, (row, (*_, note)) in enumerate(zip(numbers, studies, strict=True)):
        cells = (str(x).replace(".", mark) for x in row)
        rows.append([f"Trial {k}", *cells, note or "-", *[""] * blanks])
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(title)
        csv.writer(file, delimiter=separator, quoting=quoting).writerows(rows)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of arms that happen to be alike
        (read,) = read_contents(path, ReadOptions()).analyses
    assert [(*study.arms[0], *study.arms[1]) for study in read.studies] == numbers


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("a.rds", gzip.compress(b"X\n\0\0\0\3"), 'write.csv(readRDS("'),
        ("a.RData", gzip.compress(b"RDX3\nX\n"), "get(load("),
        ("a.sav", b"$FL2@(#) SPSS\0\0", "SAVE TRANSLATE"),
    ],
    ids=["rds", "rdata", "sav"],
)
def test_files_of_other_programs_are_named(cli, write, name, content, line):
    assert line in cli("test", write(content, name), status=2).err


@pytest.mark.parametrize(
    ("control", "treatment"),
    [
        ("TAU", "CBT + TAU"),
        ("Usual care", "Exercise + usual care"),
        ("Placebo", "Vitamin C"),
        ("Standard care", "Yoga"),
        ("Control (group 1)", "Exercise (group 2)"),
        ("0", "1"),
    ],
)
def test_the_control_is_known_though_it_comes_first(control, treatment):
    arms = {"c": control, "t": treatment}
    wide = {f"{arms[a]} {s}": CLEAN[f"{s}_{a}"] for a in arms for s in ("n", "mean", "sd")}
    assert_clean(homogeneity_test(pd.DataFrame(wide)))
    rows = pd.read_csv(INPUTS / "row_per_arm.csv")[::-1].sort_values("study", kind="stable")
    assert_clean(homogeneity_test(rows.replace({"control": control, "treatment": treatment})))


def test_an_assumed_control_gets_a_warning_and_several_can_be_named():
    rows = pd.read_csv(INPUTS / "row_per_arm.csv")
    with pytest.warns(UserWarning, match="do not say which arm"):
        homogeneity_test(rows.assign(group=["Self-control training", "Education"] * 5))
    with pytest.warns(UserWarning, match="do not say which arm"):
        assert_clean(homogeneity_test(CLEAN.set_axis(["study", *["N", "Mean", "SD"] * 2], axis=1)))
    assert_clean(homogeneity_test(rows.assign(group=[*"xpxpxqyqyq"]), control=["p", "q"]))


def test_a_second_arm_without_its_name_and_year():
    rows = pd.read_csv(INPUTS / "row_per_arm.csv").assign(year=2001.0)
    rows.loc[1::2, ["study", "year"]] = None
    assert_clean(homogeneity_test(rows))


@pytest.mark.parametrize(
    ("header", "precision"),
    [
        ("SMD,SMD lower,SMD upper,MD,SE", "SMD lower"),
        ("d,var_d,g,x,var_g", "var_g"),
        ("g,se_g,x,d,var_d", "se_g"),
        ("Std diff in means,Std Err,Hedges's g,StdErr,Difference in means", "StdErr"),
    ],
)
def test_an_effect_gets_its_own_variance(write, header, precision):
    path = write(f"{header}\n0.5,0.1,0.9,0.3,0.6\n0.4,0.2,0.7,0.5,0.4\n", "a.csv")
    effect = "g" if "g" in header.split(",") else None
    assert precision in quietly(path, columns=effect and {"g": effect}).columns.values()


def test_ages_are_not_taken_for_the_outcome_in_silence():
    frame = CLEAN.rename(columns={"mean_t": "score_t", "mean_c": "score_c"})
    frame = frame.assign(mean_age_t=[50, 51, 49, 50, 52], sd_age_t=9, mean_age_c=50, sd_age_c=8)
    with pytest.warns(UserWarning, match="'mean_age_t' is taken for the outcome.*'sd_t'"):
        homogeneity_test(frame)


def test_a_third_arm_in_one_row_is_not_dropped_in_silence(write):
    rows = "y1,sd1,n1,y2,sd2,n2,y3,sd3,n3\n5,2,20,4,2,20,,,\n6,2,30,4,2,30,7,2,30\n"
    with pytest.warns(UserWarning, match="there are also 'sd3'"):
        homogeneity_test(write(rows, "a.csv"))


def test_other_counts_are_not_taken_for_sizes_or_analyses():
    with pytest.raises(InputError, match="no column for n_t"):
        homogeneity_test({"g": [0.1, 0.5], "n_male": [9, 9], "n_female": [9, 9]})
    assert_clean(homogeneity_test(CLEAN.assign(**{"Analysis number": range(5)})))


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("", "no studies under row 1"),
        ("A,,9,2,1\nA,,9,3,1\n", "the column 'group' is empty"),
        (",drug,9,2,1\n,control,9,3,1\n" * 2, "a study with no name has several control arms"),
    ],
)
def test_rows_for_arms_say_what_they_lack(write, rows, complaint):
    with pytest.raises(InputError, match=complaint):
        homogeneity_test(write(f"study,group,n,mean,sd\n{rows}", "a.csv"))
