"""Rows that share participants, which every method here takes to be independent."""

import re
from collections.abc import Hashable, Iterable

from ....core.system.errors import listed
from ..cells.sources import Row
from ..cells.text import as_text, fold
from ..roles.header import Header
from ..roles.layouts import Layout
from .groups import FEW
from .study import Scale, Study

_CLUSTERS = ("studyid", "study", "article", "paper", "citation", "reference", "trialid")
_IN_METAFOR = {
    "smd": "SMD",
    "md": "MD",
    "log_or": "OR",
    "log_rr": "RR",
    "rd": "RD",
    "fisher_z": "ZCOR",
}
_ARGUMENTS = {
    **{
        "n_t": "n1i",
        "mean_t": "m1i",
        "sd_t": "sd1i",
        "n_c": "n2i",
        "mean_c": "m2i",
        "sd_c": "sd2i",
    },
    **{"events_t": "ai", "nonevents_t": "bi", "events_c": "ci", "nonevents_c": "di"},
    **{"r": "ri", "n": "ni"},
}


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
    column = _cluster_column(header)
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


def multilevel_note(header: Header, layout: Layout, scale: Scale) -> str:
    """The lines of R that fit what we do not, for the file as the data frame `d`."""
    name = {role: _in_R(header.names[k]) for role, k in layout.columns.items()}
    column = next(
        (k for k in (_cluster_column(header), *header.label_columns()) if k is not None), None
    )
    study = "study" if column is None else _in_R(header.names[column])
    is_plain = len({*name.values()}) == len(name) and layout.kind != "rows"
    given = name.get("g") or name.get("d")
    step = "# first put each effect in d$yi, and its variance in d$vi"
    is_in_metafor = scale.measure.name in _IN_METAFOR and name.keys() <= _ARGUMENTS.keys()
    if is_plain and is_in_metafor and ("n" in name) == ("r" in name):
        arguments = ", ".join(f"{_ARGUMENTS[role]} = {x}" for role, x in name.items())
        step = f'd <- escalc("{_IN_METAFOR[scale.measure.name]}", {arguments}, data = d)'
    elif is_plain and given and not layout.has_sizes and not scale.is_natural and "low" not in name:
        variance = name.get("variance") or f"{name['se']}^2"
        step = f"d <- transform(d, yi = {given}, vi = {variance})"
    elif is_plain and "g" in name and "n_t" in name:
        n_t, n_c = name["n_t"], name["n_c"]
        variance = f"1/{n_t} + 1/{n_c} + {given}^2/(2*({n_t} + {n_c}))"
        step = f"d <- transform(d, yi = {given}, vi = {variance})"
    return (
        "Multilevel models and moderators are not simstudy's job. In R, with metafor and the file "
        f"as d (add mods = ~ x for a moderator):\n  {step}\n  d$row <- seq_len(nrow(d))\n"
        f"  rma.mv(yi, vi, random = ~ 1 | {study}/row, data = d)"
    )


def _cluster_column(header: Header) -> int | None:
    folded = [*map(fold, header.names)]
    return next((folded.index(name) for name in _CLUSTERS if name in folded), None)


def _in_R(name: str) -> str:
    """A column's name as R's read.csv leaves it."""
    plain = re.sub(r"[^\w.]", ".", name)
    return plain if plain[:1].isalpha() else f"X{plain}"


def _repeats(keyed: Iterable[tuple[int, Hashable]]) -> list[list[int]]:
    """The sets of rows that share a key."""
    rows: dict[Hashable, list[int]] = {}
    for row, key in keyed:
        rows.setdefault(key, []).append(row)
    return [found for found in rows.values() if found[1:]]


def _and(rows: list[int]) -> str:
    return listed(rows, FEW) if len(rows) > FEW else f"{listed(rows[:-1])} and {rows[-1]}"
