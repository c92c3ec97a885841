"""A user's studies as a forest plot, with the null distribution of Q below it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..core.system.errors import InputError
from ..report.figures.style import TARGET, WIDTHS, journal_style, new_figure
from ..studies.effect_measures import LOGIT, SMD
from .analysis import Analysis
from .forest_lines import Line, Lines, influence, short, studies_and_summaries
from .null_curves import null_curves
from .printed.advice import has_corrected_tests
from .printed.numbers import format_for, measure_of, shown

_MOST_LABELS = 60
_MOST_GROUPS = 20
_ROW, _CURVES = 0.165, 1.7  # inches
# The ticks within a power of ten, by the most powers that the axis spans.
_LOG_TICKS = {
    0.5: (1, 1.1, 1.2, 1.5, 2, 3, 5, 7, 8, 9),
    1: (1, 1.5, 2, 3, 5, 7),
    3: (1, 2, 5),
    np.inf: (1,),
}
_COLOURS = {"delta": "#0072B2", "prediction": "#D55E00"}


def forest_plot(results: list[Analysis], leaves_out: bool = False) -> Figure:
    """A forest for each analysis, and below one of g, the curves of its corrected tests.

    If it `leaves_out`, each row is the overall effect of the other studies.
    """
    if len(results) > _MOST_GROUPS:
        problem = f"{len(results)} analyses, and a plot holds {_MOST_GROUPS}"
        raise InputError(f"{problem}. Pick one with --analysis.")
    forests = [_ROW * (r.I + 6) + 0.6 if r.I <= _MOST_LABELS else 5 for r in results]
    curves = [_CURVES if has_corrected_tests(r) and not leaves_out else 0 for r in results]
    heights = np.add(forests, curves)
    with journal_style():
        figure = new_figure(WIDTHS["double"], heights.sum())
        parts = figure.subfigures(len(results), squeeze=False, height_ratios=heights)[:, 0]
        for part, result, *own in zip(parts, results, forests, curves, strict=True):
            if own[1]:
                part, below = part.subfigures(2, height_ratios=own)
                null_curves(below.subplots(), result)
            lines = influence(result) if leaves_out else studies_and_summaries(result)
            _forest(part.subplots(), result, lines)
    return figure


def _forest(ax: Axes, result: Analysis, lines: Lines) -> None:
    studies, summaries = lines.studies, lines.summaries
    is_labelled = result.I <= _MOST_LABELS
    gap = 1 if is_labelled else result.I / 22
    ends = _set_axis(ax, result, studies, summaries)
    if not is_labelled:
        studies.sort(key=lambda line: line.values[0])
        ax.set_ylabel(f"{result.I:,} studies, sorted by the estimate")
    y, (centre, low, high) = np.arange(result.I), np.array([x.values for x in studies]).T
    if result.effect != LOGIT.name:
        ax.axvline(shown(result, 0), **TARGET)
    width = 0.7 if is_labelled else 0.1
    ax.hlines(y, low.clip(min=ends[0]), high.clip(max=ends[1]), "k", linewidth=width)
    area: Any = np.full(result.I, 13.0) if is_labelled else 1
    if is_labelled and studies[0].share is not None:
        shares = np.array([x.share for x in studies])
        area = 3 + 40 * shares / shares.max()
    ax.scatter(centre, y, s=area, c="k", marker="s", linewidths=0)
    rows: dict[float, Line] = dict(zip(y.tolist(), studies, strict=True)) if is_labelled else {}
    for k, line in enumerate(summaries):
        rows[place := result.I - 1 + (1.5 + k) * gap] = line
        _draw_summary(ax, line, place, 0.35 * gap, ends)
    for place, line in rows.items():
        for value, end, arrow in zip(line.values[1:], ends, "<>", strict=True):
            if not ends[0] <= value <= ends[1]:
                colour = _COLOURS.get(line.target, "k")
                ax.plot(end, place, arrow, color=colour, clip_on=False)
    ax.set_yticks([*rows], [line.name for line in rows.values()])
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.set_ylim(max(rows) + 0.8 * gap, -0.8 * gap)
    _add_columns(ax, result, rows, lines.heading, -1.3 * gap)
    title = f"{short(result.group)}\n" if result.group else ""
    ax.set_title(title + lines.title, loc="left", fontsize=8, pad=5)


def _set_axis(
    ax: Axes, result: Analysis, studies: list[Line], summaries: list[Line]
) -> list[float]:
    """An axis that holds every study's interval. A far wider summary ends in arrows."""
    measure = measure_of(result)
    forth: Any = np.log if measure.is_ratio else np.asarray
    with np.errstate(divide="ignore"):
        own, rest = (
            np.clip(forth([v for x in lines for v in x.values]), -1e200, 1e200)
            for lines in (studies, summaries)
        )
    own = own if measure is LOGIT else np.append(own, 0)
    own = np.clip(own, -200, 200) if measure.is_ratio else own
    span = np.ptp(own)
    every = np.append(own, np.clip(rest, own.min() - span / 2, own.max() + span / 2))
    ends = np.array([every.min(), every.max()]) + np.ptp(every) * np.array([-0.02, 0.02])
    if measure.is_ratio:
        decades = np.ptp(ends) / np.log(10)
        steps = next(steps for most, steps in _LOG_TICKS.items() if decades < most)
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=steps))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ends = np.exp(ends)
    name = "Standardized mean difference" if measure is SMD else measure.shown_as or measure.label
    ax.set_xlabel(name.capitalize() + (" (log scale)" if measure.is_ratio else ""))
    ax.set_xlim(*ends)
    return ends.tolist()


def _draw_summary(ax: Axes, line: Line, y: float, half: float, ends: list[float]) -> None:
    """A diamond for an overall effect, and a bar for a new study."""
    centre, low, high = np.clip(line.values, ends[0], ends[1])
    colour = _COLOURS[line.target]
    if line.target == "prediction":
        ax.plot([low, high], [y, y], color=colour, linewidth=2, solid_capstyle="butt")
        return
    face = colour if line.share else "white"
    ax.fill([low, centre, high, centre], [y, y + half, y, y - half], fc=face, ec=colour, lw=0.7)
    if line.share:
        ax.axvline(centre, color="0.3", linestyle=":", linewidth=0.6)


def _add_columns(
    ax: Axes, result: Analysis, rows: dict[float, Line], heading: str, top: float
) -> None:
    """Each row's estimate with its interval, and its weight, to the right of the plot."""
    is_share = result.effect == LOGIT.name
    usual = format_for((line.values[0] for line in rows.values()), 3 if is_share else 2)

    def written(x: float) -> str:
        is_extreme = abs(x) >= 1e6 or (measure_of(result).is_ratio and x < 0.01)
        shown_x = format_for([x], 2)(x) if is_extreme else usual(x)
        return shown_x.replace("inf", "∞").replace("-", "−")

    cells = {top: ("Estimate [95% interval]", heading)}
    for y, line in rows.items():
        cells[y] = "{} [{}, {}]".format(*map(written, line.values)), line.beside
    width = 3.9 * max(len(first) for first, _ in cells.values()) + 8  # points
    for y, texts in cells.items():
        for words, right in zip(texts, (width, width + 36), strict=True):
            ax.annotate(
                words,
                (1, y),
                xycoords=ax.get_yaxis_transform(),
                xytext=(right, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize=8,
                fontweight="bold" if y == top else "normal",
                annotation_clip=False,
            )
