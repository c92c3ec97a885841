"""A whole grid at once: the nested-loop plot and the heat map."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...core.system.errors import InputError
from .. import labels
from ..rows.selection import Selection
from ..rows.views import METHOD
from ..text import Text, join, text
from .axes import PANEL
from .lines import BAND, Series, draw_ideals, guide_entries, has_skipped, mark_failures, on_skipped
from .style import TARGET, add_legend, inches, new_figure, small_font

_Legend = dict[str, tuple[Line2D, Text]]  # one entry for each kind of mark
_MOST_SQUARES = 2_000_000


def _scenarios(chosen: Selection, factors: list[str]) -> tuple[pd.DataFrame, Any]:
    """The factors' combinations in order, and each row's position among them."""
    keys = chosen.frame[factors or ["I"]]
    ordered = keys.drop_duplicates().sort_values(list(keys)).reset_index(drop=True)
    return ordered, keys.groupby(list(keys), observed=True).ngroup().to_numpy()


def nested_loop(chosen: Selection, inner: str | None, width: float, height: float | None) -> Figure:
    """Every cell in turn, over a staircase for each factor. `inner` changes fastest."""
    factors = sorted(chosen.varying(chosen.settings), key=lambda f: (f == inner, f != "alpha"))
    scenarios, place = _scenarios(chosen, factors)
    count = len(scenarios)
    below = 0.4 * scenarios.shape[1]
    figure = new_figure(width, 2.9 + below)
    above = max(height - below - 0.8, 0.1) if height else 2.6  # the staircases keep their room
    ax, steps = figure.subplots(2, 1, sharex=True, height_ratios=[above, below])
    series = Series(chosen)
    edges = np.arange(count + 1)
    lane = 0
    ideals = chosen.frame.groupby(place)["ideal"].agg(["min", "max"]).to_numpy().T
    if chosen.view.table == "estimates":  # the ideal can change from cell to cell
        for ideal in ideals:
            ax.plot(*_flat_steps(edges, ideal), **TARGET)
    else:
        draw_ideals(ax, chosen)
    for method in chosen.levels(METHOD):
        mine = (chosen.frame[METHOD] == method).to_numpy()
        value, low, high = values = np.full((3, count), np.nan)
        values[:, place[mine]] = chosen.frame.loc[mine, ["value", "low", "high"]].to_numpy().T
        style, label = series.style(method), chosen.names[method].figure
        (x, y, low, high) = _flat_steps(edges, value, low, high)
        ax.fill_between(x, low, high, color=style["color"], label=f"_{label}", **BAND)
        ax.plot(x, y, color=style["color"], linestyle=style["linestyle"], label=label)
        if mark_failures(ax, place[mine] + 0.5, chosen.frame[mine], lane, style["color"]):
            lane += 1
    ax.set(label=PANEL, ylabel=chosen.label.figure, xticks=[], xlim=(0, count))
    for k, factor in enumerate(scenarios):
        levels = chosen.levels(factor)
        rank = pd.Index(levels).get_indexer(scenarios[factor]) / max(len(levels) - 1, 1)
        steps.plot(*_flat_steps(edges, 0.36 * rank - k), color="0.3", linewidth=0.6)
        names = [chosen.name(factor, level) for level in levels]
        if inches(join(names)) > width - 1.6:
            names = [names[0], text("…"), names[-1] + f" ({len(names)} values)"]
        steps.text(0, 0.42 - k, (chosen.symbol(factor) + ": " + join(names)).figure, va="bottom")
    steps.set_ylim(0.9 - scenarios.shape[1], 0.95)
    steps.set_axis_off()
    entries = series.colour_entries(marker="none") + guide_entries(chosen)
    add_legend(figure, entries, width, loc="outside lower center")
    return figure


def _flat_steps(edges: Any, *heights: Any) -> list[Any]:
    return [np.repeat(edges, 2)[1:-1], *(np.repeat(height, 2) for height in heights)]


def heat_map(chosen: Selection, x: str | None, width: float) -> Figure:
    """A panel for each method, with half the factors down and half across. `x` changes fastest."""
    factors = sorted(chosen.varying(chosen.settings), key=lambda f: f == x)
    half = len(factors) // 2
    fixed = [f for f in chosen.settings if f not in factors and chosen.levels(f)]
    rows, in_row = _scenarios(chosen, factors[:half] or fixed[:1])
    columns, in_column = _scenarios(chosen, factors[half:] or fixed[1:2])
    methods = chosen.levels(METHOD)
    if len(rows) * len(columns) * len(methods) > _MOST_SQUARES:
        raise InputError("The grid is too ragged for a heat map. Use --kind nested, or --where.")
    row_width, column_width = (max(map(inches, _names(chosen, keys))) for keys in (rows, columns))
    room = width - 1.2 - row_width
    across = min(len(methods), 3, max(int(room / max(0.36 * len(columns), 1.3)), 1))
    down = -(-len(methods) // across)
    panel = room / across - 0.1, min(max(0.2 * len(rows), 0.8), max(7.5 / down - 0.3, 1.0))
    upright = column_width + 0.04 > panel[0] / len(columns)
    height = down * (panel[1] + 0.28) + 0.6 + (column_width if upright else 0)
    figure = new_figure(width, max(height, 2.4))
    axes = figure.subplots(down, across, squeeze=False).ravel()

    frame = chosen.frame
    is_size = chosen.view.table == "estimates" and not chosen.view.starred  # never under its ideal
    around_ideal = bool(frame["ideal"].notna().all()) and not is_size
    shade = frame["value"] - frame["ideal"] if around_ideal else frame["value"]
    shade = shade.where(np.isfinite(shade))
    # One wild method should not wash out the rest: the colour bar's points mark what lies beyond.
    half_width = float(shade.abs().quantile(0.95)) if shade.abs().max() > 0 else 1.0
    top = half_width if around_ideal or is_size else 1
    scale = Normalize(-half_width if around_ideal else 0, top)
    is_usual = mpl.rcParams["image.cmap"] == mpl.rcParamsDefault["image.cmap"]
    name = "RdBu_r" if around_ideal and is_usual else mpl.rcParams["image.cmap"]
    colours = mpl.colormaps[name].with_extremes(bad="white")
    square = panel[0] / len(columns), panel[1] / len(rows)
    entries: _Legend = {}
    for k, (ax, method) in enumerate(zip(axes, methods, strict=False)):
        mine = (frame[METHOD] == method).to_numpy()
        grid = np.full((len(rows), len(columns)), np.nan)
        grid[in_row[mine], in_column[mine]] = shade[mine]
        image = ax.imshow(grid, cmap=colours, norm=scale, aspect="auto", interpolation="none")
        points = frame[mine].assign(x=in_column[mine], y=in_row[mine], shade=shade[mine])
        entries |= _annotate(ax, points, image, square, chosen.view.digits - 1)
        if (skipped := points[has_skipped(points)]).size:
            entries["skipped"] = _mark_corners(ax, skipped, square), text(on_skipped(frame))
        ax.set_title(chosen.names[method].figure if methods[1:] else "")
        ax.set(label=PANEL, xticks=[], yticks=[])
        if k % across == 0:
            _ticks(ax.yaxis, chosen, rows, panel[1], 0)
        if k + across >= len(methods):
            _ticks(ax.xaxis, chosen, columns, panel[0], 90 if upright else 0)
    for ax in axes[len(methods) :]:
        ax.remove()
    label = chosen.label
    if around_ideal and chosen.view.table == "summary" and not chosen.view.versus:
        label = text("Shade: achieved − nominal level")
    elif around_ideal and frame["ideal"].any():
        label = text("Shade: ") + label + " − ideal"
    figure.colorbar(
        image,
        ax=axes[: len(methods)],
        label=label.figure,
        extend="both" if around_ideal else "max" if is_size else "neither",
        fraction=0.14 / width,
        aspect=10 * min(height, 3.5),
        pad=0.02,
    )
    if entries:
        shown = [entries[kind] for kind in sorted(entries)]
        add_legend(figure, shown, width, loc="outside lower center")
    return figure


def _names(chosen: Selection, keys: pd.DataFrame) -> list[Text]:
    return [join([*map(chosen.name, keys, row)]) for row in keys.itertuples(index=False)]


def _ticks(axis: Any, chosen: Selection, keys: pd.DataFrame, length: float, turn: int) -> None:
    names = _names(chosen, keys)
    every = int(np.ceil(len(names) * 0.125 / length))
    axis.set_ticks(range(0, len(names), every), [n.figure for n in names[::every]], rotation=turn)
    axis.set_label_text(join([labels.symbol(chosen.factors[factor]) for factor in keys]).figure)


def _mark_corners(ax: Axes, points: pd.DataFrame, square: tuple[float, float]) -> Line2D:
    """A black corner on each of these squares, which no number or sign can be taken for."""
    across, down = (min(0.07 / side, 0.5) for side in square)
    corners = [
        [(x + 0.5, y - 0.5), (x + 0.5 - across, y - 0.5), (x + 0.5, y - 0.5 + down)]
        for x, y in zip(points["x"], points["y"], strict=True)
    ]
    ax.add_collection(PolyCollection(corners, facecolor="k", edgecolor="w", linewidth=0.3), False)
    return Line2D([], [], color="k", marker=[(1, 1), (-1, 1), (1, -1), (1, 1)], ls="none")


def _annotate(
    ax: Axes, points: pd.DataFrame, image: Any, square: tuple[float, float], digits: int
) -> _Legend:
    """Numbers if they fit, or else signs: colour alone shows no direction in greyscale."""
    marks = {"x": (points["value"].isna(), "Undefined")}
    numbers = [f"{value:z.{digits}f}".replace("-", "−") for value in points["value"]]
    fills = image.to_rgba(points["shade"].to_numpy())
    inks = np.where(fills[:, :3] @ [0.3, 0.59, 0.11] < 0.5, "white", "black")
    if square[0] > 0.82 * max(map(inches, numbers)) + 0.02 and square[1] > 0.11:
        look: dict[str, Any] = {"ha": "center", "va": "center", "size": small_font()}
        for x, y, number, ink in zip(points["x"], points["y"], numbers, inks, strict=True):
            if number != "nan":
                ax.text(x, y, number, color=ink, in_layout=False, **look)
    elif min(square) > 0.05:
        marks["+"] = points["low"] > points["ideal"], "Too high, beyond Monte Carlo error"
        marks["_"] = points["high"] < points["ideal"], "Too low, beyond Monte Carlo error"
    entries: _Legend = {}
    for marker, (marked, meaning) in marks.items():
        if marked.any():
            size = min(3.2, 45 * min(square)) ** 2
            where = points["x"][marked], points["y"][marked]
            ax.scatter(*where, s=size, c=inks[marked], marker=marker, linewidths=0.5)
            entries[marker] = Line2D([], [], color="k", marker=marker, ls="none"), text(meaning)
    return entries
