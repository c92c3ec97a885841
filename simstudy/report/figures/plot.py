"""`plot`: a figure of any run, with defaults taken from what varies in it."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from matplotlib.figure import Figure

from ...core.system.errors import InputError, listed
from ...simulate.factors import SPELLINGS
from ..rows.points import caveats
from ..rows.selection import Selection, Where, check_choices
from ..rows.several import common_alphas
from ..rows.sources import Source, runs_of, select
from ..rows.views import EFFECT, METHOD, RUN, TARGET, VIEWS
from ..text import text, typed, words_of
from .axes import AxisOptions, fit_to_size
from .facets import facet_grid, most_columns
from .files import length_in_inches
from .lollipop import lollipop
from .overview import heat_map, nested_loop
from .style import WIDTHS, journal_style, read_style, wrapped
from .zip_plot import zip_plot

_Place = str | None  # the factor that has one of a figure's places, if any does
_KINDS = ("auto", "lines", "nested", "heatmap", "zip", "lollipop")
# Of factors with equally many values, the x axis goes to the lowest here. Further ones count as 0.
_X_RANK = {"I2": -3, "tau2": -3, "N": -2, "I": -1, "delta": 1, "q": 2}
_DEFAULT_ROWS = 5
_OF_RUNS = (RUN.name, EFFECT.name)


def plot(
    results: Source,
    *,
    y: str | None = None,
    x: str | None = None,
    color: str | None = None,
    row: str | None = None,
    col: str | None = None,
    where: Where | None = None,
    kind: str = "auto",
    width: str | float = "double",
    title: str | None = None,
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
    log: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    names: Mapping[str, str] | None = None,
    versus: str | None = None,
    height: str | float | None = None,
    dpi: float | None = None,
    style: str | os.PathLike[str] | None = None,
    letters: bool = False,
    misses: bool = True,
    math: bool = False,
) -> Figure:
    """A Matplotlib figure of a run, its folder, some rows of one of its tables, or a list of runs.

    `y` is "rate", "level", "power", "level_error", "mean_error", "second_error" or
    "variance_error"; or for estimators, "bias", "relative_bias", "mse", "coverage", "rmse",
    "empirical_se", "width", "below", "above" or "excludes_zero". With `keep`, it can also be
    "median", "median_bias", "model_se", "model_se_error", "centred_coverage" or "adjusted_power",
    and `versus` can name a method whose value is subtracted from each other's. The default is the
    rate, or without tests, the bias.

    `x`, `color`, `row` and `col` name factors, and `where` keeps some of their values, like
    {"I": [5, 10]}. `kind` is "lines", "nested", "heatmap", "lollipop" or, with `keep`, "zip";
    "auto" draws lines if they can show the whole grid.

    `width` is "single" or "double" column, or like `height`, a length such as "120mm". `dpi` is the
    resolution at which the figure saves itself. `style` is "grey" or a Matplotlib style sheet.
    `letters` marks the panels (a), (b) and so on, and without `misses`, coverage has no row of
    them.

    The default `title` lists the settings that are fixed. `xlim` and `ylim` are pairs of limits,
    and `log` is "x", "y" or "xy". `xlabel` and `ylabel` replace the axes' labels, and `names` maps
    methods to the names to show for them. With `math`, what stands between dollar signs in those
    texts is set as mathematics.
    """
    axes = AxisOptions(xlim, ylim, log, xlabel, ylabel, letters, misses, math)
    check_choices((y or "rate", VIEWS), (kind, _KINDS))
    inches = WIDTHS.get(str(width)) or length_in_inches("width", width)
    tall = None if height is None else length_in_inches("height", height)
    if dpi is not None and not (isinstance(dpi, Real) and 30 <= float(dpi) <= 10_000):
        raise InputError(f"dpi is {dpi!r}. Give a number from 30 to 10,000, like 600.")
    sheet = read_style(style) | ({"savefig.dpi": dpi} if dpi else {})
    runs = runs_of(results)
    if kind == "zip" and (y or x or color or col or versus or runs[1:]):
        raise InputError(
            "A 'zip' plot has the methods across. Give one run, and no y, x, color, col or versus."
        )
    if kind in ("nested", "heatmap") and (color or row or col):
        raise InputError(f"A '{kind}' plot shows every factor. Drop color, row and col.")
    if kind == "lollipop" and (x or {row, col} & {METHOD, "test"}):
        raise InputError(
            "A 'lollipop' plot has the methods down the side. Use color, row and col for factors."
        )
    chosen = select(runs, "coverage" if kind == "zip" else y, where, versus)
    chosen = chosen.renamed(names, math).in_order_of(where)
    x, color, row, col = chosen.placed([x, color, row, col])
    placed = [factor for factor in (x, color, row, col) if factor]
    where = {SPELLINGS.get(factor, factor): values for factor, values in (where or {}).items()}
    if "alpha" not in (*placed, *where) and (levels := chosen.levels("alpha")):
        if chosen.is_several:
            levels = common_alphas(chosen.frame)
        chosen = chosen.at({"alpha": 0.05 if 0.05 in levels else levels[0]})
    chosen = _one_target(chosen, placed, where)
    chosen = chosen.without_implied(placed)
    if chosen.view.table == "estimates" and METHOD not in where and kind not in ("zip", "lollipop"):
        chosen = _merge_equals(chosen)

    if kind in ("auto", "lines", "lollipop"):
        x, room = (METHOD, inches - 0.6) if kind == "lollipop" else (x, inches)
        x_factor, color, row, col, left_over = _arrange(chosen, x, color, row, col, room)
        if left_over and kind == "auto" and not placed:
            kind = "nested"
        else:  # never an average: what has no place is held at one value, and the title says so
            for factor in left_over:
                chosen = chosen.at({factor: chosen.levels(factor)[0]})
            if left_over:
                warnings.warn(
                    f"No place is left for {listed(left_over)}, so only the first value is shown. "
                    "Choose another with --where, or show all with --kind nested.",
                    stacklevel=2,
                )
    axes.check(kind, chosen)
    for caveat in caveats(chosen.frame):
        warnings.warn(caveat, stacklevel=2)
    with journal_style(sheet):
        if kind == "nested":
            figure = nested_loop(chosen, x, inches, tall)
        elif kind == "zip":
            chosen, figure = zip_plot(runs[0], chosen, row, inches)
        elif kind == "heatmap":
            figure = heat_map(chosen, x, inches)
        elif kind == "lollipop":
            figure = lollipop(chosen, color or METHOD, row, col, inches)
        else:
            figure = facet_grid(chosen, x_factor, color or METHOD, row, col, inches, axes)
        axes.apply(figure)
        parts = chosen.constants() if title is None else words_of(typed(title, math))
        if parts:
            figure.suptitle(wrapped(parts, inches - 0.2, ", " if title is None else " "))
        figure.sheet = sheet  # type: ignore[attr-defined]
        figure.set_figheight(tall or figure.get_figheight())
        if tall or style or xlabel or ylabel or width not in WIDTHS:
            fit_to_size(figure)
    return figure


def _one_target(chosen: Selection, placed: list[str], where: Where) -> Selection:
    """Estimators of different things share a figure only if the user has asked for that."""
    first, *others = chosen.levels(TARGET.name) or [None]
    if not others or TARGET.name in (*placed, *where) or METHOD in where:
        return chosen
    warnings.warn(
        f"Only the estimators of {first} are shown. For the others, add --where "
        f"target={others[0]}, or --row target.",
        stacklevel=3,
    )
    return chosen.at({TARGET.name: first})


def _merge_equals(chosen: Selection) -> Selection:
    """Estimators with the very same values, as two intervals about one estimate, share a line."""
    names = dict(chosen.names)
    first_with = dict[bytes, str]()
    for method, points in chosen.frame.groupby(METHOD, sort=False):
        values = points["value"].to_numpy()
        first = first_with.setdefault(values.tobytes(), method)
        if first != method and len(np.unique(values[np.isfinite(values)])) > 1:
            names[first] += text(" = ") + names.pop(method)
    return replace(chosen, names=names).at({METHOD: list(names)})


def _arrange(
    chosen: Selection, x: _Place, color: _Place, row: _Place, col: _Place, width: float
) -> tuple[str, _Place, _Place, _Place, list[str]]:
    """Fill the places that the user left open. Also returns the factors that found none."""
    free = [f for f in chosen.varying(chosen.settings) if f not in (x, color, row, col)]
    size = {factor: len(chosen.levels(factor)) for factor in free}
    of_runs = _OF_RUNS if chosen.is_several else ()
    if not x:
        ranked = [factor for factor in free if factor not in ("alpha", *of_runs)]
        ranked.sort(key=lambda f: (f != "tau2" or size[f] < 3, -size[f], _X_RANK.get(f, 0)))
        x = next(f for f in (*ranked, METHOD, "N", "I", "q") if f not in (color, row, col))
        free = [factor for factor in free if factor != x]
    free.sort(key=lambda factor: (factor != "alpha", factor not in of_runs, size[factor]))

    def take(most: int) -> str | None:
        found = next((factor for factor in free if size[factor] <= most), None)
        if found:
            free.remove(found)
        return found

    if not color and (METHOD in (x, row, col) or len(chosen.levels(METHOD)) == 1):
        color = take(6)
    if not row and len(free) > (not col):
        row = take(_DEFAULT_ROWS)
    if not col:
        col = take(most_columns(width) * (1 if row else 3))
    return x, color, row, col, free
