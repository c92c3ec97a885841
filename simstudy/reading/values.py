"""The checked numbers in a table's columns, and errors that name their row and column."""

import math
from typing import Any, NoReturn

from ..system.errors import InputError
from ..theory.limits import MAX_DELTA, MAX_N
from .columns import Header, as_text
from .numbers import readings
from .sources import Row

_SIZES = ("n_t", "n_c")


class Values:
    """One decimal mark holds for the whole table, so every row helps to read the others."""

    def __init__(self, header: Header, rows: list[Row], decimal: str | None) -> None:
        assert header.form
        self._header, self._cells = header, dict(rows)
        self.columns = {role: header.index(role) for role in header.form}
        self._readings = {
            row: {role: readings(cells[k]) for role, k in self.columns.items()}
            for row, cells in rows
        }
        every = [found for row in self._readings.values() for found in row.values() if found]
        marks = {next(iter(found)) for found in every if len(found) == 1}
        self._given = decimal
        self._decimal = decimal or (marks.pop() if len(marks) == 1 else None)
        sizes = (self._text(role, row) for row in self._cells for role in _SIZES)
        self._plain_sizes = any(size.isdigit() for size in sizes)

    def _text(self, role: str, row: int) -> str:
        return as_text(self._cells[row][self.columns[role]])

    def name(self, role: str) -> str:
        return self._header.names[self.columns[role]]

    def fail(self, role: str, row: int, problem: str) -> NoReturn:
        raise InputError(
            f"{self._header.sheet.name}, row {row}, column '{self.name(role)}': "
            f"'{self._text(role, row)[:60]}' {problem}"
        )

    def of(self, row: int) -> dict[str, float]:
        """The row's value for each role, or NaN where it is missing."""
        found = self._readings[row]
        if all(x and not any(x.values()) for x in found.values()):  # RevMan's way to say no data
            return dict.fromkeys(found, math.nan)
        return {role: self._checked(role, row) for role in found}

    def other(self, cell: Any) -> float:
        """A cell of another column, or NaN if it is no clear number."""
        found = readings(cell) or {}
        return found.get(self._decimal or ".", math.nan)

    def _checked(self, role: str, row: int) -> float:
        found = self._readings[row][role]
        if found is None:
            return math.nan
        if not found:
            self.fail(role, row, "is not a number. Write a number, or NA if it is missing.")
        if self._given and self._given not in found:
            self.fail(role, row, f"does not fit --decimal '{self._given}'. Mend one of them.")
        value, *others = self._candidates(role, found)
        if others:
            self.fail(
                role,
                row,
                f"is ambiguous: it could be {found['.']:g} or {found[',']:g}. Name the decimal "
                "mark with --decimal . or --decimal , or write the number without separators.",
            )
        if not abs(value) < 1e150:
            self.fail(role, row, "is too large. Write the value, or NA if it is missing.")
        if role in _SIZES and not (value.is_integer() and 1 <= value <= MAX_N // 2):
            self.fail(role, row, f"is not a size. Give a whole number from 1 to {MAX_N // 2:,}.")
        if role.startswith("sd_") and value < 0:
            self.fail(role, row, "is negative. Give the SD, or NA if it is missing.")
        return value

    def _candidates(self, role: str, found: dict[str, float]) -> set[float]:
        """What the cell can mean. Only a cell like 1,250 or 1.250 can mean two things."""
        options = set(found.values())
        if len(options) == 1:
            return options
        small, large = sorted(options, key=abs)
        if self._given:
            return {found[self._given]}
        if role in _SIZES and small.is_integer() and self._plain_sizes:
            # 2.000 among sizes such as 35 is no padded 2, whatever the other columns suggest.
            return {large} if found.get(self._decimal or "", large) == large else options
        if self._decimal:
            return {found[self._decimal]}
        if role in _SIZES and not small.is_integer():
            return {large}
        if role in ("g", "d") and abs(large) > MAX_DELTA:
            return {small}
        if self._header.sheet.delimiter == "," and found["."] == small:
            return {small}  # where commas part the columns, a point is a decimal point
        return options
