"""A cell as plain text, a name or a number, and the most cells that are read."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from ....core.system.errors import InputError

_MISSING = {"", "na", "nr", "n/a", "#n/a", "n.a.", "n.r.", "nan", "null", "none", "<na>", "-", "."}
_MISSING |= {"--", "not reported", "not estimable", "missing"}
# Dashes and full-width forms. Not NFKC, which would turn the footnote mark in 12² into a digit.
_PLAIN = str.maketrans("−–—‒‐‑’·－．，０１２３４５６７８９", "------'.-.,0123456789")
MOST_MEGABYTES = 100
MOST_ROWS = 1_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 20_000_000


def as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)  # a spreadsheet holds the year 2004 as 2004.0
    text = " ".join(("" if cell is None else str(cell)).split())
    visible = (c for c in text if unicodedata.category(c) not in ("Cc", "Cf"))
    return unicodedata.normalize("NFC", text if text.isprintable() else "".join(visible))


def fold(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<gap>[{grouping} '])\d{{3}}(?:(?P=gap)\d{{3}})*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PAIR = re.compile(r"(.+?) ?(?:[(\[] ?(?:SD|SE|±)?[ =:]*(.+?) ?[)\]]|(?:±|\+/?-) ?(.+))")
_FRACTION = re.compile(r"(\d[\d,. ]*?) ?/ ?(\d[\d,. ]*)")
_LIMIT = r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?"
_INTERVAL = re.compile(
    rf"(?:({_LIMIT})[,;]? ?(?=[(\[]))?[(\[]? ?(?:9\d ?% ?CI[:,]? ?)?"
    rf"({_LIMIT}) ?(?:(?i:to)|[-;,]) ?({_LIMIT}) ?[)\]]?"
)
_MANGLED = re.compile(r"(-?\d{1,3})([.,])(\d{3}(?:\2\d{3})+)")


def has_value(cell: Any) -> bool:
    return readings(cell) is not None


def mean_and_spread(cell: Any) -> tuple[str, str] | None:
    """The two numbers of a cell like `21.4 (5.2)` or `18.1 ± 4.9`, as text."""
    match = _PAIR.fullmatch(as_text(cell)[:100])
    return (match[1], match[2] or match[3]) if match and readings(match[1]) else None


def events_and_total(cell: Any) -> tuple[str, str] | None:
    """The two numbers of a cell like `12/84`, as text."""
    match = _FRACTION.fullmatch(as_text(cell)[:100])
    return (match[1], match[2]) if match else None


def estimate_and_limits(cell: Any) -> tuple[str, str, str] | None:
    """The numbers of a cell like `0.72 (0.55-0.94)`, as text. In `0.55 to 0.94` the first is ""."""
    match = _INTERVAL.fullmatch(as_text(cell)[:100].translate(_PLAIN))
    return (match[1] or "", match[2], match[3]) if match and not readings(cell) else None


def has_numbers(cell: Any) -> bool:
    """Whether the cell is one number, or several in one of the forms above."""
    return any(f(cell) for f in (readings, mean_and_spread, events_and_total, estimate_and_limits))


def unmangled(cell: Any, mark: str) -> str | None:
    """1.204518733 for 1.204.518.733, which a spreadsheet made of it under the other mark."""
    match = _MANGLED.fullmatch(as_text(cell).translate(_PLAIN))
    return match[1] + mark + match[3].replace(mark, "") if match and match[2] == mark else None


def rounding_of(values: Iterable[float]) -> float:
    """Half a unit in the last decimal place that any of the values uses."""
    places = (-int(Decimal(f"{x:.12g}").as_tuple().exponent) for x in values)
    return 0.5 * 10.0 ** -max(places, default=0)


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


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table of this size if it is past a limit."""
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"{name}: {count:,} {what} is past the limit of {most:,}. Keep only the studies "
                "and the columns that they need."
            )
