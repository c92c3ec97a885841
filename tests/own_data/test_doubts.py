"""Unused columns, what a file says twice, stacked tables and summaries, and advice that works."""

import csv
import io
import json
import re
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import DATA, FILE_FORMS, needs_r, quietly

from simstudy import InputError, homogeneity_test

FILES = DATA / "inputs" / "doubts"
CLEAN = pd.read_csv(DATA / "inputs" / "clean.csv")
COUNTS = pd.read_csv(DATA / "inputs" / "measures" / "counts_events.csv")
CLEAN_Q = 8.170256
DECREASE = {"reverse": {"improvement": "Decrease"}}
# file, options, metafor's Q, and a pattern for the only warning
CASES = [
    ("direction_column", {}, "23.16", "'improvement'.*--reverse improvement=Decrease"),
    ("direction_column", DECREASE, "0.1523", None),
    ("se_disagrees_with_limits", {}, "3.80", "'_seES' does not fit .*'_LCI' and '_UCI' in 6 rows"),
    ("model_column_summaries", {}, "4.8538", "left out 2 rows of totals.*: row 5, row 6"),
    ("lopsided_limits", {}, "42.33", r"middle of its limits in 1 row: row 5 \(Dogwood"),
    ("level_column", {}, "9.2035", None),
    ("person_time", {}, "2.5183", "'time.e', 'time.c', which look like person-time"),
    ("ratio_of_means", {}, "8.2004", "'lnRR' holds the ratio of means.*--effect log_rom"),
    ("ratio_of_means", {"effect": "log_rom"}, "12.5845", None),
    ("single_proportions", {}, "40.3738", None),
    ("single_proportions", {"effect": "logit"}, "40.3738", None),
    ("divided_arm", {}, "2.0122", "rows 2 and 3 .* same control arm"),
    (
        "yn_rows_as_header",
        {"columns": {"mean_t": "exp_days", "mean_c": "con_days"}},
        "47.6192",
        None,
    ),
    ("long_text_split_at_spaces", {"columns": {"r": "strength", "n": "pairs"}}, "16.2428", None),
    ("names_st_err", {}, "4.8538", None),
    ("names_cma", {}, "4.8538", None),
    ("names_cilow_ciup", {}, "7.7927", None),
    ("names_beta", {}, "6.0268", None),
    ("names_mu_sigma", {}, "3.1352", None),
]


def assert_shown(value, shown):
    """To the decimals that are given."""
    assert f"{value:.{len(shown.split('.')[1])}f}" == shown


def doubts(data, **options):
    return " ".join(quietly(data, **options).warnings)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]} {case[1]}"[:50])
def test_the_right_results(write, case):
    name, options, Q, warning = case
    rows = list(csv.reader(io.StringIO((FILES / f"{name}.csv").read_text())))
    for form in ("as it is", "semicolons", "upper case", "tabs"):
        result = quietly(write(FILE_FORMS[form](rows, ","), "saved.txt"), **options)
        assert_shown(result.metafor_Q, Q)
        assert len(result.warnings) == bool(warning)
        assert not warning or re.search(warning, result.warnings[0], re.IGNORECASE)


@pytest.mark.parametrize(
    ("name", "options", "effect", "estimate"),
    [
        ("direction_column", DECREASE, "smd", "0.514"),
        ("ratio_of_means", {"effect": "log_rom"}, "log_rom", "0.0867"),
        ("ratio_of_means", {"columns": {"effect": "lnRR"}}, "log_rom", "0.0867"),
        ("single_proportions", {}, "logit", "-2.2178"),
    ],
)
def test_the_measure_and_its_overall_effect(name, options, effect, estimate):
    result = homogeneity_test(FILES / f"{name}.csv", **options)
    assert_shown(result.estimates["delta_reml"]["estimate"], estimate)
    assert result.effect == effect and "risk" not in str(result).lower()
    assert bool(result.effect_p_values) == (effect != "logit")  # no proportion means no effect


def test_the_mended_files_give_the_right_results():
    limits = pd.read_csv(FILES / "lopsided_limits.csv").replace(1.82, 1.20)
    assert_shown(homogeneity_test(limits).Q, "21.5505")
    _, a, s, _, c, t, _ = pd.read_csv(FILES / "person_time.csv").to_numpy().T
    rates = {"logIRR": np.log((a / s / (c / t)).astype(float)), "variance": 1 / a + 1 / c}
    assert_shown(homogeneity_test(rates).Q, "12.5172")
    path = FILES / "se_disagrees_with_limits.csv"
    with pytest.raises(InputError, match=r"'_ES' seems to hold proportions.*events=NAME"):
        homogeneity_test(path, effect="logit")
    assert homogeneity_test(path, columns={"events": "ill", "n": "seen"}).effect == "logit"


# Every column is accounted for.


def test_every_column_is_named():
    frame = CLEAN.assign(country="UK", outcome="pain", dose=[1, 2, 3, 4, 5])
    (result,) = homogeneity_test(frame, by="outcome")
    assert "Also read: 'study', 'outcome'. Not used: 'country', 'dose'." in result.notes


@pytest.mark.parametrize(
    ("name", "cells", "warning"),
    [
        ("sign", [1, -1, 1, 1, -1], "--reverse sign=-1"),
        ("high_better", [*"ynyyn"], "differ in direction"),
        ("scale", ["higher is better"] * 3 + ["lower is better"] * 2, "'scale=lower is better'"),
        ("statistic", ["mean"] * 4 + ["median"], "some rows hold medians"),
        ("spread", ["SD", "SE", "SD", "SD", "SD"], "only some rows hold SDs"),
        ("included", ["yes"] * 4 + ["no"], "--by included"),
        ("better", ["lower", "higher"] * 2 + ["lower"], "--reverse better=lower"),
        ("scale", ["higher is better"] * 4 + ["higher is worse"], "'scale=higher is worse'"),
        ("reversed", [1, 0, 0, None, 0], "--reverse reversed=1"),
        ("direction", ["decrease", "Decreased", *["up"] * 3], "=decrease --reverse direction=Decr"),
        ("reversed", ["no", "No", "no", "no", None], None),
        ("direction", ["prospective"] * 3 + ["retrospective"] * 2, None),
        ("inclusion", ["adults"] * 3 + ["children"] * 2, None),
        ("direction", ["up"] * 5, None),
        ("risk of bias", ["low", "high", "low", "low", "high"], None),
        ("subscale", ["Total", "Positive", "Total", "Overall", "Negative"], None),
        ("allocation", ["random", "fixed", "random", "alternate", "random"], None),
    ],
)
def test_a_column_that_says_that_the_rows_differ(name, cells, warning):
    result = quietly(CLEAN.assign(**{name: cells}))
    assert result.I == 5 and len(result.warnings) == bool(warning)
    assert not warning or warning in result.warnings[0]


@pytest.mark.parametrize(
    ("data", "effect"),
    [(CLEAN, "smd"), (CLEAN, "log_rom"), (COUNTS, "log_rr"), (COUNTS.iloc[:, :3], "logit")],
)
def test_reverse_turns_the_sign_of_any_measure(data, effect):
    data = data.rename(columns={"n_t": "n"}) if effect == "logit" else data
    data = data.assign(way=[-1, 1.0, 0, *[1] * (len(data) - 3)])
    plain, turned = (quietly(data, effect=effect, reverse=x) for x in (None, {"way": ["-1", 0]}))
    signs = np.where(data.way < 1, -1, 1)
    assert [s["g"] for s in turned.studies] == [*(signs * [s["g"] for s in plain.studies])]
    assert turned.variances == plain.variances and "turned in the rows 1, 3." in str(turned)


def test_reversed_counts_are_those_of_swapped_arms():
    swapped = COUNTS.copy()
    swapped.loc[0, ["events_t", "n_t", "events_c", "n_c"]] = COUNTS.loc[
        0, ["events_c", "n_c", "events_t", "n_t"]
    ].to_numpy()
    turned, expected = (
        homogeneity_test(COUNTS, reverse={"study": COUNTS.study[0]}),
        quietly(swapped),
    )
    assert turned.p_values == pytest.approx(expected.p_values)
    assert turned.estimates["delta_mh"] == pytest.approx(expected.estimates["delta_mh"])


def test_reverse_finds_its_mark_in_either_arms_row_and_refuses_a_value_that_no_row_has(cli):
    rows = pd.read_csv(DATA / "inputs" / "row_per_arm.csv").assign(mark=["", "x", "y", *[""] * 7])
    rows.to_csv("a.csv")
    printed = cli("test", "a.csv", "--json", "--reverse", "mark=x", "--reverse", "mark=y").out
    assert [s["g"] < 0 for s in json.loads(printed)["studies"]] == [True, True, False, False, True]
    assert "Choose from: x, y" in cli("test", "a.csv", "--reverse", "mark=z", status=2).err


@pytest.mark.parametrize(
    "level", [{"conf.level": 0.9}, {"CI": "90%"}, {"os_ci_level": [90, 90, 90]}]
)
def test_a_level_is_read_however_it_is_given(level):
    y, se = np.array([0.2, -0.5, 0.9]), np.array([0.1, 0.2, 0.3])
    low, high = stats.norm.interval(0.9, y, se)
    frame = pd.DataFrame({"yi": y, "lower": low, "upper": high})
    cells = [f"{x} (90% CI {a} to {b})" for x, a, b in frame.to_numpy()]
    for data in (frame.assign(**level), {"MD (CI)": cells}):
        assert homogeneity_test(data).variances == pytest.approx(se**2, rel=1e-12)
    other = homogeneity_test(frame.assign(alpha=[0.8, 0.8, 0.9], dose_level=90, sig_level=0.1))
    for name, value in (("alpha", 0.1), ("level", 90)):
        assert "may not be at 95%" in doubts(frame.assign(**{name: value}))
    unusual = homogeneity_test(frame.assign(ci_level=[97.5, 98.3, 90])).variances
    assert unusual[0] == pytest.approx((se[0] * 1.644854 / 2.241403) ** 2, rel=1e-6)
    assert other.variances == pytest.approx((se * 1.644854 / 1.959964) ** 2, rel=1e-6)


def test_a_total_does_not_hide_the_levels_and_a_slip_among_them_is_refused(write):
    text = (FILES / "level_column.csv").read_text()
    assert_shown(quietly(write(f"{text}Total,3.28,2.6,4.14,364", "a.csv")).Q, "9.2035")
    with pytest.raises(InputError, match="row 3, column 'ci_level': '800' is no confidence level"):
        homogeneity_test(write(text.replace(",80", ",800"), "a.csv"))


def test_summaries_among_studies_without_names():
    assert (
        quietly(pd.read_csv(FILES / "model_column_summaries.csv").drop(columns="Study name")).I == 3
    )


# What the file says twice.


def sound_intervals(kind, rng):
    """Eight studies whose intervals are rightly wide or lopsided."""
    n, y = rng.integers(6, 200, 8), rng.normal(0.3, 0.5, 8)
    if kind == "t":
        se = 2 / np.sqrt(n)
        low, high = stats.t.interval(0.95, n - 1, y, se)
        return {"MD": y, "se": se, "variance": se**2, "lower": low, "upper": high}
    if kind == "poisson":
        x, expected = rng.integers(1, 30, 8), rng.uniform(2, 8, 8)
        low, high = stats.chi2.ppf(0.025, 2 * x) / 2, stats.chi2.ppf(0.975, 2 * x + 2) / 2
        return {"IRR": x / expected, "lower": low / expected, "upper": high / expected}
    if kind == "binomial":
        x = rng.binomial(n + 20, 0.1)
        low, high = stats.beta.ppf(0.025, x, n + 21 - x), stats.beta.ppf(0.975, x + 1, n + 20 - x)
        return {"ES": x / (n + 20), "lower": np.nan_to_num(low), "upper": high}
    se = 1 / np.sqrt(n)
    back = np.tanh if kind == "correlation" else np.exp
    limits = dict(zip(("lower", "upper"), back(stats.norm.interval(0.95, y, se)), strict=True))
    return (
        limits
        | {
            "correlation": {"correlation": back(y)},
            "log": {"logHR": y, "se": se},
            "stata": {"OR": back(y), "se": se * back(y)},
        }[kind]
    )


@given(
    st.sampled_from(["t", "poisson", "binomial", "correlation", "log", "stata"]),
    st.integers(0, 2**32),
    st.sampled_from([2, 3, 8]),
)
def test_sound_intervals_raise_no_alarm_and_a_slip_in_one_does(kind, seed, decimals):
    frame = pd.DataFrame(sound_intervals(kind, np.random.default_rng(seed)))
    assert not re.search("middle|not fit|square", doubts(frame.round(decimals)))
    if kind in ("t", "stata", "log"):
        frame.loc[3, "se"] *= 3
        assert re.search(r"'se' does not fit .* in 1 row: row 4\b", doubts(frame))
    if kind == "t":
        assert re.search(r"not the square of 'se' in 1 row: row 4\b", doubts(frame))


def test_an_effect_is_checked_against_its_counts():
    odds = np.exp([study["g"] for study in homogeneity_test(COUNTS).studies]).round(2)
    assert not doubts(COUNTS.assign(OR=odds)) and not doubts(COUNTS.assign(OR=1 / odds))
    risks = [study["g"] for study in homogeneity_test(COUNTS, effect="log_rr").studies]
    assert "add --effect log_rr" in doubts(COUNTS.assign(RR=np.exp(risks)))
    assert not doubts(COUNTS.assign(RR=np.exp(risks)), effect="log_or")
    odds[0] = 1 / odds[0]
    assert re.search(
        r"'OR' is not .* 1 row: row 1\b.*Only signs.*not used", doubts(COUNTS.assign(OR=odds))
    )
    given_effects = COUNTS.assign(yi=np.log(odds), vi=0.1)
    assert re.search(r"'yi' is not .* 1 row: row 1\b.*It is used", doubts(given_effects))


# The table comes before its names.


def test_stacked_tables(write):
    text = (FILES / "stacked_tables.csv").read_text()
    with pytest.warns(UserWarning, match="a second table starts at row 8"):
        pain, sleep = homogeneity_test(FILES / "stacked_tables.csv")
    assert (pain.I, sleep.I, sleep.group) == (3, 2, "2 Sleep at 4 weeks")
    assert_shown(pain.metafor_Q, "2.3119")
    assert_shown(sleep.metafor_Q, "0.2198")
    assert quietly(FILES / "stacked_tables.csv", analysis="Sleep at 4 weeks").Q == sleep.Q
    joined = quietly(write(text.replace("Sleep at 4 weeks", ""), "a.csv"))
    assert joined.I == 5 and "a second table starts at row 8" in joined.warnings[0]
    cornered = quietly(write("pain,yi,se\nA,1,1\nB,0.5,1\nsleep,yi,se\nA,0,1\nB,0.5,1", "a.csv"))
    assert [result.group for result in cornered] == ["1 pain", "2 sleep"]
    first, second = text.split("Sleep")
    with pytest.raises(InputError, match="a second table starts at row 8, with other names"):
        homogeneity_test(write(f"{first}Sleep{second.replace('.e', '1')}", "a.csv"))


@pytest.mark.parametrize(
    ("row", "I", "warning"),
    [
        ("study,Overall (I² = 45%),0.9,0.5", 4, "of totals"),
        ("study,Pooled prevalence,0.9,0.5", 4, "of totals"),
        ("study,Fixed,0.9,0.5", 4, "of totals"),
        ("summary,All of them,0.9,0.5", 4, "of totals"),
        ("study,Everything,0.3,0.1", 5, "row 6 is nearly the pooled result"),
        ("study,TOTAL (Lee 2015),0.9,0.5", 5, None),
    ],
)
def test_a_summary_is_no_study(write, row, I, warning):
    rows = "".join(f"study,S{k},{0.2 + k % 2 / 5},0.2\n" for k in range(4))
    result = quietly(write(f"type,name,yi,se\n{rows}{row}", "a.csv"))
    assert result.I == I and len(result.warnings) == bool(warning)
    assert not warning or warning in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("yn_rows_as_header", "row 1: no column for mean_t, mean_c among: id, source, wild"),
        ("long_text_split_at_spaces", "row 1: .* among: study, summary, pairs, strength"),
        ("medians", "(?s)^(?!.*mean_t).*Medians and IQRs are not means and SDs"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        homogeneity_test(FILES / f"{name}.csv")


def test_a_row_of_data_is_never_the_header(write):
    rows = "A,OR,1.2,SE,0.3\nB,OR,1.5,SE,0.2\nC,OR,0.8,SE,0.4"
    with pytest.raises(InputError, match=r"row 1: .* among: who, what, how much"):
        homogeneity_test(write(f"who,what,how much,of,doubt\n{rows}", "a.csv"))


@pytest.mark.parametrize("note", ["(continued)", "Note: adjusted for age", "Dale 2012,,"])
def test_a_footnote_above_a_repeated_header_is_no_title(write, note):
    table = "study,yi,se\n{},0.1,0.2\n{},0.5,0.3\n"
    assert (
        quietly(write(f"{table.format(*'AB')}{note}\n{table.format(*'CD').title()}", "a.csv")).I
        == 4
    )


def test_an_arm_or_an_outcome_under_its_studys_name_is_no_summary():
    outcomes = {"study": ["A", None, "B", None], "score": ["verbal", "total"] * 2, "se": 0.2}
    assert quietly(pd.DataFrame({"yi": [0.1, 0.5, 0.3, 0.9], **outcomes})).I == 4
    rows = pd.read_csv(DATA / "inputs" / "row_per_arm.csv")[::-1].replace("treatment", "combined")
    rows.loc[rows.group == "combined", "study"] = None
    assert quietly(rows).metafor_Q == pytest.approx(CLEAN_Q, abs=5e-7)


@pytest.mark.parametrize(
    "others", ["Placebo,Placebo N", "ctrl_d,ctrl_n", "controls,x", "SMR,lower", "RR_lo,Rel risk"]
)
def test_a_comparison_is_not_taken_for_a_proportion(write, others):
    with pytest.raises(InputError):
        homogeneity_test(write(f"study,cases,total,{others}\nA,3,20,4,21\nB,5,30,2,31", "a.csv"))


def test_fractions_that_may_be_no_divided_arm(write):
    thirds = write("events_t,n_t,events_c,n_c\n4,24,2.333,13.333\n4,41,7,39", "a.csv")
    with pytest.raises(InputError, match=r"'2.333' is ambiguous.*--decimal"):
        homogeneity_test(thirds)
    assert "a fraction in the rows 2, as" in doubts(thirds, decimal=".")
    rows = pd.read_csv(DATA / "inputs" / "row_per_arm.csv").astype({"n": float})
    rows.loc[0, "n"] = 14.5
    assert "a fraction in the rows 1, as" in doubts(rows)


def test_a_risk_ratio_beside_mean_ages_stays_one():
    ages = {"mean_age_t": 50, "sd_age_t": 9, "mean_age_c": 51, "sd_age_c": 8}
    assert (
        homogeneity_test(pd.DataFrame({"lnRR": [0.1, 0.4], "se": 0.2, **ages})).effect == "log_rr"
    )


def test_checks_beside_sizes():
    shares = {"cases": [30, 12, 9], "total": [150, 40, 90], "prevalence": [0.5, 0.3, 0.1]}
    assert "'prevalence' is not what the other columns give in 1 row: row 1" in doubts(shares)
    limits = {"g": [0.12, 0.5], "lower": [-0.37, 0.01], "upper": [2.61, 0.99], "n_t": 33, "n_c": 33}
    assert "middle of its limits in 1 row: row 1" in doubts(pd.DataFrame(limits))


def test_a_mark_that_is_spelt_otherwise_is_turned_or_named():
    frame = CLEAN.assign(direction=["decrease", "Decrease.", "decreased", "increase", "increase"])
    result = quietly(frame, reverse={"direction": "decrease"})
    assert "turned in the rows 1, 2." in str(result) and "direction=decreased" in result.warnings[0]


# Advice is right, and whole.


@given(st.sets(st.sampled_from([*CLEAN][1:]), min_size=1), st.sampled_from(["{}", "yoga", "1"]))
def test_the_line_of_flags_is_all_that_the_file_needs(hidden, style):
    arms = {"t": style, "c": {"yoga": "placebo", "1": "2"}.get(style)}
    names = {x: x if style == "{}" else f"{x[:-2]} {arms[x[-1]]}" for x in [*CLEAN][1:]}
    names |= {role: f"item {chr(103 + k)}{chr(103 + k)}" for k, role in enumerate(sorted(hidden))}
    frame = CLEAN.rename(columns=names)
    with pytest.raises(InputError) as error:
        homogeneity_test(frame)
    (line,) = re.findall(r"\n  (.*)    for means and SDs", str(error.value))
    flags = dict(flag.split("=") for flag in shlex.split(line)[1::2])
    columns = {role: names[role] if name == "NAME" else name for role, name in flags.items()}
    result = homogeneity_test(frame, columns=columns)
    assert result.metafor_Q == pytest.approx(CLEAN_Q, abs=5e-7) and result.pooled_effect > 0


def test_other_medians_and_scores_after_treatment_are_not_taken_for_the_outcome():
    with pytest.raises(InputError, match="for counts"):
        homogeneity_test({"median age": [50, 60], "median stay": [3, 4], "ill": [1, 2]})
    assert not homogeneity_test(COUNTS.assign(exp_post=7.1, control_post=7.9)).warnings


def test_a_ratio_beside_sizes_is_asked_for_its_precision():
    with pytest.raises(InputError, match="--column ratio=OR --column low=NAME --column high=NAME"):
        homogeneity_test({"OR": [1.2, 0.8], "n_t": [20, 30], "n_c": [21, 31]})


def test_every_layout_is_offered_and_a_line_that_does_not_suit_gets_a_warning():
    trials = {"n_t": [900, 800], "n_c": [950, 700], "lean_md_kg": [-2.1, -1], "doubt": [0.5, 0.4]}
    with pytest.raises(InputError, match=r"(?s)for counts.*--column effect=NAME --column se=NAME"):
        homogeneity_test(trials)
    assert "suggests another measure" in doubts(trials, columns={"g": "lean_md_kg"})
    shares = {"n": [1000, 800], "pct": [5, 7]}
    assert "a share, and not a count" in doubts(shares, columns={"events": "pct"})


def test_medians_that_are_mapped_as_means_get_a_warning():
    arms = {"t": "Treatment median (IQR)", "c": "Control median (IQR)"}
    columns = {f"{role}_{arm}": name for arm, name in arms.items() for role in ("mean", "sd")}
    assert "not means and SDs" in doubts(FILES / "medians.csv", columns=columns)


def r_lines(result):
    return re.findall(r"^  (.*)", result.notes[-1], re.MULTILINE)


@needs_r
@pytest.mark.slow
def test_the_lines_of_r_run_and_have_our_effects(write):
    twice = {"study": [*"AABBCDE"]}
    COUNTS.assign(**twice).rename(columns={"n_t": "Total (T)"}).to_csv('it"s.csv')
    pd.read_csv(FILES / "single_proportions.csv").assign(study=[*"AABCD"]).to_csv("b.csv")
    cases = [
        (FILES / "r_lines_missing_column.csv", None, "Site"),
        (FILES / "r_lines_wrong_cluster.csv", None, "id"),
        (FILES / "divided_arm.csv", "log_rom", "study"),
        ('it"s.csv', None, "study"),
        ("b.csv", None, "study"),
    ]
    script, expected = [], []
    for path, effect, cluster in cases:
        result = quietly(path, effect=effect)
        *steps, fit = r_lines(result)
        assert f"| {cluster}/row" in fit
        script += [*steps, f"fit <- {fit}", 'cat(sprintf("%.12g\\n", fit$QE))']
        expected.append(result.metafor_Q)
    done = subprocess.run(["Rscript", write("\n".join(script), "a.R")], capture_output=True)
    assert [*map(float, done.stdout.split())] == pytest.approx(expected, rel=1e-9), done.stderr


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda text: f"A title\n{text}", {}),
        (lambda text: text.replace(",", ";"), {}),
        (lambda text: text.replace("0.04", "NR"), {}),
        (lambda text: text.replace("0.10", "−0.10"), {}),
        (lambda text: f"{text}Total,0.3,0.01,\n", {}),
        (lambda text: text.replace("12,", "id,yi,vi,source\n12,"), {}),
        (lambda text: text.replace("author", 'a 5" tall'), {}),
        (str, {"reverse": {"source": "table"}}),
    ],
)
def test_no_lines_of_r_where_they_would_fail_or_fit_other_data(write, change, options):
    text = (FILES / "r_lines_wrong_cluster.csv").read_text()
    result = quietly(write(change(text), "a.csv"), **options)
    assert not r_lines(result) and "--json has each study's effect" in result.notes[-1]
