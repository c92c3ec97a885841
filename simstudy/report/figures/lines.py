"""Line panels with Monte Carlo intervals: the pieces of `plot` and of the paper's figures."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from ...core.system.errors import InputError
from ...methods.catalogue import TESTS
from ...simulate.factors import I2
from .. import labels
from ..rows.selection import Selection
from ..rows.views import METHOD
from ..text import Text, text
from .axes import AxisOptions
from .style import COLOURS, DASHES, MARKERS, TARGET, from_cycle, inches

Look = dict[str, Any]
Entries = list[tuple[Artist, Text]]
BAND: Look = {"alpha": 0.18, "linewidth": 0}
CROSS_ROW = 4  # points between rows of crosses
_LANES = 4
RING: Look = {"color": "0.4", "marker": "o", "markersize": 7, "mfc": "none", "mew": 0.4, "ls": ""}
_MOST_MARKERS = 25  # on one line; with more points, intervals become a band
_WITH_OWN_LOOK = 7  # the first tests of the catalogue
_SLOTS = {name: place for place, name in enumerate([*TESTS][:_WITH_OWN_LOOK])}
_SLOTS |= {"expansion": 2, "exact": 4}
_METHOD_DASHES = (DASHES[0], "-", *DASHES[1:4], *DASHES[5:])


def _look(k: int, dashes: Any, filled: bool) -> dict[str, Any]:
    colour = from_cycle("color", k, "k")
    return {
        "color": colour,
        "linestyle": dashes,
        "marker": from_cycle("marker", k, MARKERS[k % len(MARKERS)]),
        "markerfacecolor": colour if filled else "white",
    }


def bar_look() -> Look:
    thickness = 0.7 * mpl.rcParams["lines.linewidth"] / 0.9
    return {"linewidth": thickness, "solid_capstyle": "butt", "zorder": 3}


def look_of_method(method: str, slots: Mapping[str, int] = _SLOTS) -> Look:
    k = slots[method]
    return _look(k, from_cycle("linestyle", k, DASHES[k % len(DASHES)]), k % 2 == 0)


def _slots(chosen: Selection) -> dict[str, int]:
    """Each method's look. The first tests look the same in every figure, and others take the rest.

    An estimator keeps its look over the figures of its target, while there are looks enough.
    """
    methods = chosen.levels(METHOD)
    if mpl.rcParams["axes.prop_cycle"].by_key().get("color") != [*COLOURS]:  # a style's own
        return {name: k for k, name in enumerate(methods)}
    if chosen.view.table == "estimates":
        family = chosen.frame["family"].unique()
        fits = len(family) == 1 and len(family[0]) <= len(MARKERS)
        return {name: k for k, name in enumerate(family[0] if fits else methods)}
    methods = list(chosen.names) if len(chosen.names) <= len(MARKERS) else methods
    taken = {_SLOTS[name] for name in methods if name in _SLOTS}
    in_turn = (*range(_WITH_OWN_LOOK, len(MARKERS)), *range(_WITH_OWN_LOOK))
    free = [k for k in in_turn if k not in taken]
    return _SLOTS | dict(zip((name for name in methods if name not in _SLOTS), free, strict=False))


class Series:
    """How the lines of a figure differ. The colour and marker follow one factor.

    If that is not the method, then dashes and the marker's fill tell the methods apart, unless
    the method is one of the factors shown `elsewhere`.
    """

    def __init__(
        self, chosen: Selection, color: str = METHOD, elsewhere: tuple[str | None, ...] = ()
    ) -> None:
        self._chosen, self.color = chosen, color
        self._levels = chosen.levels(color)
        self._methods = chosen.levels(METHOD) if METHOD not in (color, *elsewhere) else []
        if len(self._levels) > len(MARKERS):
            raise InputError(
                f"{color} has {len(self._levels)} values, and {len(MARKERS)} colours is the most "
                f"that can be told apart. Keep some with --where {color}=A,B,C."
            )

    def style(self, level: Any, method: str | None = None) -> dict[str, Any]:
        if self.color == METHOD:
            return look_of_method(level, _slots(self._chosen))
        k = self._levels.index(level)
        if method and self._methods[1:]:
            j = self._methods.index(method)
            return _look(k, _METHOD_DASHES[j % len(_METHOD_DASHES)], j % 2 == 1)
        return _look(k, "-", True)

    def colour_entries(self, **changes: Any) -> Entries:
        if self._methods[1:]:
            changes["linestyle"] = "none"
        return [
            (Line2D([], [], **self.style(level) | changes), self._chosen.setting(self.color, level))
            for level in self._levels
            if self._levels[1:]  # a lone one is in the title
        ]

    def method_entries(self) -> Entries:
        return [
            (Line2D([], [], **self.style(self._levels[0], method)), self._chosen.names[method])
            for method in self._methods
            if self._methods[1:]
        ]


def rough_points(points: Any, chosen: Selection) -> Any:
    """Which points of estimators have a value but no standard error."""
    if chosen.view.table != "estimates":
        return np.zeros(len(points), bool)
    return np.isfinite(points["value"].to_numpy(float)) & points["mcse"].isna().to_numpy()


def has_skipped(points: Any) -> Any:
    """Which points have a value although their method failed in some replicates."""
    return (points["value"].notna() & (points.get("undefined", 0) > 0)).to_numpy()


def guide_entries(chosen: Selection) -> Entries:
    """The legend's entries for the ideal value and for doubtful points, where there are any."""
    entries: Entries = []
    if chosen.view.ideal:
        entries.append((Line2D([], [], **TARGET), text(chosen.view.ideal)))
    if chosen.frame["value"].isna().any():
        meaning = "Undefined, or may not exist" if chosen.view.table == "estimates" else "Undefined"
        entries.append((Line2D([], [], color="0.3", marker="x", ls="none"), text(meaning)))
    if np.isinf(chosen.frame["value"].to_numpy(float)).any():
        entries.append((Line2D([], [], color="0.3", marker="^", ls="none"), text("Infinite")))
    if has_skipped(chosen.frame).any():
        meaning = on_skipped(chosen.frame)
        entries.append((Line2D([], [], color="0.3", marker="+", ls="none"), text(meaning)))
    if rough_points(chosen.frame, chosen).any():
        entries.append((Line2D([], [], **RING), text("Standard error may not exist")))
    return entries


def on_skipped(points: Any) -> str:
    """The legend's words for values that leave out the replicates in which a method failed."""
    skipped = points[has_skipped(points)]
    most = (skipped["undefined"] / skipped["replicates"]).max()
    return f"Failures left out (up to {100 * most:.3g}% of replicates)"


def draw_ideals(ax: Axes, chosen: Selection, upright: bool = False) -> None:
    """A grey line at each ideal value. Powers get one at the nominal level."""
    for ideal in chosen.frame["alpha" if chosen.view.is_rate else "ideal"].dropna().unique():
        (ax.axvline if upright else ax.axhline)(ideal, **TARGET)


def _ideal_by_place(chosen: Selection, x: "Abscissa") -> Any:
    """Rows of a place on the x axis and its ideal value, if each place has exactly one."""
    pairs = chosen.frame[[x.factor, "ideal"]].drop_duplicates().sort_values(x.factor)
    if pairs["ideal"].isna().any() or pairs[x.factor].duplicated().any():
        return np.empty((0, 2))
    return np.array([(x.place[level], ideal) for level, ideal in pairs.itertuples(index=False)])


def failure_marks(points: Any) -> dict[str, Any]:
    """A cross for a point without a value, a plus for failures, and a triangle for infinity."""
    values = points["value"].to_numpy(float)
    return {"x": np.isnan(values), "+": has_skipped(points), "^": np.isinf(values)}


def mark_failures(ax: Axes, positions: Any, points: Any, lane: int, colour: str) -> bool:
    """Marks above the panel, where they cannot be read as values, in a row for each series.

    True if there is any.
    """
    marks = failure_marks(points)
    lift = CROSS_ROW * (1 + lane % _LANES)
    above = offset_copy(ax.get_xaxis_transform(), ax.get_figure(True), y=lift, units="points")
    for marker, marked in marks.items():
        if marked.any():
            top = np.ones(marked.sum())
            ax.plot(positions[marked], top, marker, color=colour, transform=above, clip_on=False)
    return any(marked.any() for marked in marks.values())


class Abscissa:
    """Where the values of the factor on the x axis go."""

    def __init__(self, chosen: Selection, factor: str, options: AxisOptions | None = None) -> None:
        log, self._limits = (options.is_log("x"), options.xlim) if options else (False, None)
        self.factor = factor
        levels = chosen.levels(factor)
        self._names = [chosen.name(factor, level) for level in levels]
        self.label = labels.axis_label(chosen.factor(factor)).figure
        self.symbol = chosen.symbol(factor).figure
        self.is_named = isinstance(levels[0], str)
        self._places = np.arange(len(levels)) if self.is_named else np.array(levels, dtype=float)
        self.place = dict(zip(levels, self._places, strict=True))
        is_ratio = chosen.factors[factor].log_axis and not self.is_named
        self._log = is_ratio and levels[-1] >= 4 * levels[0] and np.ptp(np.diff(levels)) > 0
        if log and (self.is_named or levels[0] <= 0):
            raise InputError(
                f"A log axis cannot show {factor} = {levels[0]}. Leave that out with --where."
            )
        self._log |= log

    def extra_height(self, width: float) -> float:
        """The inches that names take up, if they only fit in `width` when turned upright."""
        longest = max(map(inches, self._names))
        return longest if self.is_named and (longest + 0.05) * len(self._names) > width else 0

    def apply(self, ax: Axes, width: float) -> None:
        """Tick at the values simulated, dropping labels that would touch in `width` inches."""
        if self._log:
            ax.set_xscale("log")
            ax.minorticks_off()
        if self.is_named:
            turn = 90 if self.extra_height(width) else 0
            ax.set_xticks(self._places, [name.figure for name in self._names], rotation=turn)
            ax.set_xlim(-0.5, len(self._names) - 0.5)
            return
        if len(self._names) > 12 and not self._log:
            ax.xaxis.set_major_locator(MaxNLocator(max(int(width / 0.55), 2)))
            return
        at = np.log(self._places) if self._log else self._places
        ends = at if self._limits is None else (np.log if self._log else np.array)(self._limits)
        at = (at - ends[0]) / (np.ptp(ends) or 1) * width * 0.9
        kept = _labels_that_fit(at, [*map(inches, self._names)], 0.02 if len(at) <= 12 else 0.2)
        names = [name.figure if k in kept else "" for k, name in enumerate(self._names)]
        shown = list(range(len(at))) if len(at) <= 12 else kept
        ax.set_xticks(self._places[shown], [names[k] for k in shown])


def _labels_that_fit(at: Any, widths: list[float], gap: float) -> list[int]:
    """Which labels to keep, `gap` apart. Evenly spaced ones are kept at even steps."""

    def fitting(candidates: range) -> list[int]:
        kept = []
        edge = -np.inf
        for k in candidates:
            if at[k] - widths[k] / 2 > edge + gap:
                kept.append(k)
                edge = at[k] + widths[k] / 2
        return kept

    if np.allclose(np.diff(at, 2), 0):
        for stride in range(1, len(at)):
            if fitting(regular := range(0, len(at), stride)) == list(regular):
                return list(regular)
    return fitting(range(len(at)))


def draw_lines(ax: Axes, chosen: Selection, x: Abscissa, series: Series, width: float) -> int:
    """One panel, `width` inches wide. Returns the number of rows of crosses above it.

    Only x, the colour's factor and the method may vary in `chosen`.
    """
    ideals: Any = _ideal_by_place(chosen, x) if x.factor in ("tau2", I2) else []
    if x.factor == "alpha" and chosen.view.is_rate:
        ax.plot(list(x.place), list(x.place), **TARGET)
    elif len(ideals) and np.ptp(ideals[:, 1]):
        ax.plot(*ideals.T, drawstyle="steps-mid", **TARGET)
    else:
        draw_ideals(ax, chosen)
    keys = [series.color] if METHOD in (series.color, x.factor) else [series.color, METHOD]
    frame = chosen.frame.assign(x=[x.place[value] for value in chosen.frame[x.factor]])
    lane = 0
    lines = frame.sort_values("x").groupby(keys, observed=True)
    for k, (key, line) in enumerate(lines):
        style, label = series.style(*key), chosen.names[line[METHOD].iloc[0]].figure
        at, value, low, high = line[["x", "value", "low", "high"]].to_numpy(float).T
        if x.factor == METHOD != series.color:  # side by side, so that no bar hides another
            label = chosen.setting(series.color, key[0]).figure
            at = at + 0.5 * ((k + 0.5) / len(lines) - 0.5)
        if len(at) > _MOST_MARKERS:
            ax.fill_between(at, low, high, color=style["color"], label=f"_{label}", **BAND)
            style["markevery"] = len(at) // 10
        else:
            bars = np.repeat(at, 3), np.ravel([low, high, np.full_like(at, np.nan)], order="F")
            ax.plot(*bars, color=style["color"], label=f"_{label}", **bar_look())
        if x.factor == METHOD:
            style["linestyle"] = "none"
        ax.plot(at, value, label=label, **style)
        if (rough := rough_points(line, chosen)).any():
            ax.plot(at[rough], value[rough], **RING)
        if mark_failures(ax, at, line, lane, style["color"]):
            lane += 1
    x.apply(ax, width)
    return min(lane, _LANES)
