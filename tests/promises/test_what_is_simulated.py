"""Labels, captions and measures all read what a cell really simulates."""

import math
import re

import numpy as np
import pytest
from scipy.stats import norm
from support import Z, assert_same

import simstudy
from simstudy import InputError, SimstudyError

GRID = {"I": 5, "N": 40}


def run(**config):
    return simstudy.run({"replicates": 200, "alpha": 0.05, "grid": GRID} | config, jobs=1)


@pytest.mark.parametrize("place", ["study == 1", "study == I"])
def test_a_new_study_is_like_one_chosen_at_random(place):
    def around_zero(effects, variances, n_t, n_c):
        zero = np.zeros(len(effects))
        return {"prediction": (zero, zero - 1, zero + 1)}

    studies = {"theta": f"theta + (2 if {place} else 0)"}
    config = {"effect": "md", "tests": [], "estimators": [around_zero], "studies": studies}
    with pytest.warns(UserWarning, match="by the nominal"):
        seen = run(**config, replicates=4000).estimates.iloc[0]
    assert abs(seen.coverage - 4 / 5) < Z * seen.coverage_mcse


@pytest.mark.parametrize(
    ("studies", "factor"),
    [
        ({"tau2": 0.3}, {"tau2": [0, 0.1]}),
        ({"theta": 0.3}, {"delta": 0.5}),
        ({"theta": 0.3}, {"tau2": 0.1}),
    ],
)
def test_a_value_that_a_formula_overrides_is_refused(studies, factor):
    with pytest.raises(InputError, match=f"grid.{next(iter(factor))}: .*no effect"):
        run(studies=studies, grid=GRID | factor)


def test_the_label_and_the_caption_have_the_truth_that_formulas_give():
    grid = {"I": 10, "N": 400, "p_control": 0.2}
    config = {"effect": "log_or", "tests": [], "estimators": ["delta_dl"], "keep": 1}
    results = run(**config, studies={"p_t": 0.4}, grid=grid)
    log_odds_ratio = pytest.approx(math.log(0.4 / 0.6 / (0.2 / 0.8)), abs=1e-11)
    assert results.estimates.delta[0] == log_odds_ratio == results.replicates.truth[0]
    assert not re.search(r"δ = 0\b(?!\.)|grid's delta", simstudy.table(results, value="bias"))


def test_a_caption_calls_a_value_nominal_where_formulas_make_another_of_it():
    results = run(studies={"tau2": "2 * tau2"}, grid=GRID | {"tau2": 0.1})
    assert "nominal τ² = 0.1" in simstudy.table(results)


def test_a_stated_delta_of_zero_is_the_truth():
    blocks = [GRID | {"mu": x, "delta": x, "tau2": 0.09} for x in (0, 0.5)]
    config = {"effect": "md", "tests": [], "estimators": ["delta_dl"]}
    found = run(**config, studies={"theta": "normal(mu, 0.3)"}, grid=blocks).estimates
    assert (found.bias.abs() < Z * found.bias_mcse).all()


@pytest.mark.parametrize("tau2", ["0.25", "uniform(0.1, 0.4)"])
def test_a_users_method_gets_the_values_that_were_used(tau2):
    def oracle(effects, variances, n_t, n_c, tau2, N):
        assert np.allclose(N, (n_t + n_c).mean(axis=1, keepdims=True))
        return {"tau2": (0 * variances + tau2)[:, 0]}

    studies = {"tau2": tau2, "n_t": "10 + poisson(5)", "n_c": 12}
    found = run(tests=[], estimators=[oracle], studies=studies, grid={"I": 5}).estimates
    assert found.mse[0] < 1e-30 and found.undefined[0] == 0


def test_a_users_method_is_told_if_the_value_is_not_known():
    def oracle(effects, variances, n_t, n_c, tau2):
        return {"delta": effects.mean(axis=1)}

    with pytest.raises(SimstudyError, match="asks for tau2, which is not known"):
        run(tests=[], estimators=[oracle], studies={"theta": "delta + normal(0, 1)"})


def test_a_value_between_0_and_1_is_the_chance_of_publication():
    """With true SDs of 1, y is normal, and the mean of the published ones is known."""
    config = {"effect": "md", "tests": ["egger"], "estimators": ["delta_ssw"], "replicates": 4000}
    results = run(**config, reported={"published": "1 if y > 0 else 0.2"})
    expected = math.sqrt(0.1) * 0.8 * norm.pdf(0) / 0.6
    found = results.estimates.iloc[0]
    assert abs(found.bias - expected) < Z * found.bias_mcse < expected / 2
    assert not results.summary.null_true[0]


def test_what_is_no_chance_is_refused():
    with pytest.raises(SimstudyError, match="published"):
        run(reported={"published": "y - 5"})


@pytest.mark.parametrize("rule", ["uniform(0, 1) < 0.5", "0.5", "n_t > 5"])
def test_a_rule_that_reads_no_result_is_no_selection(rule):
    results = run(tests=["egger"], reported={"published": rule})
    assert results.summary.null_true[0] and simstudy.table(results).startswith("Achieved level")


def test_yaml_swallows_no_part_of_a_formula(write):
    head = "replicates: 50\ngrid: {I: 5, N: 40}\n"
    with pytest.raises(InputError, match=r"line 4: .*write `not`"):
        simstudy.run(write(head + "reported:\n  published: ! (y < 0)\n"))
    lines = "studies:\n  tau2: |\n    0.1    # base\n    + 0.4  # extra\n"
    assert simstudy.run(write(head + lines)).moments.tau2[0] == 0.5
    with pytest.raises(InputError, match=r"studies.tau2"):
        simstudy.run(write(head + lines.replace("|", ">")))


def test_the_pooled_sampler_has_no_sample_sd_of_an_arm():
    with pytest.raises(InputError, match="'sd_t' is a sample's SD here"):
        run(sampler="pooled", reported={"published": "sd_t < 1.01"})


def test_the_stored_config_keeps_the_variance(cli, write):
    grid = {"I": 10, "N": [[10, 40]], "delta": 1}
    path = write({"replicates": 200, "tests": ["egger"], "variance": "paper", "grid": grid})
    cli("run", path, "--out", "run", "--shard", "0/1", "--jobs", 1)
    cli("collect", "run")
    results = simstudy.load("run")
    assert_same(simstudy.run(results.metadata["config"], jobs=1), results)


def test_evaluate_uses_the_variances_given_beside_sizes():
    data = {"effects": [1, 5, 9], "variances": [4, 4, 4], "n_t": 20, "n_c": 20}
    assert simstudy.evaluate("chi2", **data)["chi2"]["statistic"] == 8
    with pytest.raises(InputError, match="variances"):
        simstudy.evaluate("gamma", **data)


@pytest.mark.parametrize("name", ["rmse", "hypothesis", "null_true", "empirical_se", "replicate"])
def test_a_models_argument_overwrites_no_column(write, name):
    source = f"def draw(rng, replicates, n_t, n_c, delta, tau2, {name}):\n"
    write(source + "    return [*rng.uniform(1, 2, (2, replicates, 5))]\n", "mine.py")
    config = {"model": "mine.py:draw", "tests": ["chi2"], "estimators": ["delta_dl"], "keep": 1}
    results = run(**config, grid=GRID | {name: [7, 8]})
    tables = [x for x in (results.summary, results.estimates, results.replicates) if name in x]
    assert any(f"{name}_factor" in table for table in tables)
    for table in tables:
        column = f"{name}_factor" if f"{name}_factor" in table else name
        assert {*table[column]} == {7, 8} and (column == name or not {*table[name]} & {7, 8})
    assert "8" in simstudy.table(results, value="rmse", rows=name).split("\n")[-2]


def test_a_heatmap_marks_values_from_some_of_the_replicates():
    def fussy(effects, weights, n_t, n_c):
        return np.where((effects[:, 0] > 0) & (effects.shape[1] == 5), np.nan, 0.5)

    results = run(tests=[fussy], failures="skip", grid={"I": [5, 10], "N": [20, 40]})
    lines, heatmap = (
        {
            text.get_text()
            for legend in simstudy.plot(results, kind=kind).legends
            for text in legend.texts
        }
        for kind in ("lines", "heatmap")
    )
    assert any("replicates" in text for text in lines & heatmap)


def test_an_impossible_study_that_is_not_published_is_drawn_again():
    reported = {"published": "events_t + events_c > 0", "v": "4 / (events_t + events_c)"}
    grid = {"I": 10, "N": 40, "p_control": 0.02}
    results = run(effect="log_or", tests=["chi2"], reported=reported, grid=grid)
    assert results.summary.undefined[0] == 0 and results.replay(0).variances.max() <= 4


def test_formulas_as_people_type_them():
    sizes = run(studies={"n_t": "0.07 * 100", "n_c": 10}, grid={"I": 5})
    assert sizes.moments.arms[0] == "7+10"
    for name in ("θ_0", "µ"):
        assert run(studies={name: "0.3", "theta": name}).moments.delta[0] == 0.3
    with pytest.raises(InputError, match=r"a \*\* b"):
        run(studies={"theta": "(" + "1+" * 490 + "1)^2"})


@pytest.mark.parametrize(
    ("config", "caption"),
    [
        ({"studies": {"theta": "delta + 1"}}, "nominal δ = 0"),
        ({"effect": "log_or", "studies": {"p_t": "p_t / 2"}}, "nominal δ = 0"),
        (
            {"studies": {"theta": "normal(delta, 0.3)"}, "grid": GRID | {"tau2": 1}},
            "nominal τ² = 1",
        ),
    ],
)
def test_a_value_that_the_true_effects_belie_is_warned_of(config, caption):
    with pytest.warns(UserWarning, match="give the true effects a .* by the nominal"):
        assert caption in simstudy.table(run(**config))


def test_a_block_without_delta_takes_no_truth_from_another():
    blocks = [GRID | {"mu": 0.5, "delta": 0.5}, GRID | {"mu": 1}]
    results = run(estimators=["delta_dl"], studies={"theta": "normal(mu, 0.3)"}, grid=blocks)
    assert results.estimates.bias.isna().tolist() == [False, True]
    assert_same(simstudy.run(results.metadata["config"]), results)


def test_a_value_that_is_the_same_in_every_replicate_comes_as_a_number():
    def oracle(effects, variances, n_t, n_c, tau2, N):
        assert (tau2, N) == (0, 40)
        return {"delta": effects.mean(axis=1)}

    studies = {"theta": "delta", "n_t": "10 + binomial(20, 0.5)", "n_c": "N - n_t"}
    assert run(tests=[], estimators=[oracle], studies=studies).estimates.undefined[0] == 0


def test_a_rule_that_reads_the_true_effect_is_selection():
    for studies, rule in [({}, "theta > 0"), ({"u": "normal(0, 1)", "theta": "u"}, "u > 0")]:
        config = {"studies": studies} if studies else {}
        results = run(
            **config, tests=["egger"], reported={"published": rule}, grid=GRID | {"tau2": 1}
        )
        assert not results.summary.null_true[0]


def test_other_ways_to_write_a_chance_are_not_taken_for_true():
    with pytest.warns(UserWarning, match="gives 20 or more, and so publishes every study"):
        run(reported={"published": "100 if y > 0 else 20"})
    with pytest.raises(InputError, match=r"takes for a condition the number 0\.2"):
        run(reported={"p": "y > 0 or 0.2", "published": "p"})


def test_a_study_too_small_to_draw_can_go_unpublished():
    studies = {"n_t": "choice(2, 10)", "n_c": "n_t"}
    assert (
        run(studies=studies, reported={"published": "n_t >= 3"}, grid={"I": 5}).moments.N[0] == 20
    )


def test_in_a_batch_each_meta_analysis_is_weighted_as_it_would_be_alone():
    effects = np.random.default_rng(1).normal(0, 0.3, (4, 5))
    variances = (0.1 + effects**2 / 80) * np.array([[1], [2], [1], [3]])
    together = simstudy.evaluate("chi2", effects=effects, variances=variances, n_t=20, n_c=20)
    for y, v, Q in zip(effects, variances, together["chi2"]["statistic"], strict=True):
        alone = simstudy.evaluate("chi2", effects=y, variances=v, n_t=20, n_c=20)
        assert alone["chi2"]["statistic"] == pytest.approx(Q, rel=1e-13)
