"""The paper's six figures, designed from its captions, and those of the extension study."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..report import labels
from ..report.figures.lines import Abscissa, Series, draw_lines, guide_entries
from ..report.figures.plot import plot
from ..report.figures.style import WIDTHS, add_legend, journal_style, new_figure, save_figure
from ..report.pages.page import Picture
from ..report.rows.selection import Selection
from ..report.rows.sources import select
from ..store.results import Results
from .captions import FIGURES

_WIDTH = WIDTHS["double"]
_FROM_30 = [30, 40, 100, 200]  # the paper leaves out N = 20 to show detail
_TIGHT = {"handlelength": 0.7, "columnspacing": 0.8, "handletextpad": 0.3, "borderpad": 0.3}
_TIGHT |= {"frameon": True, "fancybox": False}  # a legend inside a panel


def _title(k: int, chosen: Selection, factors: list[str]) -> str:
    fixed = (chosen.setting(factor, chosen.levels(factor)[0]).figure for factor in factors)
    return f"({'abc'[k]})  {', '.join(fixed)}"


def _errors(results: Results, measure: str) -> Figure:
    chosen = select(results, measure, {"N": [20, *_FROM_30]})
    figure = new_figure(_WIDTH, 2.9)
    axes = figure.subplots(1, 3, sharey=True)
    panels = [("N", "I", "delta", 0.5), ("I", "N", "delta", 0.5), ("delta", "N", "I", 20)]
    for k, (ax, (x, color, fixed, value)) in enumerate(zip(axes, panels, strict=True)):
        part = chosen.at({fixed: value})
        abscissa = Abscissa(part, x)
        series = Series(part, color)
        draw_lines(ax, part, abscissa, series, 2.0)
        ax.set_xlabel(abscissa.label)
        ax.set_title(_title(k, part, [fixed]), loc="left")
        handles = [handle for handle, _ in series.colour_entries()]
        entries = [*zip(handles, map(labels.level, part.levels(color)), strict=True)]
        add_legend(ax, entries, 2.2, loc="upper center", title=part.symbol(color).figure, **_TIGHT)
    low, high = axes[0].get_ylim()
    axes[0].set(ylabel=chosen.label.figure, ylim=(low, high + 0.24 * (high - low)))
    add_legend(figure, series.method_entries(), _WIDTH, loc="outside lower center")
    return figure


def _levels(results: Results, x: str, color: str, **where: Any) -> Figure:
    chosen = select(results, "level", where | {"test": ["chi2", "gamma"]})
    figure = new_figure(_WIDTH, 2.7)
    abscissa = Abscissa(chosen, x)
    series = Series(chosen, color)
    axes = figure.subplots(1, 2)
    for k, (ax, alpha) in enumerate(zip(axes, chosen.levels("alpha"), strict=True)):
        part = chosen.at({"alpha": alpha})
        draw_lines(ax, part, abscissa, series, 2.9)
        ax.set(xlabel=abscissa.label, ylabel=chosen.label.figure)
        ax.set_title(_title(k, part, ["alpha", "I" if x == "delta" else "delta"]), loc="left")
    entries = series.colour_entries() + series.method_entries() + guide_entries(chosen)
    add_legend(figure, entries, _WIDTH, loc="outside lower center")
    return figure


_BALANCED = {"sizes": "equal", "q": 0.5, "delta": [0.5, 2]}
_DRAWINGS: dict[str, Callable[[Results], Figure]] = {
    "figure1_mean_error": partial(_errors, measure="mean_error"),
    "figure2_second_moment_error": partial(_errors, measure="second_error"),
    "figure3_level_by_size": partial(_levels, x="N", color="I", delta=0.5, N=_FROM_30),
    "figure4_level_by_studies": partial(_levels, x="I", color="N", delta=0.5, N=_FROM_30),
    "figure5_level_by_effect": partial(_levels, x="delta", color="N", I=20, N=_FROM_30),
    "figure6_level_unequal_sizes": partial(_levels, x="N", color="I"),
    "extension/level_error": partial(
        plot, y="level_error", x="N", col="I", row="delta", where=_BALANCED
    ),
    "extension/level_error_exact": partial(
        plot, y="level_error", kind="nested", where={"test": "gamma_exact"}
    ),
    "extension/power_and_level": partial(plot, x="tau2", col="I", row="N", where={"N": [20, 40]}),
}


def make_figure(name: str, results: Results, folder: Path, stamp: str) -> tuple[str, Picture]:
    """Write one figure as PDF and PNG, with the stamp, if any, across it. Returns it by name."""
    _, caption = FIGURES[name]
    with journal_style():
        figure = _DRAWINGS[name](results)
        if stamp:
            figure.text(0.5, 0.55, stamp, size=11, color="k", alpha=0.3, ha="center", rotation=12)
    save_figure(figure, folder / f"{name}.png", folder / f"{name}.pdf")
    caption += ", with 95% Monte Carlo intervals."
    return name, Picture((folder / f"{name}.png").read_bytes(), caption)
