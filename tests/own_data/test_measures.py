"""Other measures than g, and doubtful files. tests/data/inputs/measures has the right results."""

import csv
import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from support import DATA, FILE_FORMS, quietly

from simstudy import InputError, evaluate, homogeneity_test

FILES = DATA / "inputs" / "measures"
CLEAN = "8.17026 0.0821936 0.282145"
CHANGE = {"mean_t": "change_t", "sd_t": "change_sd_t", "mean_c": "change_c", "sd_c": "change_sd_c"}
HAZARDS = "15.0042 0.0712907 -0.172475"
# file, options, the measure, metafor's Q, τ² and effect by REML, and words of the only warning
CASES = [
    ("hazard_ratios", {}, "log_hr", HAZARDS, None),
    ("hazard_ratios", {"columns": {"g": "HR"}}, "log_hr", HAZARDS, None),
    ("hazard_ratios", {"effect": "log_hr"}, "log_hr", HAZARDS, None),
    ("ratio_cells", {}, "log_rr", "14.6542 0.0740550 -0.220500", None),
    *(
        (name, options, options.get("effect", "log_or"), numbers, None)
        for name in ("counts_events", "counts_cells")
        for options, numbers in (
            ({}, "16.1358 0.417136 -0.664677"),
            ({"effect": "log_rr"}, "15.3296 0.273104 -0.528693"),
            ({"effect": "rd"}, "18.9333 0.00685898 -0.0819955"),
        )
    ),
    ("correlations", {}, "fisher_z", "31.6995 0.0877913 0.383620", None),
    ("correlations", {"equal_arms": True}, "fisher_z", "31.6995 0.0877913 0.383620", None),
    ("cluster_variances", {}, "smd", "16.9007 0.0530818 0.292102", "does not fit that in 2 rows"),
    ("raw_differences", {}, "generic", "13.0863 3.82615 -2.09801", "does not fit that in 6 rows"),
    ("raw_differences", {"effect": "md"}, "md", "13.0863 3.82615 -2.09801", None),
    ("mixed_measures", {"effect": "smd"}, "smd", "6.00802 0.106246 0.386976", "left out 5 rows"),
    ("mixed_measures", {"effect": "log_or"}, "log_or", "7.95676 0.296714 0.318369", "left out"),
    ("mixed_measures", {"effect": "md"}, "md", "5.76000 5.35500 0.812500", "left out"),
    ("change_beside_final", {}, "smd", "8.89894 0.0665494 -0.259277", "'change_sd_t'"),
    ("change_beside_final", {"columns": CHANGE}, "smd", "21.2697 0.339938 -0.554248", None),
    ("change_or_final_rows", {"effect": "md"}, "md", "15.4281 3.50129 -2.59340", None),
    ("tiny_effects", {}, "generic", "15.1332 1.49435e-10 1.93651e-05", None),
    ("se_for_sd", {}, "smd", "143.282 2.43183 0.929992", "(Trial C). Are they standard errors"),
    ("sex_column", {}, "smd", CLEAN, None),
    ("yes_no_column", {}, "smd", "7.89641 0.0584261 0.239110", None),
    ("quoted_lines", {}, "smd", CLEAN, None),
    (
        "quoted_cells",
        {"columns": {"g": "Adjusted effect size", "se": "Robust se value"}},
        "generic",
        "11.5704 0.0836527 0.288409",
        None,
    ),
    ("empty_se", {}, "generic", "11.4206 0.0843812 0.291083", None),
    ("semicolon_title", {}, "smd", "12.8994 0.172942 0.329768", None),
    ("two_large_six_small", {}, "smd", "34.9046 0.180812 0.478019", None),
    ("homogeneous", {}, "generic", "0.0949894 0 0.300399", None),
]


@pytest.fixture(params=FILE_FORMS)
def saved(request, write):
    """One of the files, saved in one of the forms."""

    def save(name):
        raw = (FILES / f"{name}.csv").read_bytes()
        text = raw.decode("cp1252" if name == "semicolon_title" else "utf-8")
        if request.param == "as it is" or name in (
            "semicolon_title",
            "mangled_decimals",
            "quoted_lines",
        ):
            return write(raw, "saved.txt")
        rows = list(csv.reader(io.StringIO(text)))
        return write(FILE_FORMS[request.param](rows, ","), "saved.txt")

    return save


def assert_metafors(result, numbers):
    """To the six digits that are given."""
    ours = result.metafor_Q, *(result.estimates[x]["estimate"] for x in ("tau2_reml", "delta_reml"))
    assert ours == pytest.approx([*map(float, numbers.split())], rel=5e-6, abs=0)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]} {case[1]}"[:50])
def test_the_right_results(saved, case):
    name, options, effect, numbers, warning = case
    result = quietly(saved(name), **options)
    assert_metafors(result, numbers)
    told = [note.lower() for note in result.warnings if "UTF-8" not in note]
    assert result.effect == effect and len(told) == bool(warning)
    assert not warning or warning.lower() in told[0]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pre_post", {}, "same people"),
        ("pre_post", {"equal_arms": True}, "same people"),
        (
            "pre_post",
            {
                "equal_arms": True,
                "columns": {
                    "mean_t": "m_post",
                    "sd_t": "sd_post",
                    "mean_c": "m_pre",
                    "sd_c": "sd_pre",
                },
            },
            "same people",
        ),
        ("mixed_measures", {}, "'measure' says .* --by measure"),
        ("mangled_decimals", {}, r"row 3, column 'yi'.* probably 1\.204518733"),
        ("no_header", {}, "the header is missing"),
        ("quoted_cells", {}, "Study name, Adjusted effect size, Robust se value, Risk of bias"),
        ("correlations", {"columns": {"g": "ri"}, "equal_arms": True}, "r=NAME"),
        ("correlations", {"effect": "log_or"}, "cannot give --effect log_or"),
        ("counts_events", {"effect": "odds"}, "Unknown effect"),
    ],
)
def test_refusals(saved, name, options, message):
    with pytest.raises(InputError, match=f"(?i){message}"):
        homogeneity_test(saved(name), **options)


def test_mended_decimals(write):
    text = re.sub(r"(\.\d{3})\.(\d{3})\.", r"\1\2", (FILES / "mangled_decimals.csv").read_text())
    assert_metafors(homogeneity_test(write(text, "a.csv")), "19.3388 0.182078 0.503543")


def test_a_column_of_measures_or_of_scores_splits_a_file():
    results = homogeneity_test(FILES / "mixed_measures.csv", by="measure")
    assert [result.effect for result in results] == ["smd", "log_or", "md"]
    assert_metafors(results[1], "7.95676 0.296714 0.318369")
    with pytest.warns(UserWarning, match="standardize differently.*--by score"):
        homogeneity_test(FILES / "change_or_final_rows.csv")
    unmarked = pd.read_csv(FILES / "change_or_final_rows.csv").drop(columns="score")
    assert "may hold change scores" in str(homogeneity_test(unmarked))
    final, change = homogeneity_test(FILES / "change_or_final_rows.csv", by="score")
    assert_metafors(final, "3.37775 0.0319347 -0.0998234")
    assert_metafors(change, "6.67391 0.157293 -0.951237")


@pytest.mark.parametrize(
    ("name", "said", "not_said"),
    [
        ("hazard_ratios", ["Hazard ratio", "delta_reml_hksj  0.842 ("], ["--equal-arms", "g ="]),
        ("correlations", ["Correlation", "delta_reml_hksj  0.366 ("], ["equal", "n_t="]),
        ("counts_events", ["½ is added", "delta_mh         0.645 (", "tarone"], ["beta_exact"]),
        ("raw_differences", ["own variances are used"], ["g=", "g =", " g ", "Hedges"]),
        ("cluster_variances", ["own variances are used", "do not apply"], ["--column n_t"]),
        ("tiny_effects", ["1.94e-05 (", "1.49e-10 ("], ["0.000 (", " 0.000 to"]),
        ("two_large_six_small", ["rests on two studies"], []),
        ("homogeneous", ["0% (empty interval)", "narrower than delta_fixed"], ["CAUTION. "]),
    ],
)
def test_what_is_printed(cli, name, said, not_said):
    printed = "".join(cli("test", FILES / f"{name}.csv", "--plot", "forest.svg"))
    assert [x for x in said if x not in printed] == [x for x in not_said if x in printed] == []


def test_the_interval_that_leads_is_never_narrower_than_the_common_effects():
    frame = pd.read_csv(FILES / "homogeneous.csv")
    for count, expected in ((6, "delta_effective"), (2, "delta_reml_mkh")):
        result = homogeneity_test(frame[:count])
        lead, common = (result.estimates[x] for x in (result.recommended["delta"], "delta_fixed"))
        assert result.recommended["delta"] == expected and lead["high"] > common["high"]
    floored = homogeneity_test(frame).estimates["delta_reml_mkh"]
    assert [floored["low"], floored["high"]] == pytest.approx([0.105007, 0.495791], abs=5e-7)


def test_each_p_value_of_no_effect_is_the_level_at_which_its_interval_meets_zero():
    counts = pd.read_csv(FILES / "counts_events.csv").drop(columns="study")
    result = homogeneity_test(counts)
    assert result.estimates["delta_mh"]["estimate"] == pytest.approx(-0.437994, abs=5e-7)
    for name in ("delta_effective", "delta_mh", "delta_fixed", "delta_reml_hksj", "delta_ssw"):
        found = evaluate(name, confidence=1 - result.effect_p_values[name], **counts)[name]
        assert found["high"] == pytest.approx(0, abs=1e-9), name


COUNTS = pd.read_csv(FILES / "counts_events.csv")


@given(
    st.sampled_from([("e", "c"), ("1", "2"), ("Drug", "Placebo"), ("Experimental", "Control")]),
    st.sampled_from(["{s}_{a}", "{a}.{s}", "{s} ({a})", "{a} {s}"]),
    st.sampled_from([("event", "n"), ("Events", "Total"), ("deaths", "N"), ("cases", "non-cases")]),
    st.booleans(),
)
def test_any_pattern_of_names_for_counts(arms, form, words, is_control_first):
    columns = {}
    for arm, side in [*zip(arms, "tc", strict=True)][:: -1 if is_control_first else 1]:
        events, n = COUNTS[f"events_{side}"], COUNTS[f"n_{side}"]
        second = n - events if "non" in words[1] else n
        columns |= {
            form.format(s=s, a=arm): x for s, x in zip(words, (events, second), strict=True)
        }
    assert_metafors(homogeneity_test(columns), "16.1358 0.417136 -0.664677")


def test_counts_as_fractions_and_in_a_row_for_each_arm():
    arms = {"Treatment": "t", "Control": "c"}
    cells = {x: (COUNTS[f"events_{k}"], COUNTS[f"n_{k}"]) for x, k in arms.items()}
    fractions = {f"{x} n/N": a.astype(str) + "/" + n.astype(str) for x, (a, n) in cells.items()}
    rows = [COUNTS[["study"]].assign(arm=x, events=a, n=n) for x, (a, n) in cells.items()]
    for data in (fractions, pd.concat(rows, ignore_index=True)):
        assert_metafors(homogeneity_test(data), "16.1358 0.417136 -0.664677")


@pytest.mark.parametrize(
    ("value", "message"), [(85, "is of an arm of 84"), (0.14, "not a count"), (-1, "not a count")]
)
def test_impossible_counts(value, message):
    with pytest.raises(InputError, match=f"row 1, column 'events_t'.*{message}"):
        homogeneity_test(COUNTS.assign(events_t=[value, *COUNTS.events_t[1:]]))


@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([2, 3]))
def test_the_limits_tell_a_ratio_from_a_positive_difference(seed, is_ratio, decimals):
    rng = np.random.default_rng(seed)
    y, half = rng.uniform(0.9, 1.6, 6), rng.uniform(0.3, 0.8, 6)
    values = np.array([y, y - half, y + half])
    shown = (np.exp(values - 1) if is_ratio else values).round(decimals)
    result = quietly(dict(zip(["estimate", "lower", "upper"], shown, strict=True)))
    assert result.effect == ("log_ratio" if is_ratio else "generic")


def test_a_ratio_with_a_standard_error_gets_a_question_whose_flags_work(cli):
    hazards = pd.read_csv(FILES / "hazard_ratios.csv")
    se = np.log(hazards.upper / hazards.lower) / (2 * 1.959964)
    hazards[["HR"]].assign(SE=se).to_csv("a.csv")
    flags = shlex.split(
        re.search(r"--column ratio.*?(?=   )", cli("test", "a.csv", status=2).err)[0]
    )
    found = json.loads(cli("test", "a.csv", "--json", *flags).out)
    assert found["Q"] == pytest.approx(15.0042, abs=5e-5)
    assert_metafors(homogeneity_test({"HR": hazards.HR, "se_logHR": se}), HAZARDS)
    assert_metafors(homogeneity_test({"lnHR": np.log(hazards.HR), "se": se}), HAZARDS)


@pytest.mark.parametrize(("name", "number"), [("cochrane_rows", "1.2"), ("revman5_export", "1.1")])
def test_the_binary_analyses_of_a_review(name, number):
    path = DATA / "inputs" / f"{name}.csv"
    assert "its outcome is binary; add --effect log_or" in str(quietly(path))
    (only,) = quietly(path, effect="log_rr")
    picked = quietly(path, analysis=number)
    assert (only.effect, picked.effect) == ("log_rr", "log_or") and only.group.startswith(number)
    assert [study["events_t"] for study in picked.studies][:2] == [2, 3]
    lines = path.read_text().splitlines()
    binary = [x for x in lines if x.startswith(number.replace(".", ",") + ",")]
    assert quietly(pd.read_csv(io.StringIO("\n".join([lines[0], *binary])))).Q == picked.Q


def test_several_effects_a_study_get_the_line_for_metafor():
    assert "rma.mv" not in str(homogeneity_test(COUNTS))
    printed = str(quietly(COUNTS.assign(study=[*"AABBCCD"])))
    assert 'escalc("OR", ai = events_t, n1i = n_t, ci = events_c, n2i = n_c, data = d)' in printed
    assert "rma.mv(yi, vi, random = ~ 1 | study/row, data = d)" in printed


PAIRED = "n,m1i,sd1i,m2i,sd2i,r/30,10,3,8,3,0.5/40,11,3,8,3,0.6"
CLUSTERED = "events_t,n_t,events_c,n_c,logOR,SE/12,84,25,81,-0.985,0.8/41,212,38,205,0.052,0.25"


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (PAIRED, {}, "same people"),
        (PAIRED, {"equal_arms": True}, "same people"),
        ("MD,SE,r,N/-2,0.5,0.5,30/-3,0.6,0.6,40", {}, "in 2 ways"),
        (
            "Drug events (%),Drug N,Control events (%),Control N/40,200,20,200/30,400,15,400",
            {},
            "no column",
        ),
        ("Outcome measure,yi,vi/SMD,0.1,0.1/MD,3,1/PLO,0.2,0.1", {}, "different measures"),
        ("OR,lower,upper/0.5,-0.3,0.83/0.8,0.4,1.6/1.2,0.6,2.4", {}, "row 2, column 'lower'"),
        ("ES,N,measure/0.3,50,r/0.4,60,r", {}, "^(?!.*equal-arms).*r=NAME"),
    ],
)
def test_a_file_that_contradicts_the_likeliest_reading(write, rows, options, message):
    with pytest.raises(InputError, match=message):
        homogeneity_test(write(rows.replace("/", "\n"), "a.csv"), **options)


@pytest.mark.parametrize(
    ("rows", "effect", "first_variance", "warning"),
    [
        (CLUSTERED, "log_or", 0.64, "SE does not fit that in 1 row"),
        (
            "SMD,lower,upper/1.2,0.7,2.0/0.9,0.5,1.6",
            "smd",
            (1.3 / 3.919928) ** 2,
            "pooled as it is",
        ),
        (
            "ES,lower,upper/1.05,1.02,1.08/1.1,1.04,1.16",
            "generic",
            (0.06 / 3.919928) ** 2,
            "fit a ratio",
        ),
        (
            "ES,SE,lower,upper/1,0.35,0.5,2/2,0.35,1,4",
            "log_ratio",
            (np.log(4) / 3.919928) ** 2,
            "as a ratio",
        ),
    ],
)
def test_a_doubtful_reading_is_named(write, rows, effect, first_variance, warning):
    with pytest.warns(UserWarning, match=warning):
        result = homogeneity_test(write(rows.replace("/", "\n"), "a.csv"))
    assert (result.effect, result.variances[0]) == (effect, pytest.approx(first_variance))


def test_supposed_logs_that_look_like_ratios():
    with pytest.warns(UserWarning, match="taken to hold logs.*--column ratio=ES"):
        homogeneity_test({"ES": [0.72, 1.1, 0.5], "SE": [0.14, 0.16, 0.26]}, effect="log_hr")


def test_arms_of_one_name_are_turned_by_number(write):
    path = write("Events,Total,Events,Total\n12,84,25,81\n41,212,58,205\n", "a.csv")
    with pytest.warns(UserWarning, match="--control 1"):
        assumed = homogeneity_test(path)
    assert homogeneity_test(path, control="1").pooled_effect == pytest.approx(
        -assumed.pooled_effect
    )


def test_the_generic_analyses_of_a_review():
    (only,) = quietly(DATA / "inputs" / "cochrane_rows.csv", effect="log_hr")
    assert only.group.startswith("1.3") and only.Q == pytest.approx(0.3**2 / (0.31**2 + 0.22**2))


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"yi": [0.1, -0.3, 0.5], "vi": 0.04}, "transform(d, yi = yi, vi = vi)"),
        ({"yi": [0.1, -0.3, 0.5], "std err": 0.2}, "transform(d, yi = yi, vi = std.err^2)"),
        (
            {"g": [0.1, -0.3, 0.5], "n_t": [20, 30, 40], "n_c": [21, 31, 41]},
            "transform(d, yi = g, vi = 1/n_t + 1/n_c + g^2/(2*(n_t + n_c)))",
        ),
        ({"r": [0.1, -0.3, 0.5], "n": [20, 30, 40]}, 'escalc("ZCOR", ri = r, ni = n, data = d)'),
    ],
)
def test_the_line_for_metafor_computes_each_layouts_variance(columns, step):
    result = quietly(pd.DataFrame({"study": ["A", "A", "B"], **columns}))
    assert f"d <- {step}\n" in str(result)


def test_fishers_z_comes_from_a_correlations_limits_and_never_from_its_standard_error():
    r, n = np.array([0.2, 0.5, 0.7]), np.array([30, 50, 80])
    low, high = (np.tanh(np.arctanh(r) + norm.ppf(p) / np.sqrt(n - 3)) for p in (0.025, 0.975))
    by_sizes = quietly(pd.DataFrame({"r": r, "n": n}))
    by_limits = quietly(pd.DataFrame({"correlation": r, "lower": low, "upper": high}))
    assert (by_limits.effect, by_limits.Q) == ("fisher_z", pytest.approx(by_sizes.Q, rel=1e-12))
    as_given = quietly(pd.DataFrame({"correlation": r, "se": 0.1}))
    assert (as_given.effect, as_given.Q) == ("generic", pytest.approx(300 * r.var(), rel=1e-12))
    assert "pooled as they are" in as_given.warnings[0]
