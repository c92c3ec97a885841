"""The look of every figure: journal widths, embedded fonts, and marks that survive greyscale."""

import contextlib
import logging
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler

from ...core.system.errors import InputError, listed
from ...core.system.files import read_limited, write_atomic
from ..text import Text, join, text
from .files import render, save_for_print
from .fonts import add_fallback_fonts, quiet_on_glyphs

WIDTHS = {"single": 85 / 25.4, "double": 175 / 25.4}  # inches
FONT = 9
_DPI = 300
Settings = dict[Any, Any]  # Matplotlib's

# Okabe and Ito's colours, then four of Paul Tol's. Each series also has its own marker and dashes.
COLOURS = (
    *("#000000", "#0072B2", "#D55E00", "#CC79A7", "#009E73", "#E69F00", "#56B4E9", "#AA4499"),
    *("#882255", "#332288", "#999933", "#44AA99"),
)
MARKERS = ("o", "s", "^", "v", "D", "P", "<", ">", "h", "*", "p", "d")
DASHES: tuple[Any, ...] = (
    (0, (4, 2)),
    (0, (5, 1.5, 1, 1.5)),
    (0, (1, 1.3)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    "-",
    (0, (8, 2)),
    (0, (2, 2.5)),
    (0, (7, 1.5, 3, 1.5)),
    (0, (1, 3)),
    (0, (3, 1.2, 3, 1.2, 1, 1.2)),
    (0, (12, 1.5, 1, 1.5)),
    (0, (1, 1, 1, 3)),
)
TARGET: dict[str, Any] = {"color": "0.62", "linewidth": 1.0, "zorder": 1}
_SETTINGS: Settings = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with Matplotlib
    "mathtext.fontset": "stix",
    "font.size": FONT,
    "axes.titlesize": FONT,
    "figure.titlesize": FONT,
    "figure.labelsize": FONT,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.handlelength": 2.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # searching for a place takes a tenth of the drawing time
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.4,
    "lines.markeredgewidth": 0.7,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "simstudy",
    "savefig.dpi": _DPI,
}


# Neighbours differ in shade, and every series has its own marker, fill and dashes besides.
_GREY: Settings = {"axes.prop_cycle": cycler(color=["0", "0.45", "0.25"]), "image.cmap": "Greys"}
_OURS_TO_SET = ("figure.figsize", "savefig.bbox", "text.usetex", "text.parse_math", "backend")


def read_style(style: str | os.PathLike[str] | None) -> Settings:
    """The settings of a Matplotlib style sheet. Sizes that it leaves out follow its font size."""
    if style is None or style in ("grey", "gray"):
        return dict(_GREY) if style else {}
    complaints, log = BufferingHandler(1000), logging.getLogger("matplotlib")
    log.addHandler(complaints)
    try:
        read_limited(path := Path(style).absolute(), str(style), megabytes=1)
        sheet: Settings = dict(mpl.rc_params_from_file(path, use_default_template=False))
        problems = [record.getMessage().strip() for record in complaints.buffer]
        with journal_style(sheet):
            for family in mpl.rcParams["font.family"]:
                findfont(FontProperties(family=[family]), fallback_to_default=False)
    except (ValueError, TypeError) as error:
        problems = [
            re.sub("Failed to find font.*", "a font that it names is not installed", str(error))
        ]
    finally:
        log.removeHandler(complaints)
    if problems:
        raise InputError(
            f"{problems[0].splitlines()[0]} (the style {style}). Give grey, or a sound "
            "Matplotlib style sheet."
        )
    if unused := [key for key in _OURS_TO_SET if sheet.pop(key, None) is not None]:
        warnings.warn(
            f"{style}: {listed(unused)} would change the size or the text, and is not used.",
            stacklevel=3,
        )
    scale = sheet.get("font.size", FONT) / FONT
    return {
        k: x * scale for k, x in _SETTINGS.items() if re.search("(label|title|font)size", k)
    } | sheet


@contextlib.contextmanager
def journal_style(sheet: Settings | None = None) -> Iterator[None]:
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _SETTINGS | (sheet or {})), quiet_on_glyphs():
        yield


def from_cycle(key: str, k: int, usual: Any) -> Any:
    """The k-th series' colour, marker or line style, if the style has such a cycle."""
    values = mpl.rcParams["axes.prop_cycle"].by_key().get(key)
    return values[k % len(values)] if values else usual


def small_font() -> float:
    return mpl.rcParams["font.size"] * 7 / FONT


class JournalFigure(Figure):
    """Matplotlib reads some settings only on saving; this brings ours, and leaves the user's."""

    sheet: Settings | None = None

    def savefig(self, fname: Any, **options: Any) -> None:
        with journal_style(self.sheet):
            add_fallback_fonts(self)
            save_for_print(self, super().savefig, fname, options)

    def _repr_png_(self) -> bytes:
        return render(self, ".png", dpi=130)


def new_figure(width: float, height: float) -> JournalFigure:
    figure = JournalFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, *paths: Path) -> None:
    """Write a figure in the format that each path's suffix names, all with one layout."""
    for path in paths:
        write_atomic(path, render(figure, path.suffix.lower()))
        with journal_style():
            figure.set_layout_engine(None)


def inches(words: Text | str) -> float:
    """About how wide the words are."""
    words = text(words)
    lines = (words.figure if "\n" in words.figure else words.plain).split("\n")
    return 0.48 * mpl.rcParams["font.size"] / 72 * max(map(len, lines))


def wrapped(parts: Sequence[Text], width: float, between: str = ", ") -> str:
    """The parts in lines of at most about `width` inches."""
    lines: list[list[Text]] = [[]]
    for part in parts:
        if lines[-1] and inches(join([*lines[-1], part], between)) > width:
            lines.append([])
        lines[-1].append(part)
    return f"{between.rstrip()}\n".join(join(line, between).figure for line in lines)


def add_legend(
    owner: Any, entries: Sequence[tuple[Artist, Text]], width: float, **options: Any
) -> Legend:
    """A legend in as few rows as fit in `width` inches. Below a figure, it adds to the height."""
    handles = [handle for handle, _ in entries]
    counts = sorted({-(-len(entries) // rows) for rows in range(1, len(entries) + 1)}, reverse=True)
    for count in counts:
        legend = owner.legend(handles, ["-"] * len(handles), ncols=count, **options)
        for label, (_, words) in zip(legend.get_texts(), entries, strict=True):
            label.set_text(words.figure)  # a label that starts with _ would be dropped otherwise
        for handle, (_, words) in zip(legend.legend_handles, entries, strict=True):
            handle.set_label(words.figure)
        extent = legend.get_window_extent()
        dpi = legend.figure.dpi
        if extent.width / dpi <= width - 0.1 or count == 1:
            break
        legend.remove()
    if isinstance(owner, Figure):
        owner.set_figheight(owner.get_figheight() + extent.height / dpi)
    return legend
