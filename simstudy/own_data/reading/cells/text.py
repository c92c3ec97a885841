"""A cell as plain text, and a name in the form in which names are compared."""

import unicodedata
from typing import Any


def as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)  # a spreadsheet holds the year 2004 as 2004.0
    text = " ".join(("" if cell is None else str(cell)).split())
    visible = (c for c in text if unicodedata.category(c) not in ("Cc", "Cf"))
    return unicodedata.normalize("NFC", text if text.isprintable() else "".join(visible))


def fold(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
