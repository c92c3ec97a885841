"""Which columns name the studies, and which rows are summaries and not studies."""

import re
from collections.abc import Container

from ..cells.sources import Row
from ..cells.text import as_text, fold, readings
from ..roles.header import Header

_SURE = (
    "(grand|sub)?totals?|overall|pooled|summary|sum|allstudies|(random|common|fixed)effects?"
    "|[rfe]emodel"
)
_OF_MODELS = "random|fixed|common|combined"  # which have other meanings too
_OTHER_WORDS = r"effects?|estimates?|model|results?|size|for|subgroup|\d\dci|[orh]r|rd|s?md|es"
_SUMMARY = re.compile(f"(dl|iv|mh)?({_SURE})({_SURE}|{_OF_MODELS}|{_OTHER_WORDS})*")
_A_MODEL = re.compile(f"({_OF_MODELS})({_OTHER_WORDS})*")
_REMARK = re.compile(r"\((?!.*\b(19|20)\d\d\b).*")  # like (I² = 45%), but not (Lee 2004)
_OPENING = re.compile(r"(?i)(sub-?total|overall|pooled|summary)\b(?!.*\b(19|20)\d\d\b).*")
_SAMPLE = 100  # rows


def label_columns(header: Header, rows: list[Row], used: Container[int | None]) -> list[int]:
    """The columns that name a study; or else the first one with words.

    Those with words come first, but a `source` that tells a kind, like "journal", comes last.
    """
    rows = rows[:_SAMPLE]

    def has_words(k: int) -> bool:
        return 2 * sum(readings(cells[k]) == {} for _, cells in rows) > len(rows)

    def is_a_kind(k: int) -> bool:
        values = {as_text(cells[k]) for _, cells in rows}
        are_few = 3 * len(values) < len(rows)
        are_names = len(values) == len(rows) or any(re.search(r"[A-Z\d]", x) for x in values)
        return fold(header.names[k]) == "source" and (are_few or not are_names)

    if named := header.label_columns():
        return sorted(named, key=lambda k: (is_a_kind(k), not has_words(k)))
    width = len(rows[0][1]) if rows else 0
    return next(([k] for k in range(width) if k not in used and has_words(k)), [])


def summary_rows(header: Header, rows: list[Row], labels: list[int]) -> set[int]:
    """The rows that a cell calls a total, or the result of a model.

    Outside the studies' names such a word can be an outcome or an arm. There it counts only if the
    column calls other rows a study, or if it marks just rows without a name.
    """
    nameless = {row for row, cells in rows if not any(as_text(cells[k]) for k in labels)}
    found = set[int]()
    for k in {*range(len(header.names)), *labels}:
        rows_of: dict[str, set[int]] = {}
        for row, cells in rows:
            if isinstance(cells[k], str) and cells[k].lstrip(" *(")[:1].isalpha():
                rows_of.setdefault(cells[k][:80], set()).add(row)
        words = {text: fold(_REMARK.sub("", text)) for text in rows_of}
        sure = {row for x in words if _SUMMARY.fullmatch(words[x]) for row in rows_of[x]}
        marked = sure.union(*(rows_of[x] for x in words if _A_MODEL.fullmatch(words[x])))
        has_nothing_else = marked == set().union(*rows_of.values()) and len(marked) < len(rows)
        are_the_nameless = sure == nameless and 2 * len(sure) < len(rows)
        if k in labels:
            found |= sure.union(*(rows_of[x] for x in words if _OPENING.fullmatch(x.strip())))
        tells_kinds = k in header.label_columns()[:1] or "study" in words.values()
        if tells_kinds or (marked <= nameless and (has_nothing_else or are_the_nameless)):
            found |= marked
    return found
