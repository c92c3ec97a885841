"""The tables and figures of docs/hard-cases.md: rare events, skewed data and uneven studies."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import expit, logit
from summaries import adjusted_power, spans

from simstudy.report import labels
from simstudy.report.figures.style import (
    COLOURS,
    MARKERS,
    TARGET,
    WIDTHS,
    add_legend,
    journal_style,
    new_figure,
)
from simstudy.report.text import text

ENOUGH_EVENTS = 15
SHAPES = ["normal", "t(5)", "exponential"]
OVERALL = [
    *("delta_effective", "delta_ssw", "delta_reml_hksj", "delta_reml_mkh"),
    *("delta_reml_kr", "delta_hc", "delta_ivhet"),
]
WIDEST = 4  # times ours; a wider interval is drawn at the edge

# name: (config, options of simstudy.plot)
PLOTS: dict[str, tuple[str, dict[str, Any]]] = {
    "robustness": (
        "robustness",
        {"x": "delta", "col": "distribution", "row": "I", "where": {"distribution": SHAPES}},
    ),
    "shape_power": (
        "shape_power",
        {
            "y": "adjusted_power",
            "x": "tau2",
            "col": "distribution",
            "row": "delta",
            "where": {"I": 30},
        },
    ),
    "rare_rejections": ("rare_power", {"x": "tau2", "col": "label"}),
    "rare_power": ("rare_power", {"y": "adjusted_power", "x": "tau2", "col": "label"}),
}


def with_events(levels: pd.DataFrame) -> pd.DataFrame:
    """The levels with each design's expected events, and the group that it falls in."""
    treated = expit(logit(levels["p_control"]) + levels["delta"])
    risk = (1 - levels["q"]) * treated + levels["q"] * levels["p_control"]
    events = levels["I"] * levels["N"] * risk
    return levels.assign(
        expected=events,
        studies=np.where(levels["I"] == 2, "2", "3 to 24"),
        events=np.where(events >= ENOUGH_EVENTS, f"{ENOUGH_EVENTS} or more", "fewer"),
    ).sort_values(["studies", "events"], ascending=[False, True], kind="stable")


def rare_events(runs: dict[str, Any]) -> str:
    levels, design = with_events(runs["rare_level"].summary), ["studies", "events", "label"]
    failures = levels.assign(share=levels["undefined"] / levels["replicates"])
    power, by_tau2 = runs["rare_power"], ["label", "tau2"]
    return "\n".join(
        [
            *(
                spans(
                    at,
                    design,
                    "test",
                    "rate",
                    4,
                    f"Level at {alpha:g}, where the test is defined, at 40,000 replicates.",
                )
                for alpha, at in levels.groupby("alpha")
            ),
            spans(failures, design, "test", "share", 3, "Share of replicates without a result."),
            spans(
                power.summary,
                by_tau2,
                "test",
                "rate",
                3,
                "Rejections at 0.05, at 20,000 replicates.",
            ),
            spans(
                adjusted_power(power),
                by_tau2,
                "method",
                "value",
                3,
                "Power at an achieved level of 0.05.",
            ),
        ]
    )


def shapes(runs: dict[str, Any]) -> str:
    power, cell = runs["shape_power"], ["I", "distribution", "delta", "tau2"]
    over = "over δ from 0 to 2 and the shapes, at 40,000 replicates"
    return "\n".join(
        [
            spans(
                runs["shape_level"].summary,
                ["label", "N", "I"],
                "test",
                "rate",
                3,
                f"Level at 0.05, {over}.",
            ),
            spans(
                runs["robustness"].summary,
                cell[:3],
                "test",
                "rate",
                3,
                "Level at 0.05 for N = 40, at 100,000 replicates.",
            ),
            spans(
                power.summary,
                cell,
                "test",
                "rate",
                3,
                "Rejections at 0.05 for N = 40, at 20,000 replicates.",
            ),
            spans(
                adjusted_power(power),
                cell,
                "method",
                "value",
                3,
                "Power at an achieved level of 0.05.",
            ),
        ]
    )


def overall_effect(runs: dict[str, Any]) -> str:
    found = []
    for effect in ("smd", "md", "log_or"):
        rows = runs[f"overall_{effect}"].estimates
        widths = rows.groupby(["label", "method"], sort=False, as_index=False)["width"].mean()
        over = f"for {effect}, over the true values in its config, at 20,000 replicates"
        found += [
            spans(rows, ["label"], "method", "coverage", 3, f"Coverage at 0.95 {over}."),
            spans(widths, ["label"], "method", "width", 2, f"Mean width {over}."),
        ]
    return "\n".join(found)


def tables(runs: dict[str, Any]) -> dict[str, str]:
    """The short tables, by name."""
    return {
        "rare_events": rare_events(runs),
        "shapes": shapes(runs),
        "overall": overall_effect(runs),
    }


def _look(k: int) -> dict[str, Any]:
    face = COLOURS[k] if k == 0 else "none"
    return {"color": COLOURS[k], "marker": MARKERS[k], "mfc": face, "linestyle": "none"}


def level_by_events(runs: dict[str, Any]) -> Figure:
    """A panel for each test, with a point for each design."""
    levels = with_events(runs["rare_level"].summary.query("alpha == 0.05"))
    kinds = np.where(levels["I"] == 2, "two studies", levels["label"])
    order = ["equal", "uneven sizes", "unbalanced arms", "two studies"]
    with journal_style():
        figure = new_figure(WIDTHS["double"], 4.0)
        axes = figure.subplots(2, 2, sharex=True, sharey=True)
        for ax, test in zip(axes.flat, levels["test"].unique(), strict=True):
            ax.axhline(0.05, **TARGET)
            ax.axvline(ENOUGH_EVENTS, **TARGET, linestyle=":")
            for k, kind in enumerate(order):
                rows = levels[(levels["test"] == test) & (kinds == kind)]
                ax.plot(rows["expected"], rows["rate"], **_look(k))
            ax.set(xscale="log", title=labels.method(test).figure)
        figure.supxlabel("Expected events in all studies (the dotted line is at 15)")
        figure.supylabel("Achieved level at 0.05")
        entries = [
            (Line2D([], [], **_look(k)), text(kind.capitalize())) for k, kind in enumerate(order)
        ]
        add_legend(figure, entries, WIDTHS["double"], loc="outside upper center")
    return figure


def coverage_and_width(runs: dict[str, Any]) -> Figure:
    """For each design, each interval's least coverage, and its mean width over that of ours."""
    groups = runs["overall_smd"].estimates.groupby(["label", "method"], sort=False)
    designs = [*runs["overall_smd"].estimates["label"].unique()]
    coverage = groups["coverage"].min().unstack().loc[designs]
    width = groups["width"].mean().unstack().loc[designs]
    with journal_style():
        figure = new_figure(WIDTHS["double"], 5.0)
        left, right = figure.subplots(1, 2, sharey=True)
        for k, method in enumerate(OVERALL):
            y = np.arange(len(designs)) + 0.11 * (k - 3)
            left.plot(coverage[method], y, **_look(k))
            right.plot(np.minimum(width[method] / width[OVERALL[0]], WIDEST), y, **_look(k))
        for ax, ideal in ((left, 0.95), (right, 1)):
            ax.axvline(ideal, **TARGET)
            for row in range(0, len(designs), 2):
                ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, linewidth=0)
        left.set_yticks(range(len(designs)), designs)
        left.set(
            ylim=(len(designs) - 0.5, -0.5),
            xlabel="Least coverage at 0.95",
            ylabel="Studies and their sizes",
        )
        right.set(xscale="log", xlabel="Mean width over that of Effective df")
        right.set_xticks([0.25, 0.5, 1, 2, WIDEST], ["0.25", "0.5", "1", "2", f"≥ {WIDEST}"])
        right.minorticks_off()
        entries = [(Line2D([], [], **_look(k)), labels.method(x)) for k, x in enumerate(OVERALL)]
        add_legend(figure, entries, WIDTHS["double"], loc="outside upper center")
    return figure


FIGURES = {"rare_level": level_by_events, "overall": coverage_and_width}
