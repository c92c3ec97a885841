"""A user's own limits, scales and labels, applied to the panels of a finished figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...core.system.errors import InputError
from ..rows.selection import Selection
from ..text import text

PANEL = "panel"  # the label of the axes that show the measure
_SCALES = ("x", "y", "xy")
_ALLOWED = {"nested": ("ylim", "ylabel", "log y"), "heatmap": (), "zip": ("xlim", "xlabel")}


@dataclass(frozen=True)
class AxisOptions:
    xlim: Sequence[float] | None = None
    ylim: Sequence[float] | None = None
    log: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None

    def __post_init__(self) -> None:
        if self.log not in (None, *_SCALES):
            raise InputError(f"log is {self.log!r}. Give 'x', 'y' or 'xy'.")
        for axis, limits in (("x", self.xlim), ("y", self.ylim)):
            try:
                low, high = map(float, (1, 2) if limits is None else limits)
            except (TypeError, ValueError):
                low = high = math.nan
            if not -math.inf < low < high < math.inf:
                raise InputError(f"{axis}lim is {limits!r}. Give two numbers, the lower first.")
            if self.is_log(axis) and low <= 0:
                raise InputError(f"{axis}lim starts at {low:g}, but a log axis must be above 0.")

    def is_log(self, axis: str) -> bool:
        return axis in (self.log or "")

    def check(self, kind: str, chosen: Selection) -> None:
        """Refuse an option that this kind of figure, or these values, cannot take."""
        given = [name for name, value in vars(self).items() if value is not None and name != "log"]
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
                ax.set_xlabel(text(self.xlabel).figure)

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
            ax.set_ylabel(text(self.ylabel).figure)
