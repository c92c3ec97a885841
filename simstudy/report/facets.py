"""A grid of line panels, one for each value of up to two more factors."""

from typing import Any

from matplotlib.figure import Figure

from ..system.errors import InputError
from .lines import CROSS_ROW, Abscissa, Series, draw_lines, guide_entries
from .selection import Selection
from .style import add_legend, new_figure, wrapped
from .views import METHOD

MOST_ROWS = 8


def most_columns(width: float) -> int:
    return int((width - 0.4) / 1.2)


def facet_grid(
    chosen: Selection, x: str, color: str, row: str | None, col: str | None, width: float
) -> Figure:
    def settings(factor: str | None) -> list[dict[str, Any]]:
        return [{factor: level} for level in chosen.levels(factor)] if factor else [{}]

    down, across = settings(row), settings(col)
    panels = [a | b for a in down for b in across]
    wraps = 1 if row else -(-len(across) // most_columns(width))
    rows, columns = len(down) * wraps, -(-len(across) // wraps)
    if rows > MOST_ROWS or columns > most_columns(width):
        raise InputError(
            f"{rows} × {columns} panels do not fit: the most is {MOST_ROWS} × "
            f"{most_columns(width)} at this width. Keep fewer with --where, or use --kind nested."
        )
    inner = (width - 0.6) / columns - 0.12
    abscissa, series = Abscissa(chosen, x), Series(chosen, color, (x, row, col))
    each = min(max(0.8 * inner, 1.45 if rows < 5 else 1.0), 2.7) + 0.25
    if METHOD in (row, col):
        each += 0.15 * max(name.figure.count("\n") for name in chosen.names.values())
    labelled = 1 + (len(panels) < rows * columns)  # a short last row leaves labels in two rows
    figure = new_figure(width, rows * each + 0.6 + labelled * abscissa.extra_height(inner))
    share: Any = "row" if row == "alpha" else col != "alpha"
    axes = figure.subplots(rows, columns, sharey=share, squeeze=False).ravel()
    span, used = list(abscissa.place.values()), axes[: len(panels)]
    parts = [chosen.at(panel) for panel in panels]
    crosses = [draw_lines(*pair, abscissa, series, inner) for pair in zip(used, parts, strict=True)]
    for k, (ax, panel, part) in enumerate(zip(used, panels, parts, strict=True)):
        ax.update_datalim([(span[0], 0), (span[-1], 0)], updatey=False)  # alike in every panel
        ax.autoscale_view()
        ax.locator_params("y", nbins=6 if rows < 5 else 4)
        title = wrapped([chosen.setting(*pair) for pair in panel.items()], inner)
        ax.set_title(title, pad=6 + 1.3 * CROSS_ROW * max(crosses))
        if part.frame.empty:
            ax.text(0.5, 0.5, "Not in the grid", color="0.4", ha="center", transform=ax.transAxes)
        if k + columns >= len(panels):
            ax.set_xlabel(abscissa.label if inner > 1.6 else abscissa.symbol)
        else:
            ax.tick_params(labelbottom=False)
        if k % columns == 0:
            ax.set_ylabel(chosen.label.figure)
    for ax in axes[len(panels) :]:
        ax.remove()
    entries = series.colour_entries() if color != x else []
    entries += series.method_entries()
    if entries := entries + guide_entries(chosen):
        add_legend(figure, entries, width, loc="outside lower center")
    return figure
