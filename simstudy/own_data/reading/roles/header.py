"""Finding a table's header."""

import re
import shlex
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from ....core.system.errors import InputError, listed, suggest
from ..cells.sources import Row, Sheet
from ..cells.text import as_text, fold, has_numbers
from ..options import ReadOptions
from .columns import Names
from .layouts import Layout, layouts_of
from .measure_names import CORRELATION, measure_named
from .names import ROLES, SPREADS, STANDARD

_HEADER_WITHIN = 50  # rows
_OF_EFFECT = ("g", "d", "effect", "ratio", "r")


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    options: ReadOptions
    row: int
    names: list[str]
    roles: Names
    layouts: list[Layout]  # every complete way to read it
    body: Iterator[Row]
    above: Sequence[str] = ()  # the row that may hold its title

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

    def flags_for(self, columns: Mapping[str, int | None], known: Container[str] = ()) -> str:
        """The options that ask for these columns, ready for a shell, but for the `known` roles.

        An effect is asked for as g only beside sizes, or if its name says so.
        """
        is_g = columns.keys() & {"n", "n_t"} or not columns.keys() & {"variance", "se", "low"}
        flags = []
        for role, k in columns.items():
            named = None if k is None else measure_named(self.names[k])
            if role in known or (role == "g" and "d" in known):
                continue
            if role == "g" and not is_g:
                role = "ratio" if named and named.is_natural and named != CORRELATION else "effect"
            flags.append(f"--column {role}={'NAME' if k is None else self.quoted(k)}")
        return " ".join(flags)

    def quoted(self, column: int) -> str:
        """The same as `reference`, ready for a shell."""
        return shlex.quote(self.reference(column))

    def without(self, columns: Container[int]) -> "Header":
        """The header as it would be if these columns had no names."""
        names = ["" if k in columns else name for k, name in enumerate(self.names)]
        mapped = {role: [k] for role, k in self.roles.mapped.items()}
        if self.roles.mapped_as:
            mapped[self.roles.mapped_as] = mapped.pop("g")
        roles = Names(names, mapped, self.roles.equal_arms)
        return replace(self, roles=roles, layouts=layouts_of(roles, self.options.effect))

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


def _best_header(sheet: Sheet, mapping: Mapping[str, str], options: ReadOptions) -> Header:
    """The first row that names every column needed, or failing that the one that names most.

    A row with numbers under the names of an earlier one is data, whatever its other cells say.
    """
    top = list(islice((r for r in sheet.rows if any(map(as_text, r[1]))), _HEADER_WITHIN))
    best = Header(sheet, options, 1, [], Names([], {}, options.equal_arms), [], iter(()))
    above: list[str] = []
    for k, (row, cells) in enumerate(top):
        own = [as_text(cell) for cell in cells]
        if sum(bool(name) and has_numbers(x) for name, x in zip(best.names, own, strict=False)) > 1:
            above = []
            continue
        for names in (own, _under(above, own)):
            mapped = {role: found for role, x in mapping.items() if (found := _matches(x, names))}
            roles = Names(names, mapped, options.equal_arms)
            body = chain(top[k + 1 :], sheet.rows)
            layouts = layouts_of(roles, options.effect) if len(mapped) == len(mapping) else []
            header = Header(sheet, options, row, names, roles, layouts, body, above)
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
        first = header.layouts[0]
        return 2 + header.is_standard, -first.rank, first.kind == "arms", len(set(header.names))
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


def find_header(sheets: list[Sheet], options: ReadOptions) -> Header:
    """The header of the one sheet that holds studies; or the likeliest, without any layout."""
    mapping = {role: str(name) for role, name in (options.columns or {}).items()}
    if "var" in mapping and not mapping.keys() & {"mean", "arm"}:  # then it is the effect's
        mapping["variance"] = mapping.pop("var")
    _check_mapping(mapping)
    headers, errors = [], []
    for sheet in sheets:
        try:
            headers.append(_best_header(sheet, mapping, options))
        except InputError as error:  # the wrong delimiter can make sound quotes look broken
            errors.append(error)
            continue
        if headers[-1].layouts and not sheet.worksheet:
            break
    complete = [header for header in headers if header.is_standard]
    complete = complete or [header for header in headers if header.layouts]
    best_rank = min((header.layouts[0].rank for header in complete), default=0)
    complete = [header for header in complete if header.layouts[0].rank == best_rank]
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
    return header


def _check_mapping(mapping: Mapping[str, str]) -> None:
    """A column has one role, unless its cells are like 21.4 (5.2), 12/84 or 0.7 (0.5-0.9)."""
    uses: dict[str, set[str]] = {}
    for role, name in mapping.items():
        if role not in ROLES:
            raise InputError(f"Cannot map '{name}' to '{role}'. {suggest(role, ROLES)}")
        uses.setdefault(name if name.startswith("#") else fold(name), set()).add(role)
    pairs = [{f"mean{arm}", f"{s}{arm}"} for s in SPREADS for arm in ("_t", "_c", "")]
    pairs += [{f"events{arm}", f"n{arm}"} for arm in ("_t", "_c", "")]
    pairs += [{"low", "high"}, *({role, "low", "high"} for role in _OF_EFFECT)]
    if len(effects := [role for role in _OF_EFFECT if role in mapping]) > 1:
        raise InputError(f"Both {effects[0]} and {effects[1]} are mapped. Map only one effect.")
    if any(len(roles) > 1 and roles not in pairs for roles in uses.values()):
        raise InputError(f"One column is mapped twice: {dict(mapping)}. Give each its own.")
