"""Installed fonts for the characters that a figure's own fonts lack, such as Chinese ones."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_NOT_REGULAR = re.compile("bold|black|light|thin|italic|oblique", re.IGNORECASE)
_FORMULA = re.compile(r"(?<!\\)\$")


@contextlib.contextmanager
def quiet_on_glyphs() -> Iterator[None]:
    """Without Matplotlib's remarks on each character and each weight that a font lacks."""

    def is_of_interest(record: logging.LogRecord) -> bool:
        return not re.search("font weight|does not have a glyph", str(record.msg))

    with warnings.catch_warnings(), contextlib.ExitStack() as undo:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for log in map(logging.getLogger, ("matplotlib.font_manager", "matplotlib.mathtext")):
            log.addFilter(is_of_interest)
            undo.callback(log.removeFilter, is_of_interest)
        yield


def _lacking(path: str, characters: set[str]) -> set[str]:
    font = FT2Font(path)
    return {x for x in characters if not font.get_char_index(ord(x))}


def _fonts_of(text: Text) -> list[str]:
    families = (font_manager.FontProperties(family=[name]) for name in text.get_fontfamily())
    return [*map(font_manager.findfont, families)]


def add_fallback_fonts(figure: Figure) -> None:
    """Give every text the fonts that its characters need, or else warn once.

    Call it under `journal_style`. Matplotlib sets a line that has a formula in one font alone.
    """
    texts = figure.findobj(Text)
    lines = [line for text in texts for line in text.get_text().split("\n")]
    wanted = {x for x in "".join(lines) if not x.isascii() and x.isprintable()}
    if not wanted:
        return
    for path in _fonts_of(texts[0]):
        wanted = _lacking(path, wanted)
    lost = wanted & {x for line in lines if _FORMULA.search(line) for x in line}
    installed = sorted(font_manager.findSystemFonts()) if wanted else []
    for path in sorted(installed, key=lambda x: bool(_NOT_REGULAR.search(x))):
        with contextlib.suppress(RuntimeError, OSError):  # a font that cannot be read or scaled
            if wanted and (rest := _lacking(path, wanted)) != wanted:
                font_manager.fontManager.addfont(path)
                wanted = rest
                for text in texts:
                    text.set_fontfamily([*text.get_fontfamily(), FT2Font(path).family_name])
    for path in _fonts_of(texts[0]):
        with open(path, "rb") as file:
            if b"CFF " in file.read(1024):  # PostScript outlines, which are no valid Type 42 font
                rcParams.update({"pdf.fonttype": 3, "ps.fonttype": 3})
    if missing := "".join(sorted(wanted | lost)[:10]):
        warnings.warn(
            f"The figure shows boxes for characters like {missing}. Install a font that has them, "
            "like Noto Sans CJK" + (", and name it in a --style sheet." if lost else "."),
            stacklevel=3,
        )
