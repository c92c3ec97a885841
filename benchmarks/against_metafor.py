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

import simstudy
from simstudy.config.recipe import Recipe
from simstudy.simulate.cells import Cell
from simstudy.studies.design import Pattern

PATTERNS = [((3, 3),), ((20, 20),), ((3, 3), (1000, 1000)), ((4, 12), (30, 30))]
DESIGNS = list(product((2, 4, 10, 30), PATTERNS, (0.0, 0.1, 2.0, 500.0)))
VALUES = ["estimate", "low", "high"]  # for a test, the first two are its statistic and p-value
TOLERANCE = 1e-6  # relative to 1 + the value


def simulated_effects(each: int) -> pd.DataFrame:
    """So many sets of standardized mean differences from each design."""
    sets = []
    for I, pattern, tau2 in DESIGNS:
        (batch,) = Recipe().model.draw(
            Cell(I, Pattern(pattern), None, 0.5, tau2), 0, each, keep=True
        )
        given = batch.studies
        sizes = {"n_t": given.n_t, "n_c": given.n_c}
        rows = zip(given.effects, given.variances, strict=True)
        sets += [pd.DataFrame({"effects": g, "variances": v, **sizes}) for g, v in rows]
    return numbered(sets)


def simulated_counts(each: int) -> pd.DataFrame:
    """So many sets of tables from each design, with risks from very low to very high."""
    rng, sets = np.random.default_rng(0), []
    for I, pattern, risk in product((2, 4, 10, 30), PATTERNS, (0.01, 0.1, 0.5, 0.95)):
        n_t, n_c = np.resize(pattern, (I, 2)).T
        for _ in range(each):
            odds = risk / (1 - risk) * np.exp(rng.normal(0.5, 0.7, I))
            a, c = rng.binomial(n_t, odds / (1 + odds)), rng.binomial(n_c, risk)
            sets.append(pd.DataFrame({"events_t": a, "n_t": n_t, "events_c": c, "n_c": n_c}))
    return numbered(sets)


def numbered(sets: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat((x.assign(set=k) for k, x in enumerate(sets)), ignore_index=True)


def ours(studies: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Our results, with all the sets of one number of studies in one batch."""
    results = []
    for I, rows in studies.groupby(studies.groupby("set")["set"].transform("size")):
        data = {name: x.to_numpy().reshape(-1, I) for name, x in rows.items()}
        sets = data.pop("set")[:, 0]
        for name, found in simstudy.evaluate(methods, **data).items():
            columns = dict(zip(VALUES, found.values(), strict=False))
            results.append(pd.DataFrame({"set": sets, "method": name, **columns}))
    return pd.concat(results)


def from_R(script: str, studies: pd.DataFrame) -> pd.DataFrame:
    """The table that one of the R scripts here writes for these studies."""
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "studies.csv"), Path(folder, "found.csv")
        studies.to_csv(given, index=False)
        subprocess.run(["Rscript", script, given, found], check=True, cwd=Path(__file__).parent)
        return pd.read_csv(found)


def deviance(studies: pd.DataFrame, tau2: float, restricted: bool) -> float:
    w = 1 / (studies["variances"] + tau2)
    Q = w @ (studies["effects"] - np.average(studies["effects"], weights=w)) ** 2
    return Q - np.log(w).sum() + restricted * np.log(w.sum())


def explain(pair: pd.Series, studies: pd.DataFrame, of_set: pd.DataFrame) -> str:
    """Why our row and metafor's differ. `of_set` has both sides' rows for these studies."""
    basis = [*pair["method"].split("_"), ""][1]
    fit = of_set.set_index("method").reindex([f"tau2_{basis.replace('pl', 'reml')}"]).iloc[0]
    if "events_t" in studies:
        return explain_tables(pair, studies, of_set)
    if studies.shape[0] == 2 and pair["method"] in ("begg", "i2_ht"):
        return "two studies: we give no test by ranks, and metafor no limits for I²"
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


def explain_tables(pair: pd.Series, studies: pd.DataFrame, of_set: pd.DataFrame) -> str:
    """The same for 2×2 tables."""
    events, N = studies["events_t"] + studies["events_c"], studies["n_t"] + studies["n_c"]
    log_or = of_set.set_index("method").loc["delta_mh", "estimate"]
    is_test = not pair["method"].startswith("delta")
    if is_test and np.isnan(pair["estimate"]) and ((events > 0) & (events < N)).sum() < 2:
        return "fewer than two tables have both outcomes: we give no test"
    if pair["method"] in ("breslow_day", "tarone") and abs(log_or) < 1e-12:
        return "the pooled odds ratio is 1, where metafor's formula for the fitted count is 0/0"
    return "UNEXPLAINED"


def agrees(pairs: pd.DataFrame | pd.Series, column: str) -> np.ndarray:
    ours, theirs = pairs[column], pairs[f"{column}_r"]
    return np.isclose(ours, theirs, rtol=TOLERANCE, atol=TOLERANCE, equal_nan=True)


def judged(studies: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Both sides' results, each with a verdict."""
    found = ours(studies, [*theirs["method"].unique()])
    pairs = found.merge(theirs, on=["set", "method"], suffixes=("", "_r"))
    pairs["verdict"] = "agrees"
    differs = ~np.all([agrees(pairs, column) for column in VALUES], axis=0)
    by_set = [dict([*frame.groupby("set")]) for frame in (studies, pairs)]
    pairs.loc[differs, "verdict"] = [
        explain(pair, *(sets[pair["set"]] for sets in by_set))
        for _, pair in pairs[differs].iterrows()
    ]
    return pairs


def compare(each: int = 32) -> None:
    """Print how many results agree, and why the others do not."""
    for studies in (simulated_effects(each), simulated_counts(each)):
        show(judged(studies, from_R("metafor_estimates.R", studies)))


def show(pairs: pd.DataFrame) -> None:
    sets, methods = pairs["set"].nunique(), pairs["method"].nunique()
    print(f"\n{sets:,} meta-analyses, {methods} methods, {len(pairs):,} results.\n")
    header("results", "methods", "verdict")
    for verdict, count in Counter(pairs["verdict"]).most_common():
        names = pairs.loc[pairs["verdict"] == verdict, "method"].unique()
        row(f"{count:,}", "all" if len(names) == methods else ", ".join(names), verdict)
