"""Numbers as people and spreadsheets write them, with a point or a comma for decimals."""

import math
import numbers
import re
from decimal import Decimal
from typing import Any

from .text import as_text

_MISSING = {"", "na", "nr", "n/a", "#n/a", "n.a.", "n.r.", "nan", "null", "none", "<na>", "-", "."}
_MISSING |= {"--", "not reported", "not estimable", "missing"}
# Dashes and full-width forms. Not NFKC, which would turn the footnote mark in 12² into a digit.
_PLAIN = str.maketrans("−–—‒‐‑’·－．，０１２３４５６７８９", "------'.-.,0123456789")


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<gap>[{grouping} '])\d{{3}}(?:(?P=gap)\d{{3}})*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PAIR = re.compile(r"(.+?) ?(?:[(\[] ?(?:SD|SE|±)?[ =:]*(.+?) ?[)\]]|(?:±|\+/?-) ?(.+))")


def has_value(cell: Any) -> bool:
    return readings(cell) is not None


def mean_and_spread(cell: Any) -> tuple[str, str] | None:
    """The two numbers of a cell like `21.4 (5.2)` or `18.1 ± 4.9`, as text."""
    match = _PAIR.fullmatch(as_text(cell)[:100])
    return (match[1], match[2] or match[3]) if match and readings(match[1]) else None


def readings(cell: Any) -> dict[str, float] | None:
    """The cell's value under each decimal mark that fits it: none for text, None if missing."""
    if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        value = float(cell)
        return None if math.isnan(value) else dict.fromkeys(_PATTERNS, value)
    text = as_text(cell).translate(_PLAIN)
    if text.casefold() in _MISSING:
        return None
    text = re.sub(r"^'|(?<=^[-+]) ", "", text)  # a spreadsheet's text marker; a spaced sign
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
