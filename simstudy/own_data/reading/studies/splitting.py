"""Splitting a file into meta-analyses: by titles or a review's numbers, and by columns."""

from bisect import bisect
from collections import Counter
from dataclasses import dataclass, field, replace

from ....core.system.errors import InputError, listed
from ..cells.sources import Row
from ..cells.text import as_text, fold

_NO_VALUE = ("", "NA", "NR")


@dataclass
class Portion:
    """The rows of one meta-analysis, or why it cannot be tested.

    `number` is that of its analysis in a review.
    """

    number: str = ""
    name: str = ""
    rows: list[Row] = field(default_factory=list)
    subgroup_rows: int = 0  # left out, as they count only within subgroups
    skipped: str | None = None
    value: str = ""  # under the columns that split it further

    @property
    def title(self) -> str:
        return self.value or f"{self.number} {self.name}".strip()


def tables_in(rows: list[Row], titles: dict[int, str]) -> tuple[list[Portion], list[str]]:
    """The tables of a file, and a warning if it has several.

    A header that is repeated without titles is how files are joined, or pages printed.
    """
    starts = [*titles]
    if not starts[1:]:
        return [Portion(rows=rows)], []
    found = f"a second table starts at row {starts[1]}"
    if not any(titles[row] for row in starts[1:]):
        mend = "To test each by itself, put a title in the row above each header."
        return [Portion(rows=rows)], [
            f"{found}. As the tables have no titles of their own, all are pooled. {mend}"
        ]
    tables = [Portion(str(k), title) for k, title in enumerate(titles.values(), 1)]
    for row in rows:
        tables[bisect(starts, row[0]) - 1].rows.append(row)
    return tables, [f"{found}, so each is tested by itself."]


def split(wholes: list[Portion], by: list[int]) -> tuple[list[Portion], list[int]]:
    """The meta-analyses, and the rows that belong to none as they have no value under `by`."""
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
        parts += [replace(whole, value=value, rows=own) for value, own in by_value.items()]
    uses = Counter(part.title for part in parts)
    return [
        replace(part, value=f"{part.number} {part.title}") if uses[part.title] > 1 else part
        for part in parts
    ], stray


def pick(parts: list[Portion], wanted: str, source: str) -> list[Portion]:
    """Those with this title, or this number in a review."""
    found = [part for part in parts if wanted in (part.title, part.number)]
    found = found or [
        part for part in parts if fold(wanted) in {fold(part.title), fold(part.name)} - {""}
    ]
    if not found:
        names = dict.fromkeys(part.number or part.title for part in parts if part.title)
        mend = f"Choose from: {listed(names, 20)}." if names else "Remove --analysis."
        raise InputError(f"{source} has no analysis '{wanted}'. {mend}")
    return found
