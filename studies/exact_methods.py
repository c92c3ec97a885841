"""The tables and figures of docs/exact.md: beta_exact and tau2_exact beside their rivals."""

from typing import Any

import pandas as pd
from summaries import adjusted_power, spans

import simstudy

OF_TAU2 = {"target": "tau2", "delta": 1, "N": [10, 40], "I": [2, 6, 50]}
TESTS = ["gamma_exact", "chi2_large_sample", "beta_exact"]
OF_LEVEL = {"I": [2, 5, 50], "N": [6, 10, 20], "test": TESTS}
PANELS = {"x": "tau2", "col": "I", "row": "N"}

# name: (config, options of simstudy.plot)
PLOTS: dict[str, tuple[str, dict[str, Any]]] = {
    "level": (
        "exact_level",
        {"x": "delta", "col": "I", "row": "N", "where": OF_LEVEL},
    ),
    "power": ("exact_power", {"where": {"test": ["chi2_large_sample", "beta_exact"]}, **PANELS}),
    "tau2_bias": ("exact_estimators", {"y": "bias", "where": OF_TAU2, **PANELS}),
    "tau2_coverage": ("exact_estimators", {"y": "coverage", "where": OF_TAU2, **PANELS}),
    "delta_coverage": (
        "exact_estimators",
        {"y": "coverage", "where": OF_TAU2 | {"target": "delta"}, **PANELS},
    ),
    "rival_coverage": (
        "rival_intervals",
        {"y": "coverage", "where": {"delta": 1}, "x": "tau2", "col": "I", "row": "N"},
    ),
}


def design_of(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a column `sizes` that names each pattern of sizes."""
    names = {33: "6 and 60", 55: "10 and 100"}
    order = sorted(frame["N"].unique(), key=lambda N: (N in names, N))
    labels = [names.get(N, f"{N:g}") for N in order]
    sizes = pd.Categorical(frame["N"].map(dict(zip(order, labels, strict=True))), labels)
    return frame.assign(sizes=sizes)


def ranges(frame: pd.DataFrame, method: str, value: str, digits: int, caption: str) -> str:
    """A Markdown table of each method's least and greatest value in each design."""
    names = list(frame[method].unique())
    lines = [caption, "", f"| N | I | {' | '.join(names)} |", "| --- " * (len(names) + 2) + "|"]
    for (sizes, I), design in design_of(frame).groupby(["sizes", "I"], observed=True):
        values = (design.loc[design[method] == name, value] for name in names)
        shown = (
            "NA" if x.isna().any() else f"{x.min():z.{digits}f} to {x.max():z.{digits}f}"
            for x in values
        )
        lines.append(f"| {sizes} | {I} | {' | '.join(shown)} |")
    return "\n".join([*lines, ""])


def relative(estimates: pd.DataFrame, value: str, reference: str) -> pd.DataFrame:
    """A measure as a ratio to that of one method in the same cell."""
    keys = ["I", "arms", "delta", "tau2"]
    base = estimates.loc[estimates["method"] == reference, [*keys, value]]
    both = estimates.merge(base, on=keys, suffixes=("", "_base"))
    both["ratio"] = both[value] / both[f"{value}_base"]
    return both[both["method"] != reference]


def rivals(intervals: pd.DataFrame, tests: Any) -> str:
    """tau2_exact beside the other intervals for τ², and beta_exact beside q_fixed."""
    design, over = ["arms", "I"], "over δ of 0 and 1 and τ² from 0.1 to 1, at 10,000 replicates"
    widths, errors = (relative(intervals, value, "tau2_exact") for value in ("width", "mse"))
    levels = tests.summary[tests.summary["null_true"]]
    return "\n".join(
        [
            spans(intervals, design, "method", "coverage", 3, f"Coverage of τ², {over}."),
            spans(widths, design, "method", "ratio", 2, f"Mean width over tau2_exact's, {over}."),
            spans(
                errors,
                design,
                "method",
                "ratio",
                2,
                f"Mean squared error over tau2_exact's, {over}.",
            ),
            spans(levels, design, "test", "rate", 3, "Level at 0.05, at 20,000 replicates."),
            spans(
                adjusted_power(tests),
                [*design, "tau2"],
                "method",
                "value",
                3,
                "Power at an achieved level of 0.05, over δ of 0 and 1.",
            ),
        ]
    )


def tables(runs: dict[str, Any]) -> dict[str, str]:
    """The short tables, by name."""
    levels, every = runs["exact_level"].summary, runs["exact_estimators"].estimates
    tau2 = every[(every["target"] == "tau2") & (every["tau2"] > 0)]
    points = tau2[tau2["method"].isin(["tau2_pm", "tau2_reml", "tau2_exact"])]
    intervals = tau2[tau2["method"].isin(["tau2_qp", "tau2_pl", "tau2_exact"])]
    over = "over δ from 0 to 2 and τ² from 0.5 to 2, at 100,000 replicates"
    tables = {
        "level": "\n".join(
            ranges(
                at,
                "test",
                "rate",
                4,
                f"Level at {alpha:g}, over δ from 0 to 2, at a million replicates.",
            )
            for alpha, at in levels.groupby("alpha")
        ),
        "coverage": ranges(
            runs["exact_coverage"].estimates,
            "method",
            "coverage",
            4,
            "Coverage of τ², over δ from 0 to 2 and τ² from 0.1 to 2, at a million replicates.",
        ),
    }
    tables["tau2"] = "\n".join(
        [
            ranges(points, "method", "bias", 2, f"Bias for τ², {over}. It is rough at N = 6."),
            ranges(
                relative(points, "mse", "tau2_pm"),
                "method",
                "ratio",
                2,
                f"Mean squared error over that of tau2_pm, {over}. NA: it may not exist.",
            ),
            ranges(intervals, "method", "coverage", 3, f"Coverage of τ², {over}."),
            ranges(
                relative(intervals, "width", "tau2_qp"),
                "method",
                "ratio",
                2,
                f"Mean width over that of tau2_qp, {over}. It is rough at N = 6.",
            ),
        ]
    )
    tables["delta"] = ranges(
        every[every["target"] != "tau2"],
        "method",
        "coverage",
        3,
        "Coverage of δ and of a new study's effect, over δ and τ² from 0 to 2, at 100,000 "
        "replicates.",
    )
    tables["power"] = simstudy.table(runs["exact_power"])
    tables["rivals"] = rivals(runs["rival_intervals"].estimates, runs["rival_tests"])
    return tables
