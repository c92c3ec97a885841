"""The zip plot of Morris, White and Crowther (2019): intervals ranked by how far they miss."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...core.system.errors import InputError, listed
from ...store.results import Results
from ..rows.of_kept import KeptResults
from ..rows.selection import Selection
from ..rows.views import METHOD
from ..text import text
from .axes import PANEL
from .facets import MOST_ROWS, most_columns
from .style import add_legend, from_cycle, new_figure, small_font

_MOST_INTERVALS = 1000  # in one panel; more are thinned evenly by rank
_NOMINAL: dict[str, Any] = {"color": "k", "linewidth": 0.7, "linestyle": (0, (4, 2))}


def zip_plot(
    results: Results, chosen: Selection, row: str | None, width: float
) -> tuple[Selection, Figure]:
    """A panel for each method, in a row for each value of `row`. Also returns what is shown."""
    kept = KeptResults(results)
    varying = [factor for factor in chosen.varying(chosen.settings) if factor != row]
    row = row or (varying.pop(0) if varying and len(chosen.levels(varying[0])) <= 3 else None)
    for factor in varying:
        chosen = chosen.at({factor: chosen.levels(factor)[0]})
    if varying:
        warnings.warn(
            f"Only the first value of {listed(varying)} is shown. Choose another with --where.",
            stacklevel=3,
        )
    methods, levels = chosen.levels(METHOD), chosen.levels(row) if row else [None]
    if len(levels) > MOST_ROWS or len(methods) > most_columns(width):
        raise InputError(
            f"{len(levels)} × {len(methods)} panels do not fit: the most is {MOST_ROWS} × "
            f"{most_columns(width)} at this width. Keep fewer with --where."
        )
    figure = new_figure(width, 1.9 * len(levels) + 0.6)
    axes = figure.subplots(len(levels), len(methods), sharex="row", sharey=True, squeeze=False)
    for panels, level in zip(axes, levels, strict=True):
        part = chosen.at({row: level}) if row else chosen
        half_widths = [0.0]
        for ax, method in zip(panels, methods, strict=True):
            setting = f"\n{chosen.setting(row, level).figure}" if row else ""
            ax.set(label=PANEL, title=chosen.names[method].figure + setting)
            for place in part.at({METHOD: method}).frame.index[:1]:
                own = results.estimates.loc[place]
                rows = kept.rows(own, own["method"], own["target"])
                half_widths.append(_draw(ax, rows, own["confidence"]))
        limit = max(half_widths) or 1.0
        panels[0].set(xlim=(-limit, limit), ylim=(0, 100), ylabel="Centile of the miss")
    for ax in axes[-1]:
        ax.set_xlabel("Interval − truth")
    entries = [
        (Line2D([], [], color=_colours()[0], linewidth=4), text("Covers")),
        (Line2D([], [], color=_colours()[1], linewidth=4), text("Misses")),
        (Line2D([], [], **_NOMINAL), text("Nominal coverage")),
    ]
    add_legend(figure, entries, width, loc="outside lower center")
    return chosen, figure


def _colours() -> tuple[Any, Any]:
    """Of the intervals that cover and that miss: light and dark, to differ in greyscale too."""
    return 0.6 + 0.4 * np.array(to_rgb(from_cycle("color", 1, "k"))), from_cycle("color", 2, "k")


def _draw(ax: Axes, rows: pd.DataFrame, confidence: float) -> float:
    """One method's intervals. Returns how far from the truth most of their limits lie.

    An interval is ranked by the truth's distance from its estimate, as a share of the distance to
    the limit on that side. It misses if that is over 1.
    """
    offsets = rows[["estimate", "low", "high"]].sub(rows["truth"], axis=0).dropna()
    if failures := len(rows) - len(offsets):
        ax.text(0.02, 0.02, f"{failures:,} failed", size=small_font(), transform=ax.transAxes)
    if offsets.empty:
        return 0.0
    estimate, low, high = offsets.to_numpy().T
    misses = (low > 0) | (high < 0)
    with np.errstate(all="ignore"):
        distance = np.nan_to_num(estimate / (estimate - np.where(estimate > 0, low, high)))
    order = np.lexsort((np.abs(distance), misses))
    ranks = np.linspace(0, len(order) - 1, min(len(order), _MOST_INTERVALS)).round().astype(int)
    shown, centiles = order[ranks], 100 * (ranks + 0.5) / len(order)
    limits = np.column_stack([low, high])
    finite = np.abs(limits[np.isfinite(limits)])
    far = float(np.quantile(finite, 0.995)) if len(finite) else 1.0
    ends = np.clip(limits[shown], -1e3 * far, 1e3 * far)
    segments = np.stack([ends, np.column_stack([centiles, centiles])], axis=2)
    colours = np.array([*map(to_rgb, _colours())])[misses[shown].astype(int)]
    thickness = max(130 / len(shown), 0.25)
    ax.add_collection(LineCollection(list(segments), colors=colours, linewidths=min(thickness, 2)))
    ax.axvline(0, color="k", linewidth=0.6)
    ax.axhline(100 * confidence, **_NOMINAL)
    return 1.05 * far
