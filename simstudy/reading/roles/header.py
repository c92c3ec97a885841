"""Finding the header among a sheet's first rows."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice

from ...system.errors import InputError, listed, suggest
from ..cells.numbers import mean_and_spread
from ..cells.sources import Row, Sheet
from ..cells.text import as_text, fold
from .columns import Names
from .layouts import Layout, lacking, layouts_of
from .names import ARM_SUMMARIES, ROLES, SPREADS, STANDARD

_HEADER_WITHIN = 50  # rows


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    names: list[str]
    roles: Names
    layouts: list[Layout]  # every complete way to read it
    body: Iterator[Row]

    @property
    def place(self) -> str:
        return f"{self.sheet.name}, row {self.row}"

    @property
    def is_standard(self) -> bool:
        return any(layout.is_standard for layout in self.layouts)

    def named(self, name: str) -> int:
        """The one column that the user means by this name."""
        found = _matches(name, self.names)
        if len(found) != 1:
            problem = "more than one" if found else "no"
            mend = f"Give its place instead: {listed(repr(self.reference(k)) for k in found)}."
            raise InputError(
                f"{self.sheet.name} has {problem} column '{name}'. "
                + (mend if found else suggest(name, filter(None, self.names)))
            )
        return found[0]

    def reference(self, column: int) -> str:
        """How a user can name the column: by its name, or if that is shared, by its place."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"#{column + 1}"

    def label_columns(self) -> list[int]:
        """The columns that could name a study, the likeliest first."""
        rank = {name: k for k, name in enumerate(STANDARD["study"])}
        found = self.roles.standard.get("study", [])
        return sorted(found, key=lambda k: rank.get(fold(self.names[k]), 0))


def _matches(name: str, names: list[str]) -> list[int]:
    exact = [k for k, other in enumerate(names) if other == name]
    if not exact and re.fullmatch(r"#\d{1,5}", name):
        return [k for k in range(len(names)) if k + 1 == int(name[1:])]
    return exact or [k for k, other in enumerate(names) if fold(name) and fold(other) == fold(name)]


def _best_header(sheet: Sheet, mapping: Mapping[str, str], equal_arms: bool) -> Header:
    """The first row that names every column needed, or failing that the one that names most."""
    top = list(islice((r for r in sheet.rows if any(map(as_text, r[1]))), _HEADER_WITHIN))
    best = Header(sheet, 1, [], Names([], {}, equal_arms), [], iter(()))
    above: list[str] = []
    for k, (row, cells) in enumerate(top):
        own = [as_text(cell) for cell in cells]
        for names in (own, _under(above, own)):
            mapped = {role: found for role, x in mapping.items() if (found := _matches(x, names))}
            roles = Names(names, mapped, equal_arms)
            body = chain(top[k + 1 :], sheet.rows)
            layouts = layouts_of(roles) if len(mapped) == len(mapping) else []
            header = Header(sheet, row, names, roles, layouts, body)
            best = max(best, header, key=_score)
            if header.is_standard:
                break
        if best.layouts:
            break
        above = own
    return best


def _score(header: Header) -> tuple[int, ...]:
    """How well a row serves as the header. Both arms in a row are the best that it can offer."""
    if header.layouts:
        return 2 + header.is_standard, header.layouts[0].kind == "arms", len(set(header.names))
    known = len({*header.roles.standard, *header.roles.suggested}) + len(header.roles.arms())
    return 0, known, len(set(header.names))


def _under(above: list[str], names: list[str]) -> list[str]:
    """A header of two rows, where each arm's name spans its own 'Mean', 'SD' and 'Total'."""
    joined = []
    span = ""
    counts = Counter(names)
    for k, name in enumerate(names):
        own = above[k] if k < len(above) else ""
        span = own or span
        joined.append(f"{span} {name}".strip() if name and counts[name] > 1 else name or own)
    return joined


def find_header(sheets: list[Sheet], mapping: Mapping[str, str], equal_arms: bool) -> Header:
    """The header of the one sheet that holds studies."""
    _check_mapping(mapping)
    headers, errors = [], []
    for sheet in sheets:
        try:
            headers.append(_best_header(sheet, mapping, equal_arms))
        except InputError as error:  # the wrong delimiter can make sound quotes look broken
            errors.append(error)
            continue
        if headers[-1].layouts and not sheet.worksheet:
            break
    complete = [header for header in headers if header.is_standard]
    complete = complete or [header for header in headers if header.layouts]
    if len(complete) > 1:
        raise InputError(
            f"{complete[0].sheet.name} is one of several sheets with studies: "
            f"{listed(repr(header.sheet.worksheet) for header in complete)}. Choose with --sheet."
        )
    if errors and not complete:
        raise errors[0]
    rivals = headers if sheets[0].worksheet else headers[:1]  # a text's first is its likeliest
    header = complete[0] if complete else max(rivals, key=_score)
    if not header.names:
        raise InputError(f"{header.sheet.name} is empty. It needs a header and a row per study.")
    for name in mapping.values():
        header.named(name)
    if not complete:
        raise InputError(_what_is_lacking(header))
    return header


def _check_mapping(mapping: Mapping[str, str]) -> None:
    """One column can hold a mean with its spread, as in 21.4 (5.2), but nothing else twice."""
    uses: dict[str, set[str]] = {}
    for role, name in mapping.items():
        if role not in ROLES:
            raise InputError(f"Cannot map '{name}' to '{role}'. {suggest(role, ROLES)}")
        uses.setdefault(name if name.startswith("#") else fold(name), set()).add(role)
    pairs = [{f"mean{arm}", f"{s}{arm}"} for s in SPREADS for arm in ("_t", "_c", "")]
    if any(len(roles) > 1 and roles not in pairs for roles in uses.values()):
        raise InputError(f"One column is mapped twice: {dict(mapping)}. Give each its own.")


def _what_is_lacking(header: Header) -> str:
    roles = lacking(header.roles)
    message = (
        f"{header.place}: no column for {listed(roles)} among: "
        f"{listed((name[:40] for name in header.names), 20)}. Map a column like --column "
        f"{roles[0]}=NAME. A header needs {listed(ARM_SUMMARIES)}; or an effect with n_t and "
        "n_c, or with its variance, se or limits; or a row per arm with arm, n, mean and sd."
    )
    if "n_t" in roles and "n" in header.roles.suggested:
        message += " If the arms are of equal size, --equal-arms splits the total."
    _, cells = next(header.body, (0, []))
    if any(map(mean_and_spread, cells)):
        message += " For cells like 21.4 (5.2), map their column as both mean_t and sd_t (or se_t)."
    return message
