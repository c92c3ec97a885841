"""From the rows under a header to checked studies, each with its g."""

import math
import re
from dataclasses import dataclass
from typing import Any, NoReturn

from ..errors import InputError, counted, listed
from ..theory.effects import MAX_DELTA, MAX_N, MIN_N
from ..theory.hedges import hedges
from .columns import Header, as_text
from .numbers import readings
from .rows import aligned_rows

_TOTAL = re.compile(r"((grand |sub-?)?totals?|overall|pooled|sum):?( \(.*\))?", re.IGNORECASE)


@dataclass(frozen=True)
class Study:
    label: str
    row: int
    n_t: int
    n_c: int
    g: float


@dataclass
class Group:
    """The studies that are tested together, and what was left out of them."""

    studies: list[Study]
    missing: list[str]
    small: list[str]
    totals: list[str]

    def warnings(self) -> list[str]:
        causes = {
            "with missing values": self.missing,
            f"with N < {MIN_N}, for which g has no variance": self.small,
            "of totals": self.totals,
        }
        return [
            f"left out {counted(len(rows), 'row')} {cause}: {listed(rows, 50)}."
            for cause, rows in causes.items()
            if rows
        ]


class StudyReader:
    def __init__(self, header: Header, decimal: str | None) -> None:
        assert header.form
        self._header = header
        self._columns = {role: header.index(role) for role in header.form}
        self._names, self._rows = aligned_rows(header)
        self._readings = [
            {role: readings(cells[k]) for role, k in self._columns.items()}
            for _, cells in self._rows
        ]
        self._decimal, self._decimal_given = decimal or self._evident_decimal(), bool(decimal)

    def groups(self, by: str | None, drop_small: bool) -> dict[str | None, Group]:
        by_column = None if by is None else self._header.named(by)
        label_column = self._label_column(by_column)
        groups: dict[str | None, Group] = {}
        for (row, cells), found in zip(self._rows, self._readings, strict=True):
            label = "" if label_column is None else as_text(cells[label_column])
            named = f"row {row} ({label})" if label else f"row {row}"
            key = None if by_column is None else as_text(cells[by_column])
            if key in ("", "NA", "NR"):
                key = None
            group = groups.setdefault(key, Group([], [], [], []))
            if _TOTAL.fullmatch(label):
                group.totals.append(named)
                continue
            values = {role: self._value(role, found[role], row, cells) for role in found}
            lacking = [self._names[self._columns[r]] for r, x in values.items() if math.isnan(x)]
            if by and key is None:
                lacking.append(by)
            if lacking:
                group.missing.append(f"{named}: no {'/'.join(lacking)}")
            elif values["n_t"] + values["n_c"] >= MIN_N:
                arms = int(values["n_t"]), int(values["n_c"])
                g = self._effect(values, arms, row, cells)
                group.studies.append(Study(label or f"Row {row}", row, *arms, g))
            elif drop_small:
                group.small.append(named)
            else:
                raise InputError(
                    f"{self._header.sheet.name}, {named}: N = {values['n_t'] + values['n_c']:g}, "
                    f"and g has no variance for N < {MIN_N}. Leave such studies out with "
                    "--drop-small."
                )
        return groups

    def _label_column(self, by_column: int | None) -> int | None:
        if (named := self._header.label_column()) is not None:
            return named
        unused = (
            k for k in range(len(self._names)) if k not in (*self._columns.values(), by_column)
        )
        return next((k for k in unused if any(readings(c[k]) == {} for _, c in self._rows)), None)

    def _evident_decimal(self) -> str | None:
        """The mark, if the numbers that can be read in one way only all agree on it."""
        marks = {
            next(iter(found))
            for row in self._readings
            for found in row.values()
            if found and len(found) == 1
        }
        return marks.pop() if len(marks) == 1 else None

    def _fail(self, role: str, row: int, cells: list[Any], problem: str) -> NoReturn:
        k = self._columns[role]
        raise InputError(
            f"{self._header.sheet.name}, row {row}, column '{self._names[k]}': "
            f"'{as_text(cells[k])[:60]}' {problem}"
        )

    def _value(
        self, role: str, found: dict[str, float] | None, row: int, cells: list[Any]
    ) -> float:
        if found is None:
            return math.nan
        is_size, options = role.startswith("n_"), set(found.values())
        if not found:
            self._fail(role, row, cells, "is not a number. Write a number, or NA if it is missing.")
        if self._decimal in found:
            options = {found[self._decimal]}
        elif self._decimal_given:
            self._fail(role, row, cells, f"does not fit --decimal '{self._decimal}'. Mend either.")
        elif is_size and len(options) > 1:
            options = {x for x in options if x.is_integer()}
        if len(options) > 1 and self._header.sheet.delimiter == "," and found["."] < found[","]:
            options = {found["."]}  # where commas part the columns, a point is a decimal point
        if len(options) > 1:
            self._fail(
                role,
                row,
                cells,
                f"is ambiguous: it could be {found['.']:g} or {found[',']:g}. Name the decimal "
                "mark with --decimal . or --decimal ,",
            )
        value = options.pop()
        if not abs(value) < 1e150:
            self._fail(role, row, cells, "is too large. Write the value, or NA if it is missing.")
        if is_size and not (value.is_integer() and 1 <= value <= MAX_N / 2):
            self._fail(
                role, row, cells, "is not a size. Give a whole number from 1 to 500,000,000."
            )
        if role.startswith("sd_") and value < 0:
            self._fail(role, row, cells, "is negative. Give the SD, or NA if it is missing.")
        return value

    def _effect(
        self, x: dict[str, float], arms: tuple[int, int], row: int, cells: list[Any]
    ) -> float:
        study = hedges(arms)
        if "g" in x or "d" in x:
            role, g = ("g", x["g"]) if "g" in x else ("d", study.J * x["d"])
        else:
            squares = (arms[0] - 1) * x["sd_t"] ** 2 + (arms[1] - 1) * x["sd_c"] ** 2
            if not squares:
                self._fail(
                    "sd_t" if arms[0] > 1 else "sd_c",
                    row,
                    cells,
                    "and the other arm's SD give a pooled SD of zero, so g is undefined. Mend the "
                    "SDs, or write NA to leave the study out.",
                )
            role, g = (
                "mean_t",
                study.J * (x["mean_t"] - x["mean_c"]) / math.sqrt(squares / study.nu),
            )
        if abs(g) > MAX_DELTA:
            self._fail(role, row, cells, f"gives g = {g:.4g}, past ±{MAX_DELTA}. Check the row.")
        return g
