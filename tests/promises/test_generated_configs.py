"""What must hold of any config, tried on generated ones that mix formulas, selection and `keep`."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import Z, assert_same

import simstudy

# PLACE stands for a study's number, counted from either end.
STUDIES = {
    "n_t": ["8 + 4 * PLACE", "10 + poisson(6)", "n_t + 2"],
    "tau2": ["0.2", "0.02 * PLACE ** 2", "uniform(0, 0.3)", "2 * tau2"],
    "theta": ["0.1", "theta + (0.6 if PLACE == 1 else -0.2)", "normal(delta, sqrt(tau2))"],
    "sd_t": ["2", "PLACE"],
    "p_c": ["0.3", "beta(4, 8)", "0.1 * PLACE"],
}
REPORTED = {
    "published": ["y > 0 or PLACE > 2", "1 if y > 0 else 0.4", "0.5"],
    "v": ["1.5 * v"],
    "n_c": ["n_c + PLACE"],
}
GRID = {
    "N": [24, 60],
    "q": [0.25, 0.4],
    "delta": [0.2, -0.3],
    "tau2": [0.05, 0.15],
    "variance_ratio": [2, 3],
    "p_control": [0.3, 0.5],
    "size_spread": [0.2, 0.4],
    "distribution": ["uniform", "t(6)"],
    "effect_distribution": ["uniform", "exponential"],
}
KEYS = {
    "seed": [1, 2],
    "variance": ["paper", "unbiased"],
    "confidence": [0.8, 0.9],
    "null_estimate": ["inverse_variance", "fixed_weights"],
}
UNTAKEN = {
    "smd": {"p_c", "p_control"},
    "md": {"p_c", "p_control", "variance"},
    "log_or": {"sd_t", "variance_ratio", "distribution", "variance"},
}


@st.composite
def configs(draw):
    effect = draw(st.sampled_from([*UNTAKEN]))

    def some_of(choices, most):
        names = st.sampled_from([name for name in choices if name not in UNTAKEN[effect]])
        chosen = draw(st.sets(names, max_size=most))
        return {name: draw(st.sampled_from(choices[name])) for name in choices if name in chosen}

    sections = {"studies": some_of(STUDIES, 2), "reported": some_of(REPORTED, 2)}
    return some_of(KEYS, 2) | {
        **{name: formulas for name, formulas in sections.items() if formulas},
        "effect": effect,
        "replicates": 100,
        "keep": draw(st.sampled_from([0, "all"])),
        "failures": "skip",
        "tests": draw(st.sampled_from([["chi2"], ["egger"], ["q_fixed"]])),
        "estimators": draw(st.sampled_from([[], ["delta_dl", "tau2_qp", "prediction_dl"]])),
        "grid": {"I": 4, "N": 40} | some_of(GRID, 3),
    }


def numbered(config, place="study"):
    sections = (key for key in ("studies", "reported") if key in config)
    return config | {
        key: {name: text.replace("PLACE", place) for name, text in config[key].items()}
        for key in sections
    }


def outcome(config):
    """The results, or None if the config is refused, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return simstudy.run(config, jobs=1), [str(x.message) for x in caught]
        except simstudy.InputError:
            return None, []


def run(config):
    results, _ = outcome(config)
    assume(results is not None)
    return results


@pytest.mark.slow
@given(configs().filter(lambda config: "PLACE" in str(config)))
def test_renumbering_the_studies_changes_no_measure(config):
    config |= {"replicates": 3000, "keep": 0}
    first, second = (run(numbered(config, place)) for place in ("study", "(I + 1 - study)"))
    for table, measure in [("summary", "rate"), ("estimates", "bias"), ("estimates", "coverage")]:
        a, b = getattr(first, table), getattr(second, table)
        mcse = "mcse" if measure == "rate" else f"{measure}_mcse"
        assert a[measure].isna().equals(b[measure].isna())
        assert not ((a[measure] - b[measure]).abs() > Z * np.hypot(a[mcse], b[mcse])).any()


@given(configs())
def test_a_stored_config_gives_its_own_run_again(config):
    results = run(numbered(config))
    again, _ = outcome(results.metadata["config"])
    assert_same(again, results)


@given(configs())
def test_a_label_is_what_was_simulated_or_is_called_nominal(config):
    def spy(effects, variances, n_t, n_c):
        return {"tau2": np.broadcast_to(n_t + n_c, effects.shape).mean(axis=1)}

    results = run(numbered(config) | {"keep": "all", "tests": [], "estimators": [spy, "delta_dl"]})
    truths = results.replicates.groupby("target", observed=True).truth.mean(skipna=False)
    row, nominal = results.estimates.iloc[0], results.metadata["labels"]["nominal"]
    for name in {"delta", "tau2"} - {*nominal}:
        assert np.isnan(truths[name]) or row[name] == pytest.approx(truths[name], abs=1e-9)
    if "N" not in nominal and "size_spread" not in config["grid"]:  # whose N is the centre
        sizes = results.replicates.query("method == 'spy'").estimate
        assert pytest.approx(sizes.mean()) == row.N


@given(configs(), st.sampled_from([*GRID, *KEYS]))
def test_a_value_is_used_refused_or_warned_of(config, name):
    def with_value(value):
        change = {name: value} if name in KEYS else {"grid": config["grid"] | {name: value}}
        return numbered(config) | change | {"keep": "all"}

    (first, said), (second, also) = (outcome(with_value(x)) for x in (GRID | KEYS)[name])
    if first and second and not any(name in text for text in said + also):
        numbers = ["p", "estimate", "low"]
        assert not first.replicates[numbers].equals(second.replicates[numbers])
