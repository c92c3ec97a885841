"""Splitting a table's rows into meta-analyses: by a review's numbers, and by the user's columns."""

from collections import Counter
from dataclasses import dataclass, replace

from ....core.system.errors import InputError, listed
from ..cells.sources import Row
from ..cells.text import as_text, fold
from .review import Section

_NO_VALUE = ("", "NA", "NR")


@dataclass(frozen=True)
class Portion:
    """The rows of one meta-analysis. `number` is that of its analysis in a review."""

    title: str | None
    rows: list[Row]
    number: str | None = None
    skipped: str | None = None
    subgroup_rows: int = 0


def split(
    sections: list[Section] | None, rows: list[Row], by: list[int]
) -> tuple[list[Portion], list[int]]:
    """The meta-analyses, and the rows that belong to none as they have no value under `by`."""
    wholes = [Portion(None, rows)]
    if sections is not None:
        wholes = [Portion(s.title, s.rows, s.number, s.skipped, s.subgroup_rows) for s in sections]
    if not by:
        return wholes, []
    parts, stray = [], []
    for whole in wholes:
        if whole.skipped:
            parts.append(whole)
            continue
        by_value: dict[str, list[Row]] = {}
        for row, cells in whole.rows:
            values = [as_text(cells[k]) for k in by]
            if any(value in _NO_VALUE for value in values):
                stray.append(row)
            else:
                by_value.setdefault(", ".join(values), []).append((row, cells))
        parts += [replace(whole, title=title, rows=own) for title, own in by_value.items()]
    uses = Counter(part.title for part in parts)
    return [
        replace(part, title=f"{part.number} {part.title}") if uses[part.title] > 1 else part
        for part in parts
    ], stray


def pick(parts: list[Portion], wanted: str, source: str) -> list[Portion]:
    """Those with this title, or this number in a review."""
    found = [part for part in parts if wanted in (part.title, part.number)]
    found = found or [part for part in parts if part.title and fold(part.title) == fold(wanted)]
    if not found:
        names = [part.number or part.title for part in parts if part.title]
        mend = (
            f"Choose from: {listed(dict.fromkeys(names), 20)}." if names else "Remove --analysis."
        )
        raise InputError(f"{source} has no analysis '{wanted}'. {mend}")
    return found
