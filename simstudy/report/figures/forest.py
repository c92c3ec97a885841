"""A user's studies as a forest plot, beside the null distribution of Q."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.homogeneity import Analysis
from ...system.errors import InputError
from ...theory.curves import BetaCurve, Curve
from .. import labels
from ..printed.printout import p_equals
from ..rows.points import Z
from ..text import text
from .lines import look_of_method
from .style import TARGET, WIDTHS, journal_style, new_figure

_MOST_LABELS = 60
_MOST_GROUPS = 20


def forest_plot(results: list[Analysis]) -> Figure:
    """A row of two panels for each analysis."""
    if len(results) > _MOST_GROUPS:
        raise InputError(
            f"{len(results)} analyses, and a plot holds {_MOST_GROUPS}. Pick one with --analysis."
        )
    heights = [max(0.15 * r.I + 1.1, 3.3) if r.I <= _MOST_LABELS else 4 for r in results]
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
    y = np.arange(result.I)
    gap = 1 if labelled else result.I / 18
    ax.axvline(0, **TARGET)
    ax.hlines(y, g - Z / np.sqrt(w), g + Z / np.sqrt(w), "k", linewidth=0.7 if labelled else 0.1)
    ax.scatter(g, y, s=3 + 40 * w / w.max() if labelled else 1, c="k", marker="s", linewidths=0)
    names = [_short(study["study"]) for study in studies] if labelled else []
    summaries = _summaries(ax, result, result.I - 1 + 1.3 * gap, gap)
    ax.set_yticks([*y[: len(names)], *summaries], [*names, *summaries.values()])
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    effect = "Hedges' $g$" if result.studies[0]["n_t"] else "Effect"
    ax.set(ylim=(max(summaries) + 0.8 * gap, -0.8 * gap), xlabel=f"{effect}, with 95% interval")
    ax.set_ylabel("" if labelled else f"{result.I:,} studies, sorted by effect")
    ax.set_title(_short(result.group or ""), loc="left")


def _summaries(ax: Axes, result: Analysis, y: float, gap: float) -> dict[float, str]:
    """Draw the overall effect's diamond, and the prediction interval. Returns their labels."""
    overall, new = result.recommended["delta"], result.recommended["prediction"]
    centre, low, high = result.estimates[overall].values()
    half = min(0.35, result.I / 30 + 0.05) * gap
    if centre is not None:
        ax.axvline(centre, color="0.3", linestyle=":", linewidth=0.6)
        ax.fill([low, centre, high, centre], [y, y + half, y, y - half], color="#0072B2")
    rows = {y: f"Overall ({labels.method(overall).figure})"}
    _, low, high = result.estimates[new].values()
    if low is not None and high is not None:
        ax.plot(
            [low, high], [y + gap] * 2, color="#D55E00", linewidth=2, solid_capstyle="projecting"
        )
        rows[y + gap] = labels.method(new).figure.replace(", ", " (") + ")"
    return rows


def _curve(result: Analysis, test: str) -> Curve:
    mean, variance = np.array([*result.moments[test].values()])
    if test in result.third_moments:
        return BetaCurve(mean, variance, np.array(result.third_moments[test]))
    return Curve(mean, variance)


def _null_distribution(ax: Axes, result: Analysis) -> None:
    curves = {
        test: _curve(result, test)
        for test in result.moments
        # That one test refers another Q to the same curve as chi2.
        if result.p_values[test] is not None and test != "chi2_large_sample"
    }
    low = min(float(curve.critical(0.999)) for curve in curves.values())
    high = max(float(curve.critical(0.001)) for curve in curves.values())
    Q = np.linspace(max(low, 1e-9), high, 400)
    # With two or three studies the density has no peak, but rises without bound towards zero.
    middle = np.linspace(0.4, 0.7, 50)
    top = 1.1 * max(curve.density(curve.critical(middle)).max() for curve in curves.values())
    for test, curve in curves.items():
        label = f"{labels.method(test).figure}, $p$ {p_equals(result, test)}"
        look = look_of_method(test)
        density = curve.density(Q)
        shown = np.where(density <= top, density, np.nan)
        ax.plot(Q, shown, label=label, color=look["color"], linestyle=look["linestyle"])
    near = low - (high - low) / 2 < result.Q < high + (high - low) / 2
    mark = result.Q if near else np.clip(result.Q, low, high)
    label = f"Observed $Q$ = {result.Q:.2f}" + ("" if near else ", off the scale")
    arrow = "none" if near else ">" if mark < result.Q else "<"
    ax.plot([mark] * 2, [0, top], color="k", linewidth=1.3, marker=arrow, label=label)
    ax.set(ylim=(0, 1.75 * top), xlabel="$Q$", ylabel="Density under homogeneity")
    ax.legend(loc="upper right")
