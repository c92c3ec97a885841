"""The lollipop plot: methods down the side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..rows.selection import Selection
from ..rows.views import METHOD
from ..text import words_of
from .axes import PANEL
from .facets import panels_of
from .lines import RING, Series, bar_look, draw_ideals, failure_marks, guide_entries, rough_points
from .style import add_legend, inches, new_figure, wrapped


def lollipop(
    chosen: Selection, color: str, row: str | None, col: str | None, width: float
) -> Figure:
    """A panel for each value of `row` and `col`. Each value of `color` has a stem of its own."""
    names = [chosen.names[method] for method in chosen.levels(METHOD)]
    room = width - max(map(inches, names)) - 0.2
    panels, rows, columns = panels_of(chosen, row, col, max(int(room / 1.0), 1))
    stems = len(chosen.levels(color)) if color != METHOD else 1
    lines = 1 + max(name.figure.count("\n") for name in names)
    each = max(0.1 * stems + 0.1, 0.16 * lines) * len(names) + 0.45
    figure = new_figure(width, rows * each + 0.6)
    share = color != "alpha" and not {row, col} & {"alpha", "target"}
    axes = figure.subplots(rows, columns, sharex=share, sharey=True, squeeze=False).ravel()
    series = Series(chosen, color, (METHOD,))
    for k, (ax, panel) in enumerate(zip(axes, panels, strict=False)):
        _draw(ax, chosen.at(panel), chosen, series)
        settings = [chosen.setting(*pair) for pair in panel.items()]
        ax.set(label=PANEL, title=wrapped(settings, room / columns - 0.3))
        ax.tick_params(labelbottom=k + columns >= len(panels) or not share, left=False)
        ax.locator_params("x", nbins=max(int(room / columns / 0.33), 2))
    for ax in axes[len(panels) :]:
        ax.remove()
    axes[0].set_yticks(range(len(names)), [name.figure for name in names])
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    for ax in axes[len(panels) - columns : len(panels)]:
        ax.set_xlabel(wrapped(words_of(chosen.label), room / columns, " "))
    entries = series.colour_entries(linestyle="none") if color != METHOD else []
    if entries := entries + guide_entries(chosen):
        add_legend(figure, entries, width, loc="outside lower center")
    return figure


def _draw(ax: Axes, part: Selection, whole: Selection, series: Series) -> None:
    """A thin stem from the ideal value to each estimate, and a thick bar for its interval."""
    draw_ideals(ax, part, upright=True)
    methods, shades = whole.levels(METHOD), whole.levels(series.color)
    keys = [METHOD] if series.color == METHOD else [METHOD, series.color]
    for (method, *others), point in part.frame.groupby(keys, observed=True):
        style, label = series.style((others or [method])[0]), whole.names[method].figure
        style["linestyle"] = "none"
        shift = 0.8 * ((shades.index(others[0]) + 0.5) / len(shades) - 0.5) if others else 0
        y = np.full(2, methods.index(method) + shift)
        value, low, high = point[["value", "low", "high"]].iloc[0]
        ideal, bar = point["alpha" if part.view.is_rate else "ideal"].iloc[0], bar_look()
        stroke = {"color": style["color"], "label": f"_{label}"}
        ax.plot([ideal, value], y, linewidth=0.6 * bar["linewidth"], **stroke)
        ax.plot([low, high], y, marker="|", **stroke, **bar)
        ax.plot(value, y[0], label=label, zorder=4, **style)
        if rough_points(point, part).any():
            ax.plot(value, y[0], **RING)
        edge = ax.get_yaxis_transform()
        for marker, marked in failure_marks(point).items():
            if marked.any():
                ax.plot(1.0, y[0], marker, color=style["color"], transform=edge, clip_on=False)
