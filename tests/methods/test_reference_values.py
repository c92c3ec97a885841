"""The values of metafor, meta, pimeta and others for invented data. tests/data/README.md has
more.
"""

import inside
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA

import simstudy
from simstudy.methods import small_studies
from simstudy.methods.homogeneity.f_robust import sd_scatter
from simstudy.methods.tables.gamma_conditional import conditional_moments

PUBLISHED = pd.read_csv(DATA / "methods.csv").replace({"method": {"delta_pl": "delta_ml_pl"}})
OURS = pd.read_csv(DATA / "own_methods.csv")
SETS = {
    name: rows.drop(columns=["dataset", "study"]).rename(columns={"g": "effects", "v": "variances"})
    for file in ("data", "counts", "summaries")
    for name, rows in pd.read_csv(DATA / f"methods_{file}.csv").groupby("dataset")
}
SETS |= {
    f"{name} (no sizes)": x[["effects", "variances"]] for name, x in SETS.items() if "effects" in x
}


def found_for(dataset, method, monkeypatch):
    """What `evaluate` gives, and the steps on the way that the references also have."""
    data = {name: column.to_numpy(float) for name, column in SETS[dataset].items()}
    if method == "begg_normal":
        monkeypatch.setattr(small_studies, "MOST_EXACT", 0)
        tau, p = simstudy.evaluate("begg", **data)["begg"].values()
        return {"statistic": np.sign(tau) * stats.norm.isf(p / 2), "p": p}
    found = simstudy.evaluate(method, **data)[method]
    studies = inside.given(**data)
    if method in ("egger", "peters"):
        found["estimate"] = getattr(small_studies, method)(studies).estimate.item()
    elif method == "f_robust":
        found["rho"] = sd_scatter(studies).item()
    elif method == "gamma_conditional":
        _, found["mean"], found["variance"], found["log_or"] = conditional_moments(studies).ravel()
    return found


@pytest.mark.parametrize("method", PUBLISHED.method.unique())
def test_published_methods(method, monkeypatch):
    for dataset, rows in PUBLISHED[PUBLISHED.method == method].groupby("dataset"):
        found = found_for(dataset, method, monkeypatch)
        expected = dict(zip(rows.quantity, rows.value, strict=True))
        finite = {key: x for key, x in found.items() if np.isfinite(x)}  # the others have no row
        assert finite == pytest.approx(expected, rel=1e-6, abs=1e-12), dataset


@pytest.mark.parametrize("method", OURS.method.unique())
def test_our_methods(method, monkeypatch):
    for dataset, rows in OURS[OURS.method == method].groupby("dataset"):
        found = found_for(dataset, method, monkeypatch)
        assert [found[key] for key in rows.quantity] == pytest.approx([*rows.value], rel=1e-5)


def test_kenward_and_rogers_interval_can_be_infinite():
    found = simstudy.evaluate("delta_reml_kr", **SETS["two_close"])["delta_reml_kr"]
    assert (found["low"], found["high"]) == (-np.inf, np.inf)


def test_delta_pl_keeps_its_released_meaning_and_points_to_the_profile():
    with pytest.warns(UserWarning, match="ask for delta_ml_pl"):
        found = simstudy.evaluate(["delta_pl", "delta_reml", "delta_ml_pl"], **SETS["five"])
    assert found["delta_pl"] == found["delta_reml"] != found["delta_ml_pl"]
