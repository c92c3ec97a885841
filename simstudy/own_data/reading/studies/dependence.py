"""Rows that share participants, which every method here takes to be independent."""

from collections.abc import Hashable, Iterable

from ....core.system.errors import listed
from ..cells.sources import Row
from ..cells.text import as_text, fold
from ..roles.header import Header
from .groups import FEW
from .study import Study

_CLUSTERS = ("studyid", "study", "article", "paper", "citation", "reference", "trialid")


def about_dependence(header: Header, rows: list[Row], studies: list[Study]) -> list[str]:
    """A warning for each kind of dependence among the studies."""
    armed = [(study.row, study.arms) for study in studies if study.arms]
    sets = _repeats((row, frozenset(arms)) for row, arms in armed)
    by_row = dict(armed)
    mirrored = [rows for rows in sets if len({by_row[row] for row in rows}) > 1]
    kinds = {
        "are the same comparison with the arms swapped": mirrored,
        "have the same control arm": _repeats((row, arms[1]) for row, arms in armed),
        "have the same treatment arm": _repeats((row, arms[0]) for row, arms in armed),
        "name the same study": _repeats((s.row, s.identity) for s in studies if s.identity),
    }
    labels = {study.row: study.label for study in studies}
    column = cluster_column(header)
    if column is not None and column not in header.label_columns()[:1] and not any(kinds.values()):
        texts = ((row, as_text(cells[column])) for row, cells in rows if row in labels)
        kinds[f"have the same '{header.names[column]}'"] = _repeats(x for x in texts if x[1])
    notes = []
    told = list[list[int]]()
    for what, found in kinds.items():
        seen = set(map(tuple, told))
        if new := [rows for rows in found if tuple(rows) not in seen]:
            shown = (f"rows {_and(rows)} ({labels[rows[0]]})" for rows in new)
            notes.append(
                f"{listed(shown, 3)} {what}, so they are not independent, as the tests assume. "
                "Keep one, combine them, split outcomes with --by, or fit a multilevel model."
            )
            told += new
    return notes


def cluster_column(header: Header) -> int | None:
    folded = [*map(fold, header.names)]
    return next((folded.index(name) for name in _CLUSTERS if name in folded), None)


def _repeats(keyed: Iterable[tuple[int, Hashable]]) -> list[list[int]]:
    """The sets of rows that share a key."""
    rows: dict[Hashable, list[int]] = {}
    for row, key in keyed:
        rows.setdefault(key, []).append(row)
    return [found for found in rows.values() if found[1:]]


def _and(rows: list[int]) -> str:
    return listed(rows, FEW) if len(rows) > FEW else f"{listed(rows[:-1])} and {rows[-1]}"
