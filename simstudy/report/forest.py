"""A user's studies as a forest plot, beside the null distribution of Q."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import gamma

from ..analysis.homogeneity import Analysis
from ..system.errors import InputError
from . import labels
from .lines import look_of_method
from .points import Z
from .printout import format_p
from .style import TARGET, WIDTHS, journal_style, new_figure
from .text import text

_MOST_LABELS = 60
_MOST_GROUPS = 20


def forest_plot(results: list[Analysis]) -> Figure:
    if len(results) > _MOST_GROUPS:
        raise InputError(f"{len(results)} groups, and a plot holds {_MOST_GROUPS}. Split the file.")
    heights = [max(0.15 * r.I + 0.9, 3.3) if r.I <= _MOST_LABELS else 4 for r in results]
    with journal_style():
        figure = new_figure(WIDTHS["double"], sum(heights))
        axes = figure.subplots(len(results), 2, squeeze=False, height_ratios=heights)
        for (left, right), result in zip(axes, results, strict=True):
            _forest(left, result)
            _null_distribution(right, result)
    return figure


def _short(name: str) -> str:
    return text(name if len(name) <= 34 else name[:33] + "…").figure


def _forest(ax: Axes, result: Analysis) -> None:
    labelled = result.I <= _MOST_LABELS
    studies = result.studies if labelled else sorted(result.studies, key=lambda s: s["g"])
    g, w = np.array([(study["g"], study["weight"]) for study in studies]).T
    y, gap = np.arange(result.I), 1 if labelled else result.I / 25
    ax.axvline(0, **TARGET)
    ax.axvline(result.pooled_effect, color="0.3", linestyle=":", linewidth=0.6)
    ax.hlines(y, g - Z / np.sqrt(w), g + Z / np.sqrt(w), "k", linewidth=0.7 if labelled else 0.1)
    ax.scatter(g, y, s=3 + 40 * w / w.max() if labelled else 1, c="k", marker="s", linewidths=0)
    bottom, reach = result.I - 0.8 + gap, Z / np.sqrt(w.sum())
    half = min(0.35, result.I / 30) * gap
    corners = np.array([(-reach, 0), (0, half), (reach, 0), (0, -half)])
    ax.fill(*(corners + np.array([result.pooled_effect, bottom])).T, color="#0072B2")
    names = [_short(study["study"]) for study in studies] if labelled else []
    ax.set_yticks([*y[: len(names)], bottom], [*names, "Pooled"])
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.set(ylim=(bottom + 0.8 * gap, -0.8 * gap), xlabel="Hedges' $g$, with 95% interval")
    ax.set_ylabel("" if labelled else f"{result.I:,} studies, sorted by $g$")
    ax.set_title(_short(result.group or ""), loc="left")


def _null_distribution(ax: Axes, result: Analysis) -> None:
    curves: dict[str, Any] = {}
    for test, moments in result.moments.items():
        mean, variance = moments.values()
        if result.p_values[test] is not None and mean and variance:
            curves[test] = gamma(mean * mean / variance, scale=variance / mean)
    low = min(curve.ppf(0.001) for curve in curves.values())
    high = max(curve.isf(0.001) for curve in curves.values())
    Q = np.linspace(low, high, 400)
    # With two or three studies the density has no peak, but rises without bound towards zero.
    top = 1.1 * max(c.pdf(c.ppf(np.linspace(0.3, 0.6, 50))).max() for c in curves.values())
    for test, curve in curves.items():
        label = labels.method(test).figure + f", $p$ = {format_p(result.p_values[test] or 0)}"
        look = look_of_method(test)
        shown = np.where(curve.pdf(Q) <= top, curve.pdf(Q), np.nan)
        ax.plot(Q, shown, label=label, color=look["color"], linestyle=look["linestyle"])
    near = low - (high - low) / 2 < result.Q < high + (high - low) / 2
    mark = result.Q if near else np.clip(result.Q, low, high)
    label = f"Observed $Q$ = {result.Q:.2f}" + ("" if near else ", off the scale")
    arrow = "none" if near else ">" if mark < result.Q else "<"
    ax.plot([mark] * 2, [0, top], color="k", linewidth=1.3, marker=arrow, label=label)
    ax.set(ylim=(0, 1.6 * top), xlabel="$Q$", ylabel="Density under homogeneity")
    ax.legend(loc="upper right")
