"""A user's studies as a forest plot, with the null distribution of Q below it."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..core.system.errors import InputError
from ..methods.catalogue import ESTIMATORS
from ..report import labels
from ..report.figures.style import TARGET, WIDTHS, journal_style, new_figure
from ..report.rows.points import Z
from ..report.text import text
from .analysis import Analysis
from .null_curves import null_curves
from .printed.advice import has_corrected_tests
from .printed.numbers import format_for, format_share, measure_of, p_equals, shown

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


class Line(NamedTuple):
    """A row of the plot. Its estimate and limits are on the scale that is shown."""

    name: str
    values: list[float]
    share: float | None = None
    target: str = "study"


def forest_plot(results: list[Analysis]) -> Figure:
    """A forest for each analysis, and below one of g, the curves of its corrected tests."""
    if len(results) > _MOST_GROUPS:
        raise InputError(
            f"{len(results)} analyses, and a plot holds {_MOST_GROUPS}. Pick one with --analysis."
        )
    forests = [_ROW * (r.I + 6) + 0.6 if r.I <= _MOST_LABELS else 5 for r in results]
    curves = [_CURVES if has_corrected_tests(r) else 0 for r in results]
    heights = np.add(forests, curves)
    with journal_style():
        figure = new_figure(WIDTHS["double"], heights.sum())
        parts = figure.subfigures(len(results), squeeze=False, height_ratios=heights)[:, 0]
        for part, result, *own in zip(parts, results, forests, curves, strict=True):
            if own[1]:
                part, below = part.subfigures(2, height_ratios=own)
                null_curves(below.subplots(), result)
            _forest(part.subplots(), result)
    return figure


def _short(name: str) -> str:
    return text(name if len(name) <= 34 else name[:33] + "…").figure


def _study_lines(result: Analysis) -> list[Line]:
    lines = []
    for study, variance, share in zip(result.studies, result.variances, result.shares, strict=True):
        ends = study["g"] + np.array([0, -Z, Z]) * variance**0.5
        lines.append(Line(_short(study["study"]), [shown(result, x) for x in ends], share))
    return lines


def _summary_lines(result: Analysis) -> list[Line]:
    """The overall effect to report, a published one beside it, and the effect in a new study."""
    overall, new = result.recommended["delta"], result.recommended["prediction"]
    published = [name for name in result.estimates if ESTIMATORS[name].effect][:1]
    lines = []
    for name in dict.fromkeys([overall, *(published or ["delta_reml_mkh"]), new]):
        if None not in (values := [*result.estimates[name].values()]):
            label = labels.method(name).figure
            label = label.replace(", ", " (") + ")" if name == new else f"Overall ({label})"
            share = 1.0 if name == overall else None
            lines.append(
                Line(label, [shown(result, x or 0) for x in values], share, ESTIMATORS[name].target)
            )
    return lines


def _forest(ax: Axes, result: Analysis) -> None:
    studies, summaries = _study_lines(result), _summary_lines(result)
    is_labelled = result.I <= _MOST_LABELS
    gap = 1 if is_labelled else result.I / 22
    ends = _set_axis(ax, result, studies, summaries)
    if not is_labelled:
        studies.sort(key=lambda line: line.values[0])
        ax.set_ylabel(f"{result.I:,} studies, sorted by effect")
    y, (centre, low, high) = np.arange(result.I), np.array([x.values for x in studies]).T
    shares = np.array([x.share for x in studies])
    ax.axvline(shown(result, 0), **TARGET)
    ax.hlines(
        y, low.clip(min=ends[0]), high.clip(max=ends[1]), "k", linewidth=0.7 if is_labelled else 0.1
    )
    area = 3 + 40 * shares / shares.max() if is_labelled else 1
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
    _add_columns(ax, result, rows, -1.3 * gap)
    title = f"{_short(result.group)}\n" if result.group else ""
    ax.set_title(title + _heterogeneity(result), loc="left", fontsize=8, pad=5)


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
    own = np.clip(np.append(own, 0), -200, 200) if measure.is_ratio else np.append(own, 0)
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
    name = {"smd": "Standardized mean difference"}.get(
        measure.name, measure.shown_as or measure.label
    )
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


def _add_columns(ax: Axes, result: Analysis, rows: dict[float, Line], top: float) -> None:
    """Each row's estimate with its interval, and its weight, to the right of the plot."""
    usual = format_for((line.values[0] for line in rows.values()), 2)

    def written(x: float) -> str:
        is_extreme = abs(x) >= 1e6 or (measure_of(result).is_ratio and x < 0.01)
        shown_x = format_for([x], 2)(x) if is_extreme else usual(x)
        return shown_x.replace("inf", "∞").replace("-", "−")

    cells = {top: ("Estimate [95% interval]", "Weight")}
    for y, line in rows.items():
        share = "" if line.share is None else f"{line.share:.1%}"
        cells[y] = "{} [{}, {}]".format(*map(written, line.values)), share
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


def _heterogeneity(result: Analysis) -> str:
    test, tau2 = (
        result.recommended["test"],
        result.estimates[result.recommended["tau2"]]["estimate"],
    )
    parts = [f"{labels.method(test).figure} test: $p$ {p_equals(result, test)}"]
    if tau2 is not None:
        share = format_share(result.I2 | {"low": None, "high": None})
        parts += [rf"$\tau^2$ = {format_for([tau2])(tau2)}", f"$I^2$ = {share}"]
    return "; ".join(parts)
