"""A grid of line panels, one for each value of up to two more factors."""

from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ...core.system.errors import InputError
from ...scoring.measures import ABOVE, BELOW
from ..rows.points import measured
from ..rows.selection import Selection
from ..rows.views import METHOD
from .axes import PANEL, AxisOptions
from .lines import CROSS_ROW, Abscissa, Series, draw_lines, guide_entries
from .style import add_legend, inches, new_figure, wrapped

MOST_ROWS = 8
_MOST_ROWS_WITH_STRIPS = 3
_STRIP = 0.85  # inches
_OWN_SCALE = ("alpha", "target")  # factors whose panels do not share their y axis


def most_columns(width: float) -> int:
    return max(int((width - 0.4) / 1.2), 1)


def panels_of(
    chosen: Selection, row: str | None, col: str | None, most: int
) -> tuple[list[dict[str, Any]], int, int]:
    """Each panel's settings, and the numbers of rows and of columns, of which `most` fit."""

    def settings(factor: str | None) -> list[dict[str, Any]]:
        return [{factor: level} for level in chosen.levels(factor)] if factor else [{}]

    down, across = settings(row), settings(col)
    panels = [a | b for a in down for b in across]
    wraps = 1 if row else -(-len(across) // most)
    rows = len(down) * wraps
    columns = -(-len(across) // wraps)
    if rows > MOST_ROWS or columns > most:
        raise InputError(
            f"{rows} × {columns} panels do not fit: the most is {MOST_ROWS} × "
            f"{most} at this width. Keep fewer with --where, or use --kind nested."
        )
    return panels, rows, columns


def facet_grid(
    chosen: Selection,
    x: str,
    color: str,
    row: str | None,
    col: str | None,
    width: float,
    options: AxisOptions,
) -> Figure:
    """A panel for each value of `row` and `col`. Without `row`, the panels wrap."""
    panels, rows, columns = panels_of(chosen, row, col, most_columns(width))
    inner = (width - 0.6) / columns - 0.12
    abscissa = Abscissa(chosen, x, options)
    series = Series(chosen, color, (x, row, col))
    each = min(max(0.8 * inner, 1.45 if rows < 5 else 1.0), 2.7) + 0.25
    if METHOD in (row, col):
        each += 0.15 * max(name.figure.count("\n") for name in chosen.names.values())
    labelled = 2 if len(panels) < rows * columns else 1  # rows of panels with labels under them
    has_strips = options.misses and chosen.view.has_misses and rows <= _MOST_ROWS_WITH_STRIPS
    height = rows * (each + _STRIP if has_strips else each) + 0.6
    figure = new_figure(width, height + labelled * abscissa.extra_height(inner))
    share: Any = "row" if row in _OWN_SCALE else col not in _OWN_SCALE
    if has_strips:
        axes, strips = _panels_over_strips(figure, rows, columns, each - 0.25)
    else:
        axes = figure.subplots(rows, columns, sharey=share, squeeze=False).ravel()
        strips = []
    span = list(abscissa.place.values())
    used = axes[: len(panels)]
    parts = [chosen.at(panel) for panel in panels]
    crosses = [draw_lines(*pair, abscissa, series, inner) for pair in zip(used, parts, strict=True)]
    for k, (ax, panel, part) in enumerate(zip(used, panels, parts, strict=True)):
        ax.update_datalim([(span[0], 0), (span[-1], 0)], updatey=False)  # alike in every panel
        ax.autoscale_view()
        ax.locator_params("y", nbins=6 if rows < 5 else 4)
        settings = [chosen.setting(*pair) for pair in panel.items()]
        title = wrapped(settings, inner - 0.2 * options.letters)
        ax.set_title(title, pad=6 + 1.3 * CROSS_ROW * max(crosses))
        if part.frame.empty:
            ax.text(0.5, 0.5, "Not in the grid", color="0.4", ha="center", transform=ax.transAxes)
        ax.set_label(PANEL)
        lowest = ax
        if has_strips:
            lowest = strips[k]
            ax.tick_params(labelbottom=False)
            _draw_misses(lowest, part, abscissa, series, inner)
            lowest.set(xlim=ax.get_xlim(), ylabel="" if k % columns else "Misses\nbelow | above")
        if k + columns >= len(panels):
            lowest.set_xlabel(abscissa.label if inner > 1.6 else abscissa.symbol)
        else:
            lowest.tick_params(labelbottom=False)
        if k % columns == 0:
            ax.set_ylabel(_y_label(chosen, each))
    for ax in [*axes[len(panels) :], *strips[len(panels) :]]:
        ax.remove()
    entries = series.colour_entries() if color != x else []
    entries += series.method_entries()
    if entries := entries + guide_entries(chosen):
        add_legend(figure, entries, width, loc="outside lower center")
    return figure


def _y_label(chosen: Selection, height: float) -> str:
    """The label, on two lines if it would be taller than its panel."""
    label = chosen.label
    return label.figure.replace(" for ", "\nfor ") if inches(label) > height - 0.2 else label.figure


def _panels_over_strips(figure: Figure, rows: int, columns: int, height: float) -> tuple[Any, Any]:
    """Panels of that height, each over a low strip. All panels share a scale, and all strips."""
    grid = figure.subplots(2 * rows, columns, squeeze=False, height_ratios=[height, _STRIP] * rows)
    for kind in (grid[::2], grid[1::2]):
        for k, ax in enumerate(kind.flat):
            if k:
                ax.sharey(kind[0, 0])
            ax.tick_params(labelleft=k % columns == 0)
    return grid[::2].ravel(), grid[1::2].ravel()


def _draw_misses(ax: Axes, chosen: Selection, x: Abscissa, series: Series, width: float) -> None:
    """The shares of intervals wholly above the truth upwards, and wholly below it downwards."""
    ax.axhline(0, color="k", linewidth=0.4)
    for measure, sign in ((ABOVE, 1), (BELOW, -1)):
        frame = measured(chosen.frame, measure).dropna(subset="value")
        frame[["value", "low", "high", "ideal"]] *= sign
        draw_lines(ax, replace(chosen, frame=frame), x, series, width)
    ax.locator_params("y", nbins=3)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{abs(share):.4g}"))
