"""The same config and seed give the results that release 0.3.0 gave.

`python tests/test_golden.py` records any design that has no entry yet, and never changes an entry.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import simstudy

RECORD = Path(__file__).parent / "data" / "golden.json"
# Processors agree to 12 digits in special functions, and a bias can cancel three of those.
ROUNDING = 1e-9
GRID = {"I": 5, "N": 30, "delta": 0.3, "tau2": 0.04}
NO_N = {"I": 5, "delta": 0.3, "tau2": 0.04}
USUAL = {
    "replicates": 300,
    "keep": 2,
    "alpha": 0.2,
    "failures": "skip",
    "tests": ["chi2"],
    "estimators": ["tau2_qp", "delta_dl", "prediction_dl"],
    "grid": GRID,
}
DRAWN = {"n_t": "round(uniform(8, 40))", "n_c": "n_t + 2"}
SELECTED = {"published": "y > 0.3 or uniform(0, 1) < 0.2"}


def own_model(rng, replicates, n_t, n_c, delta, tau2):
    variances = (1 / n_t + 1 / n_c) * np.ones((replicates, 1))
    return delta + np.sqrt(12 * (variances + tau2)) * (rng.random(variances.shape) - 0.5), variances


OWN_EFFECT = simstudy.Effect(
    weight=lambda x, n: n,
    weight_d1=lambda x, n: 0,
    weight_d2=lambda x, n: 0,
    central_moment=lambda r, x, n: [1, 0, 1.8, 0, 27 / 7][r - 2] / n ** (r / 2),
    sample=lambda rng, x, n: x + (12 / n) ** 0.5 * (rng.random(x.shape) - 0.5),
)
SHAPES = ["uniform", "t(5)", "exponential", "-exponential", "lognormal(0.5)", "skewnormal(4)"]
DRAWS = ["uniform(1, 2)", "normal(0, 2)", "lognormal(0, 0.5)", "gamma(0.4, 2)", "chisq(3)"]
DRAWS += ["beta(2, 3)", "poisson(3)", "binomial(9, 0.3)", "binomial(900, 0.3)", "choice(1, 2, 4)"]
EFFECTS = ["smd", "paired", "md", "log_or", "log_rr", "rd", "fisher_z"]
SMALL = {"delta": 0.1, "tau2": 0.0004}  # so that every risk is possible

DESIGNS = {
    **{effect: {"effect": effect, "grid": GRID | SMALL} for effect in EFFECTS},
    **{
        f"{effect} with a spread": {"effect": effect, "grid": GRID | SMALL | {"size_spread": 0.4}}
        for effect in EFFECTS
    },
    **{
        f"{effect} selected": {"effect": effect, "reported": SELECTED, "grid": GRID | SMALL}
        for effect in EFFECTS
    },
    **{f"data {x}": {"grid": GRID | {"distribution": x}} for x in SHAPES},
    **{f"effects {x}": {"grid": GRID | {"effect_distribution": x}} for x in SHAPES},
    **{x: {"effect": "md", "reported": {"y": f"y + {x}"}} for x in DRAWS},
    "pooled": {"sampler": "pooled"},
    "unequal variances": {"grid": GRID | {"variance_ratio": 3, "q": 0.3, "N": [[9, 30, 5, 6, 70]]}},
    "unequal arms of md": {"effect": "md", "grid": GRID | {"variance_ratio": 3, "N": 5}},
    "another control": {"effect": "md", "grid": GRID | {"control_distribution": "exponential"}},
    "many events": {"effect": "log_or", "grid": GRID | {"N": 2000}},
    "drawn sizes": {"studies": DRAWN, "grid": NO_N, "tests": ["chi2", "gamma", "q_fixed"]},
    "drawn sizes, skewed": {"studies": DRAWN, "grid": NO_N | {"distribution": "exponential"}},
    "drawn sizes, selected": {
        "studies": DRAWN,
        "reported": SELECTED,
        "grid": NO_N | {"distribution": "t(4)"},
        "tests": ["chi2_fractional", "egger", "begg"],
    },
    "drawn tau2": {
        "studies": {"tau2": "uniform(0, 0.2) * sum(study) / 15"},
        "reported": SELECTED,
        "grid": GRID | {"tau2": 0},
    },
    "means kept in redraws": {
        "effect": "md",
        "studies": {"theta": "theta + 0.5 * (theta - mean(theta))", "sd_t": "chisq(9) / 9"},
        "reported": SELECTED,
    },
    "fixed by formulas": {
        "studies": {"n_t": "6 * study", "n_c": 12, "tau2": "mean(2 / n_t) * I2 / (1 - I2)"},
        "grid": {"I": 5, "I2": 0.4},
        "estimators": ["i2_qp", "tau2_exact", "prediction_reml"],
    },
    "own risks": {
        "effect": "log_or",
        "studies": {"p_c": "beta(2, 6)", "p_t": "expit(logit(p_c) + theta)"},
        "reported": {"events_t": "events_t + 0.5", "n_t": "n_t + 1"},
    },
    "tests of g": {
        "tests": ["chi2_fractional", "gamma", "gamma_known", "gamma_exact", "beta_exact"],
        "null_estimate": "fixed_weights",
    },
    "other variances": {
        "variance": "unbiased",
        "confidence": 0.8,
        "tests": ["chi2_large_sample", "f_robust"],
        "estimators": ["delta_effective", "delta_ssw", "i2_ht"],
    },
    "a user's model": {"model": own_model, "grid": GRID | {"size_spread": 0.2, "tau2": 0}},
    "a user's effect": {"effect": OWN_EFFECT, "grid": GRID | {"effect_distribution": "uniform"}},
}


def results_of(name):
    """Every number of a run: its tables, the measures of its kept replicates, and one replay."""
    config = USUAL | DESIGNS[name] | ({"keep": "all"} if name == "smd" else {})
    results = simstudy.run(config, jobs=1)
    tables = {key: getattr(results, key) for key in ("summary", "moments", "estimates")}
    tables |= {"replicates": results.replicates.query("replicate < 2")}
    tables |= {"replay": results.replay(299)}
    found = {
        f"{key} {column}": [None if x != x else x for x in table[column].astype(float)]
        for key, table in tables.items()
        for column in table.select_dtypes("number")
        if column not in config["grid"] or column in ("N", "tau2")
    }
    if name == "smd":
        other = simstudy.run(config | {"grid": GRID | {"tau2": [0, 0.1]}}, jobs=1)
        for measure in ("median", "median_bias", "adjusted_power"):
            rows = simstudy.table(other, value=measure, format="csv").splitlines()[1:]
            found[measure] = [
                float(x) for row in rows for x in row.split(",") if x[:1] in ("-", "0")
            ]
    return found


@pytest.fixture(scope="module")
def record():
    return json.loads(RECORD.read_text())


@pytest.mark.filterwarnings("ignore:.*by the nominal tau2")
@pytest.mark.parametrize("name", DESIGNS)
def test_the_results_are_those_on_record(record, name):
    found = results_of(name)
    for column, expected in record[name].items():
        if "sd_t" in DESIGNS[name].get("studies", {}) and column.endswith("variance_ratio"):
            expected = [None] * len(expected)  # the record has a 1, which was never simulated
        ours, theirs = np.array([found[column], expected], float)
        np.testing.assert_allclose(ours, theirs, rtol=ROUNDING, atol=1e-12, err_msg=column)


if __name__ == "__main__":
    known = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    known |= {name: results_of(name) for name in DESIGNS if name not in known}
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in known.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
