"""The results to report, the plot that leaves out each study, and labels in other scripts."""

import re

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import font_manager
from pictures import assert_labels_are_clear
from scipy import stats
from support import DATA, quietly

from simstudy import InputError, evaluate, homogeneity_test
from simstudy.own_data.forest import forest_plot
from simstudy.own_data.forest_lines import influence

INPUTS = DATA / "inputs"
DOUBTS = INPUTS / "doubts"
CLEAN = pd.read_csv(INPUTS / "clean.csv").drop(columns="study")
COUNTS = pd.read_csv(INPUTS / "measures" / "counts_events.csv").drop(columns="study")


def block(result):
    return re.findall(r"  (\w+): ", str(result).split("\n\n")[1])


def test_one_tau2_serves_the_whole_block():
    result = homogeneity_test(DOUBTS / "prediction_narrower.csv")
    _, tau2, overall, new = (result.estimates.get(x) for x in result.recommended.values())
    assert [overall["low"], overall["high"]] == pytest.approx([-0.304, 0.167], abs=5e-4)
    # metafor's -0.731 to 0.593 has t on I - 1 degrees of freedom, and ours on I - 2.
    half = (new["high"] - new["estimate"]) * stats.t.ppf(0.975, 8) / stats.t.ppf(0.975, 7)
    assert new["estimate"] + np.array([-half, half]) == pytest.approx([-0.731, 0.593], abs=5e-4)
    assert half > 1.96 * tau2["estimate"] ** 0.5


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans())
def test_a_new_study_is_never_better_known_than_the_overall_effect(seed, has_sizes):
    rng = np.random.default_rng(seed)
    n = rng.choice([10, 12, 1000], rng.integers(3, 9))
    y = rng.normal(0.3, np.sqrt(2 / n + rng.choice([0, 0.01, 0.2])))
    result = quietly({"g": y, **({"n_t": n, "n_c": n} if has_sizes else {"v": 2 / n})})
    _, tau2, overall, new = (result.estimates.get(x) for x in result.recommended.values())
    assert new["low"] <= overall["low"] + 1e-12 and overall["high"] <= new["high"] + 1e-12
    ours = result.estimates["prediction_effective"]
    square = (overall["high"] - overall["estimate"]) ** 2
    square += stats.t.ppf(0.975, len(n) - 2) ** 2 * tau2["estimate"]
    assert ours["high"] == pytest.approx(overall["estimate"] + square**0.5, rel=1e-9)


def test_each_of_our_results_has_a_published_one_under_it():
    assert block(homogeneity_test(CLEAN)) == [
        *("beta_exact", "f_robust", "chi2_fractional", "chi2_large_sample"),
        *("tau2_exact", "tau2_qp", "i2_ht"),
        *("delta_effective", "delta_pm_hksj", "prediction_exact", "prediction_pm"),
    ]
    assert block(homogeneity_test(COUNTS))[:2] == ["gamma_conditional", "chi2_large_sample"]
    assert "delta_pm_mkh" in block(homogeneity_test(INPUTS / "measures" / "homogeneous.csv"))


@pytest.mark.parametrize(("data", "back"), [(CLEAN, float), (COUNTS, np.exp)])
def test_each_study_is_left_out_in_turn(data, back):
    result = homogeneity_test(data)
    for k, line in enumerate(influence(result).studies):
        rest = homogeneity_test(data.drop(k)).estimates
        assert line.values == pytest.approx([*map(back, rest["delta_effective"].values())])
        assert line.beside == f"{rest['i2_ht']['estimate']:.0%}"
    assert_labels_are_clear(forest_plot([result], leaves_out=True))


def test_the_kind_of_plot(cli, tmp_path):
    CLEAN.to_csv("a.csv")
    cli("test", "a.csv", "--plot", "a.svg", "--kind", "influence")
    assert "Without Row 2" in (tmp_path / "a.svg").read_text()
    assert "Add --plot" in cli("test", "a.csv", "--kind", "influence", status=2).err
    CLEAN[:2].to_csv("a.csv")
    refused = cli("test", "a.csv", "--plot", "b.svg", "--kind", "influence", status=2)
    assert "needs 3 to" in refused.err and not refused.out


def font_with(characters, path):
    names = [".notdef", *(f"u{ord(x)}" for x in characters)]
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 700))
    pen.lineTo((900, 0))
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict(zip(map(ord, characters), names[1:], strict=True)))
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable(
        {"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"}
    )
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_chinese_labels_get_an_installed_font_or_one_warning(cli, tmp_path, monkeypatch, caplog):
    installed = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    command = "test", DOUBTS / "cjk_label.csv", "--plot", "a.svg"
    assert re.fullmatch(r"[^\n]*boxes .*试[^\n]*\nWrote a.svg\n", cli(*command).err)
    installed.append(font_with("试验甲", tmp_path / "a.ttf"))
    assert cli(*command).err == "Wrote a.svg\n" and not caplog.records
    assert "Triangles" in (tmp_path / "a.svg").read_text()


# The new measures and divided arms in `evaluate`, against their formulas and the files' results.


def test_evaluate_has_the_ratio_of_means_and_the_logit():
    means = pd.read_csv(DOUBTS / "ratio_of_means.csv").iloc[:, 1:7]
    found = evaluate(["chi2_large_sample", "delta_reml"], effect="log_rom", **means)
    assert found["chi2_large_sample"]["statistic"] == pytest.approx(12.5845, abs=5e-5)
    assert found["delta_reml"]["estimate"] == pytest.approx(0.0867, abs=5e-5)
    _, events, n = pd.read_csv(DOUBTS / "single_proportions.csv").to_numpy().T
    found = evaluate("delta_reml", effect="logit", events_t=np.tile(events, (3, 1)), n_t=n)
    assert found["delta_reml"]["estimate"] == pytest.approx([-2.2178] * 3, abs=5e-5)
    with pytest.raises(InputError, match="two means of one sign"):
        evaluate("delta_reml", effect="log_rom", **means.assign(mean_c=-1))
    with pytest.raises(InputError, match="of one group"):
        evaluate("delta_reml", effect="logit", **COUNTS)
    with pytest.raises(InputError, match="row 1, column 'mean_c': '0' gives no positive ratio"):
        homogeneity_test(means.assign(mean_c=0), effect="log_rom")


@pytest.mark.parametrize("copies", [1, 400])
def test_a_divided_control_arm(copies):
    arms = pd.read_csv(DOUBTS / "divided_arm.csv").drop(columns="study")
    batch = {name: np.tile(x, (copies, 1)) for name, x in arms.items()}
    found = evaluate("chi2_large_sample", **batch)["chi2_large_sample"]["statistic"]
    assert found == pytest.approx([quietly(arms).Q] * copies, rel=1e-12)
    assert found[0] == pytest.approx(2.0122, abs=5e-5)
    with pytest.raises(InputError, match="must be whole"):
        evaluate("beta_exact", **batch)


def test_divided_counts_go_to_no_method_for_tables():
    halves = COUNTS.assign(events_c=COUNTS.events_c / 2, n_c=COUNTS.n_c / 2)

    result = quietly(halves, methods="all")
    a, n, c, m = halves.loc[0, ["events_t", "n_t", "events_c", "n_c"]]
    assert result.studies[0]["g"] == pytest.approx(np.log(a * (m - c) / (c * (n - a))))
    assert "tarone" not in result.p_values and "need whole numbers" in " ".join(str(result).split())
    with pytest.raises(InputError, match="whole numbers"):
        evaluate("tarone", **halves)
