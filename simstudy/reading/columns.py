"""Finding the header among a sheet's first rows, and what each of its columns holds."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from ..system.errors import InputError, listed, suggest
from .sources import Row, Sheet

ARM_SUMMARIES = ("n_t", "mean_t", "sd_t", "n_c", "mean_c", "sd_c")
_FORMS = (ARM_SUMMARIES, ("n_t", "n_c", "g"), ("n_t", "n_c", "d"))  # in order of preference
_HEADER_WITHIN = 50  # rows
_UNIT = re.compile(r"\[[^][]*\]$")  # as in RevMan's Mean [kg]


def _arm_names(words: tuple[str, ...], arm: tuple[str, ...], metafor: str) -> list[str]:
    return [metafor, *(name for w in words for a in arm for name in (w + a, a + w))]


_TREATED = ("t", "e", "1", "experimental", "treatment", "intervention")
_CONTROL = ("c", "2", "control")
# Written as `fold` leaves them. For a study's name, the earliest of these that is present wins.
_NAMES = {
    "study": [
        *("study", "studlab", "slab", "studyname", "studyorsubgroup", "studyid", "author"),
        *("authors", "trial", "source", "name", "label", "id"),
    ],
    "n_t": _arm_names(("n", "total"), _TREATED, "n1i"),
    "mean_t": _arm_names(("mean", "m"), _TREATED, "m1i"),
    "sd_t": _arm_names(("sd",), _TREATED, "sd1i"),
    "n_c": _arm_names(("n", "total"), _CONTROL, "n2i"),
    "mean_c": _arm_names(("mean", "m"), _CONTROL, "m2i"),
    "sd_c": _arm_names(("sd",), _CONTROL, "sd2i"),
    "g": ["g", "yi", "hedgesg", "hedgessg"],
    "d": ["d", "cohensd", "cohend"],
    "vi": ["vi"],  # only to notice that yi is some other measure than g
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}


def as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)  # a spreadsheet holds the year 2004 as 2004.0
    text = " ".join(("" if cell is None else str(cell)).split())
    visible = (c for c in text if unicodedata.category(c) not in ("Cc", "Cf"))
    return unicodedata.normalize("NFC", text if text.isprintable() else "".join(visible))


def fold(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    names: list[str]
    roles: dict[str, list[int]]  # the columns that could hold each role
    body: Iterator[Row]

    @property
    def form(self) -> tuple[str, ...] | None:
        return next((form for form in _FORMS if self.roles.keys() >= set(form)), None)

    def index(self, role: str) -> int:
        first, *others = self.roles[role]
        if others:
            raise InputError(
                f"{self.sheet.name}, row {self.row}: the columns "
                f"{listed(f'{k + 1} ({self.names[k]!r})' for k in self.roles[role])} could each "
                f"be {role}. Rename or remove the others, or choose with --column {role}=NAME."
            )
        return first

    def named(self, name: str) -> int:
        found = _matches(name, self.names)
        if len(found) != 1:
            problem = "more than one" if found else "no"
            raise InputError(
                f"{self.sheet.name} has {problem} column '{name}'. "
                + ("Rename one of them." if found else suggest(name, filter(None, self.names)))
            )
        return found[0]

    def label_columns(self) -> list[int]:
        rank = {name: k for k, name in enumerate(_NAMES["study"])}
        return sorted(self.roles.get("study", []), key=lambda k: rank.get(fold(self.names[k]), 0))


def _matches(name: str, names: list[str]) -> list[int]:
    exact = [k for k, other in enumerate(names) if other == name]
    return exact or [k for k, other in enumerate(names) if fold(name) and fold(other) == fold(name)]


def _roles(names: list[str], mapping: Mapping[str, str]) -> dict[str, list[int]]:
    mapped = {role: found for role, name in mapping.items() if (found := _matches(name, names))}
    taken = set(chain(*mapped.values()))
    # Whoever maps an effect wants it used, even where the file also has arm summaries.
    unwanted = {"g", "d", "mean_t", "mean_c"} if mapping.keys() & {"g", "d"} else set()
    roles: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        role = _ROLE_OF.get(fold(name)) or _ROLE_OF.get(fold(_UNIT.sub("", name)))
        if role and role not in mapping and role not in unwanted and k not in taken:
            roles.setdefault(role, []).append(k)
    return roles | mapped


def _best_header(sheet: Sheet, mapping: Mapping[str, str]) -> Header:
    """The first row that names every column needed, or failing that the one that names most."""
    top = list(islice((r for r in sheet.rows if any(map(as_text, r[1]))), _HEADER_WITHIN))
    best = Header(sheet, 1, [], {}, iter(()))
    above: list[str] = []
    for k, (row, cells) in enumerate(top):
        names = [as_text(cell) for cell in cells]
        for reading in (names, _under(above, names)):
            body = chain(top[k + 1 :], sheet.rows)
            header = Header(sheet, row, reading, _roles(reading, mapping), body)
            if header.form:
                return header
            if _score(header) > _score(best):
                best = header
        above = names
    return best


def _score(header: Header) -> tuple[int, int]:
    return len(header.roles), len(set(header.names)) if header.sheet.delimiter != " " else 0


def _under(above: list[str], names: list[str]) -> list[str]:
    """A header of two rows, where each arm's name spans its own 'Mean', 'SD' and 'Total'."""
    joined, span, counts = [], "", Counter(names)
    for k, name in enumerate(names):
        own = above[k] if k < len(above) else ""
        span = own or span
        joined.append(f"{span} {name}".strip() if name and counts[name] > 1 else name or own)
    return joined


def find_header(sheets: list[Sheet], mapping: Mapping[str, str]) -> Header:
    for role, name in mapping.items():
        if role not in _NAMES:
            raise InputError(f"Cannot map '{name}' to '{role}'. {suggest(role, _NAMES)}")
    if len(set(map(fold, mapping.values()))) < len(mapping):
        raise InputError(f"One column is mapped twice: {dict(mapping)}. Give each its own.")
    headers, errors = [], []
    for sheet in sheets:
        try:
            headers.append(_best_header(sheet, mapping))
        except InputError as error:  # the wrong delimiter can make sound quotes look broken
            errors.append(error)
            continue
        if headers[-1].form and not sheet.worksheet:
            break
    complete = [header for header in headers if header.form]
    if len(complete) > 1:
        raise InputError(
            f"{complete[0].sheet.name} is one of several sheets with studies: "
            f"{listed(repr(header.sheet.worksheet) for header in complete)}. Choose with --sheet."
        )
    if errors and not complete:
        raise errors[0]
    header = complete[0] if complete else max(headers, key=_score)
    if not header.names:
        raise InputError(f"{header.sheet.name} is empty. It needs a header and a row per study.")
    for name in mapping.values():
        header.named(name)
    if not complete:
        lacking = min(([r for r in form if r not in header.roles] for form in _FORMS), key=len)
        raise InputError(
            f"{header.sheet.name}, row {header.row}: no column for {listed(lacking)} among: "
            f"{listed((name[:40] for name in header.names), 20)}. The header needs "
            f"{listed(ARM_SUMMARIES)}, or n_t, n_c and g (or d). Rename the columns, or map them "
            f"like --column {lacking[0]}=NAME."
        )
    return header
