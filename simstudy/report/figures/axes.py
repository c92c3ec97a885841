"""A user's own limits, scales, labels and size, applied to the panels of a finished figure."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...core.system.errors import InputError
from ..rows.selection import Selection
from ..text import Text, typed, words_of
from .style import inches, wrapped

PANEL = "panel"  # the label of the axes that show the measure
_SCALES = ("x", "y", "xy")
_ALLOWED = {"nested": ("ylim", "ylabel", "log y"), "heatmap": (), "zip": ("xlim", "xlabel")}
_ALLOWED["lollipop"] = _ALLOWED["zip"]
_LEAST_PANEL = 6 / 25.4  # inches


@dataclass(frozen=True)
class AxisOptions:
    xlim: Sequence[float] | None = None
    ylim: Sequence[float] | None = None
    log: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    letters: bool = False
    misses: bool = True
    math: bool = False

    def __post_init__(self) -> None:
        if self.log not in (None, *_SCALES):
            raise InputError(f"log is {self.log!r}. Give 'x', 'y' or 'xy'.")
        for axis, limits in (("x", self.xlim), ("y", self.ylim)):
            try:
                low, high = map(float, (1, 2) if limits is None else limits)
            except (TypeError, ValueError):
                low = high = nan
            if not -inf < low < high < inf:
                raise InputError(f"{axis}lim is {limits!r}. Give two numbers, the lower first.")
            if self.is_log(axis) and low <= 0:
                raise InputError(f"{axis}lim starts at {low:g}, but a log axis must be above 0.")

    def is_log(self, axis: str) -> bool:
        return axis in (self.log or "")

    def check(self, kind: str, chosen: Selection) -> None:
        """Refuse an option that this kind of figure, or these values, cannot take."""
        given = [x for x in ("xlim", "ylim", "xlabel", "ylabel") if getattr(self, x) is not None]
        for option in (*given, *(f"log {axis}" for axis in self.log or "")):
            if option not in _ALLOWED.get(kind, (option,)):
                raise InputError(f"A '{kind}' plot has no axis for {option}. Use --kind lines.")
        if self.is_log("y") and (chosen.frame["value"] <= 0).any():
            raise InputError("Some values are 0 or less, which a log axis cannot show. Drop --log.")

    def apply(self, figure: Figure) -> None:
        for ax in figure.axes:
            if ax.get_label() == PANEL:
                self._apply_y(ax)
            if self.xlim is not None:
                ax.set_xlim(*map(float, self.xlim))
            if self.xlabel is not None and ax.get_xlabel():
                ax.set_xlabel(typed(self.xlabel, self.math).figure)

        panels = [ax for ax in figure.axes if ax.get_label() == PANEL and self.letters]
        for k, ax in enumerate(panels):
            letter = chr(ord("a") + k % 26) * (1 + k // 26)
            ax.title.set(text=f"({letter}) {ax.get_title()}".strip(), x=0, ha="left", ma="left")

    def _apply_y(self, ax: Axes) -> None:
        if self.is_log("y"):
            ax.set_yscale("log", nonpositive="mask")
            ax.autoscale_view(scalex=False)
        if self.ylim is not None:
            ax.set_ylim(*map(float, self.ylim))
        if self.is_log("y"):
            low, high = ax.get_ylim()
            steps = (1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else range(1, 10)
            ax.yaxis.set_major_locator(LogLocator(subs=list(steps), numticks=12))
            ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            ax.yaxis.set_minor_formatter(NullFormatter())
        if self.ylabel is not None and ax.get_ylabel():
            ax.set_ylabel(typed(self.ylabel, self.math).figure)


def fit_to_size(figure: Figure) -> None:
    """Refuse a size that leaves the panels no room. Wrap the labels that outrun theirs."""
    with warnings.catch_warnings(record=True) as collapsed:
        warnings.simplefilter("always")
        figure.draw_without_rendering()
    panels = [ax for ax in figure.axes if ax.get_label() == PANEL]
    least = min(min(ax.bbox.width, ax.bbox.height) for ax in panels) / figure.dpi
    if least < _LEAST_PANEL or any("layout" in str(x.message) for x in collapsed):
        width, height = 25.4 * figure.get_size_inches()
        raise InputError(
            f"The panels do not fit in {width:.0f} × {height:.0f} mm. Give more room, keep fewer "
            "with --where, or set a smaller font.size in a --style."
        )
    for ax in figure.axes:
        for axis, side in ((ax.xaxis, "width"), (ax.yaxis, "height")):
            length, words = getattr(axis.label.get_window_extent(), side), axis.get_label_text()
            if length > (room := getattr(ax.bbox, side)):
                whole = Text(words.replace("\\", "").replace("$", ""), "", words)
                width = 0.8 * inches(whole) * room / length
                axis.set_label_text(wrapped(words_of(whole), width, " "))
