"""Figure files as journals want them: of an exact size, and opaque in TIFF and EPS."""

import contextlib
import io
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from ...core.system.errors import InputError, listed

FORMATS: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}  # no dates
FORMATS |= dict.fromkeys((".png", ".eps", ".tif", ".tiff"))
_PER_INCH = {"mm": 25.4, "cm": 2.54, "in": 1.0}
_SHORTEST, _LONGEST = 25, 1200  # mm
_MOST_PIXELS = 4 * 10**8


def length_in_inches(name: str, length: Any) -> float:
    """From a length like "120mm", or a number of millimetres."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d*)?) *(mm|cm|in)?", str(length).strip().lower())
    inches = float(match[1]) / _PER_INCH[match[2] or "mm"] if match else 0.0
    if not _SHORTEST <= round(25.4 * inches, 6) <= _LONGEST:
        others = ", single or double" if name == "width" else ""
        raise InputError(
            f"{name} is {length!r}. Give {_SHORTEST}mm to {_LONGEST}mm, like 120mm{others}."
        )
    return inches


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"{path}: cannot tell the format. End the name in one of {listed(FORMATS)}."
        )


def render(figure: Figure, suffix: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix[1:], metadata=FORMATS[suffix], **options)
    return buffer.getvalue()


def save_for_print(
    figure: Figure, save: Callable[..., None], to: Any, options: dict[str, Any]
) -> None:
    """Matplotlib's `save`, with what each format needs."""
    suffix = Path(to).suffix[1:] if isinstance(to, str | os.PathLike) else ""
    form = (options.get("format") or suffix).lower()
    if form not in ("png", "tif", "tiff"):
        with _opaque_bands(figure) if form in ("eps", "ps") else contextlib.nullcontext():
            return save(to, **options)
    dpi = options.get("dpi") or mpl.rcParams["savefig.dpi"]
    dpi, size = figure.dpi if dpi == "figure" else dpi, figure.get_size_inches()
    if np.prod(pixels := np.rint(size * dpi)) > _MOST_PIXELS:
        raise InputError(
            f"At {dpi:g} dpi the figure has over {_MOST_PIXELS:,} pixels. Lower --dpi."
        )
    figure.set_size_inches((pixels + 1e-6) / dpi)  # Matplotlib would round down
    try:
        if form == "png" or "pil_kwargs" in options or "bbox_inches" in options:
            return save(to, **options)
        save(raw := io.BytesIO(), **options | {"format": "rgba"})
    finally:
        figure.set_size_inches(*size)
    rgb = np.frombuffer(raw.getbuffer(), np.uint8).reshape(int(pixels[1]), -1, 4)[:, :, :3]
    image = Image.fromarray(rgb[:, :, 0] if (rgb == rgb[:, :, :1]).all() else rgb)
    image.save(to, "TIFF", compression="tiff_lzw", dpi=(dpi, dpi))


@contextlib.contextmanager
def _opaque_bands(figure: Figure) -> Iterator[None]:
    """Each band as a pale tint under all lines, with an outline that no other band can hide."""
    with contextlib.ExitStack() as undo:
        for ax in figure.axes:
            for band in [
                x for x in ax.collections if isinstance(x, PolyCollection) and x.get_alpha()
            ]:
                ink, alpha = 1 - np.array(band.get_facecolor())[0, :3], band.get_alpha()
                outlines = [path.vertices for path in band.get_paths()]
                fill = PolyCollection(outlines, facecolor=1 - alpha * ink, linewidth=0, zorder=0.1)
                edge = PolyCollection(outlines, facecolor="none", linewidth=0.25, zorder=0.2)
                edge.set_edgecolor(1 - 0.4 * ink)
                for stand_in in (fill, edge):
                    undo.callback(ax.add_collection(stand_in, autolim=False).remove)
                undo.callback(band.set_visible, band.get_visible())
                band.set_visible(False)
        yield
