"""Every estimate and limit beside metafor's, on simulated meta-analyses, each difference explained.

A difference that none of the checks below accounts for is printed as UNEXPLAINED.
"""

import subprocess
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import chi2
from timing import header, row

from simstudy.design.recipe import Recipe
from simstudy.methods.catalogue import ESTIMATORS
from simstudy.methods.studies import Options, Studies
from simstudy.models.cells import Cell

PATTERNS = [((3, 3),), ((20, 20),), ((3, 3), (1000, 1000)), ((4, 12), (30, 30))]
DESIGNS = list(product((2, 4, 10, 30), PATTERNS, (0.0, 0.1, 2.0, 500.0)))
VALUES = ["estimate", "low", "high"]
TOLERANCE = 1e-6  # relative to 1 + the value


def simulated(each: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """So many sets of studies from each design, and our results for them."""
    studies, results = [], []
    for k, (I, pattern, tau2) in enumerate(DESIGNS):
        (batch,) = Recipe().model.draw(Cell(I, pattern, None, 0.5, tau2), 0, each, keep=True)
        sets, (n_t, n_c) = k * each + np.arange(each), np.tile(batch.sizes, each)
        given = Studies(batch, Options())
        g, v = given.effects.ravel(), given.variances.ravel()
        studies.append(
            pd.DataFrame({"set": sets.repeat(I), "n_t": n_t, "n_c": n_c, "g": g, "v": v})
        )
        for name, estimator in ESTIMATORS.items():
            if "exact" not in name:
                (found,) = estimator.estimates(given).values()
                values = [np.nan if x is None else x for x in found]
                columns = dict(zip(VALUES, values, strict=True))
                results.append(pd.DataFrame({"set": sets, "method": name, **columns}))
    return pd.concat(studies), pd.concat(results)


def metafor(studies: pd.DataFrame) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "studies.csv"), Path(folder, "estimates.csv")
        studies.to_csv(given, index=False)
        script = Path(__file__).with_name("metafor_estimates.R")
        subprocess.run(["Rscript", script, given, found], check=True)
        return pd.read_csv(found)


def deviance(studies: pd.DataFrame, tau2: float, restricted: bool) -> float:
    w = 1 / (studies["v"] + tau2)
    Q = w @ (studies["g"] - np.average(studies["g"], weights=w)) ** 2
    return Q - np.log(w).sum() + restricted * np.log(w.sum())


def explain(pair: pd.Series, studies: pd.DataFrame, of_set: pd.DataFrame) -> str:
    """Why our row and metafor's differ. `of_set` has both sides' rows for these studies."""
    basis = pair["method"].split("_")[1]
    fit = of_set.set_index("method").reindex([f"tau2_{basis.replace('pl', 'reml')}"]).iloc[0]
    if np.isnan(pair["estimate_r"]):
        return "metafor gave an error or did not converge"
    if basis in ("ml", "reml", "pl"):
        ours, theirs = (
            deviance(studies, fit[c], basis != "ml") for c in ("estimate", "estimate_r")
        )
        if ours < theirs - 1e-9:
            return "metafor stopped at a lower maximum of the likelihood"
    if basis == "pl":
        limits = [(pair[c], pair[f"{c}_r"]) for c in VALUES[1:] if not agrees(pair, c)]
        cut = ours + chi2.ppf(0.95, 1)
        is_on = [abs(deviance(studies, x, True) - cut) < 1e-6 for x, _ in limits]
        if all(on or x == 0 for on, (x, _) in zip(is_on, limits, strict=True)):
            if all(theirs == 1e8 or np.isnan(theirs) for _, theirs in limits):
                return "the limit is past the end of metafor's search"
            if (
                pair["low"] <= pair["low_r"] + TOLERANCE
                and pair["high"] >= pair["high_r"] - TOLERANCE
            ):
                return "the profile's set has two parts; ours spans both"
    if basis == "qp" and pair["high"] == 0 and np.isnan(pair["high_r"]):
        return "the interval is empty: ours is [0, 0], and metafor's missing"
    if basis == "qp" and pair["high"] > pair["high_r"] == 1e8:
        return "the limit is past the end of metafor's search"
    return "UNEXPLAINED"


def agrees(pairs: pd.DataFrame | pd.Series, column: str) -> np.ndarray:
    ours, theirs = pairs[column], pairs[f"{column}_r"]
    return np.isclose(ours, theirs, rtol=TOLERANCE, atol=TOLERANCE, equal_nan=True)


def compare(each: int = 32) -> pd.DataFrame:
    """Print how many rows agree and why the others do not. Returns them all."""
    studies, ours = simulated(each)
    pairs = ours.merge(metafor(studies), on=["set", "method"], suffixes=("", "_r"))
    pairs["verdict"] = "agrees"
    differs = ~np.all([agrees(pairs, column) for column in VALUES], axis=0)
    for index, pair in pairs[differs].iterrows():
        of_set = (frame[frame["set"] == pair["set"]] for frame in (studies, pairs))
        pairs.loc[index, "verdict"] = explain(pair, *of_set)
    print(f"{studies['set'].nunique():,} meta-analyses, {len(pairs):,} results.\n")
    header("results", "meta-analyses", "verdict")
    for verdict, count in Counter(pairs["verdict"]).most_common():
        row(f"{count:,}", f"{pairs.loc[pairs['verdict'] == verdict, 'set'].nunique():,}", verdict)
    return pairs
