"""The checked numbers in a table's columns, and errors that name their row and column."""

import contextlib
import math
import re
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any, NoReturn

from ....core.system.errors import InputError
from ....core.theory.limits import MAX_DELTA, MAX_N
from ..cells.sources import Row
from ..cells.text import (
    as_text,
    estimate_and_limits,
    events_and_total,
    fold,
    has_value,
    mean_and_spread,
    readings,
    unmangled,
)
from ..roles.header import Header
from ..roles.measure_names import Columns
from ..roles.names import SPREADS

_SIZES = ("n_t", "n_c", "n")
_COUNTS = ("events_t", "events_c", "events", "nonevents_t", "nonevents_c", "nonevents")
_DIVISIBLE = ("n_c", "events_c", "nonevents_c")  # among the comparisons that share a control arm
_ROWS_FOR_THE_MARK = 1000
_OF_LEVELS = re.compile("(ci|conf|confidence|interval)(level|percent|pct)|levelof(ci|conf)")


def _only_marks(found: Iterable[dict[str, float] | None]) -> set[str]:
    """The decimal marks of those numbers that can be read with one mark only."""
    return {next(iter(each)) for each in found if each and len(each) == 1}


def _level_in(cell: Any) -> float:
    """A confidence level in percent, from a cell like 95, 95% CI or 0.95; or 0, if it is none."""
    x = min((readings(re.sub(r"(?i)%|ci", "", as_text(cell))) or {".": 0}).values())
    level = round(100 * x if x < 1 else x, 9)
    return level if 50 <= level < 100 else 0


def _level_column(header: Header, used: Columns, rows: list[Row]) -> int | None:
    """The column named like `ci_level` that holds any level, or like `CI` that holds any 95."""
    for k, name in enumerate(header.names):
        is_sure = _OF_LEVELS.search(fold(name))
        if (is_sure or fold(name) in ("ci", "conf", "confidence")) and k not in used.values():
            levels = {_level_in(cells[k]) for _, cells in rows} - {0}
            if levels and (is_sure or 95 in levels or levels <= {80, 90, 99}):
                return k
    return None


class Values:
    """One decimal mark holds for the whole table, so every cell helps to read the others."""

    def __init__(self, header: Header, columns: Columns, rows: list[Row]) -> None:
        self._header, decimal = header, header.options.decimal
        self._cells = dict(rows)
        self._columns = columns
        self._roles = [role for role in columns if role != "arm"]
        self._readings = {
            row: {role: readings(self._cell(role, row)) for role in self._roles} for row, _ in rows
        }
        marks = _only_marks(found for row in self._readings.values() for found in row.values())
        marks = marks or _only_marks(
            readings(cell) for _, cells in rows[:_ROWS_FOR_THE_MARK] for cell in cells[:100]
        )
        self._marks = set(marks)
        self._given = decimal
        self._decimal = decimal or (marks.pop() if len(marks) == 1 else None)
        sizes = (as_text(self._cell(r, row)) for row in self._cells for r in _SIZES if r in columns)
        self._plain_sizes = any(size.isdigit() for size in sizes)
        self.level_column = _level_column(header, columns, rows) if "low" in columns else None

    def z(self, row: int) -> float:
        """The normal quantile of a row's limits, whose level is 95% unless the file says another.

        It can say so in their cell, in a column of levels, or in their column's name.
        """
        cells, k = self._cells[row], self.level_column
        in_cell = re.search(r"(9\d) ?% ?CI", as_text(cells[self._column("low")]))
        stated = in_cell or re.search(r"(9[059])", self.name("low"))
        level = float(stated[1]) if stated else 95
        if k is not None and has_value(cells[k]) and not in_cell:
            mend = "is no confidence level. Write it like 95, or leave it empty."
            level = _level_in(cells[k]) or self._fail(k, row, mend)
        return NormalDist().inv_cdf(0.5 + level / 200)

    def _column(self, role: str) -> int:
        """A role's column. With a row per arm, both arms have the same."""
        return self._columns[role if role in self._columns else role.split("_")[0]]

    def _cell(self, role: str, row: int) -> Any:
        """The role's cell, or its part of one that holds several numbers."""
        column = self._column(role)
        cell = self._cells[row][column]
        if list(self._columns.values()).count(column) == 1:
            return cell
        kind = role.split("_")[0]
        if kind in ("events", "n"):
            events, n = events_and_total(cell) or (cell, cell)
            return events if kind == "events" else n
        if kind in ("g", "d", "low", "high"):
            estimate, low, high = estimate_and_limits(cell) or (cell, None, None)
            return {"low": low, "high": high}.get(kind, estimate)
        mean, spread = mean_and_spread(cell) or (cell, None)
        return mean if kind == "mean" else spread

    def name(self, role: str) -> str:
        """The name of a role's column, if it has one."""
        has_column = role in self._columns or role.split("_")[0] in self._columns
        return self._header.names[self._column(role)] if has_column else ""

    def fail(self, role: str, row: int, problem: str) -> NoReturn:
        self._fail(self._column(role), row, problem)

    def _fail(self, column: int, row: int, problem: str) -> NoReturn:
        place = f"{self._header.sheet.name}, row {row}, column '{self._header.names[column]}'"
        raise InputError(f"{place}: '{as_text(self._cells[row][column])[:60]}' {problem}")

    def of(self, row: int) -> dict[str, float]:
        """The row's value for each role, or NaN where it is missing."""
        found = self._readings[row]
        if all(x and not any(x.values()) for x in found.values()):  # RevMan's way to say no data
            return dict.fromkeys(found, math.nan)
        if None in found.values():  # sizes of 0 beside missing means are no fault
            is_zero = {role for role, x in found.items() if x and not any(x.values())}
            return {role: 0.0 if role in is_zero else self._checked(role, row) for role in found}
        return {role: self._checked(role, row) for role in found}

    def sound(self, rows: list[Row]) -> dict[int, dict[str, float]]:
        """The values of those rows that have them all. Faults are left for `of` to report."""
        found = {}
        for row, _ in rows:
            with contextlib.suppress(InputError):
                if not any(map(math.isnan, (x := self.of(row)).values())):
                    found[row] = x
        return found

    def _checked(self, role: str, row: int) -> float:
        found = self._readings[row][role]
        if found is None:
            return math.nan
        if not found:
            self.fail(role, row, "is not a number. Write a number, or NA if it is missing.")
        if self._given and self._given not in found:
            self.fail(role, row, f"does not fit --decimal '{self._given}'. Mend one of them.")
        for mark in self._marks if role not in (*_SIZES, *_COUNTS) and not self._given else ():
            if likely := unmangled(self._cell(role, row), mark):
                cause = "whose decimal mark a spreadsheet took for a thousands separator"
                mend = "Check it against the source, and mend it."
                self.fail(role, row, f"is probably {likely}, {cause}. {mend}")
        value, *others = self._candidates(role, row, found)
        if others:
            problem = f"is ambiguous: it could be {found['.']:g} or {found[',']:g}"
            mend = "Name the decimal mark with --decimal . or --decimal , or write the number"
            self.fail(role, row, f"{problem}. {mend} without separators.")
        if not abs(value) < 1e150:
            self.fail(role, row, "is too large. Write the value, or NA if it is missing.")
        may_be_divided = role in _DIVISIBLE or (role == "n" and "arm" in self._columns)
        is_whole = value.is_integer() or may_be_divided
        if role in _SIZES and not (is_whole and 1 <= value <= MAX_N // 2):
            self.fail(role, row, f"is not a size. Give a whole number from 1 to {MAX_N // 2:,}.")
        if role in _COUNTS and not (is_whole and 0 <= value <= MAX_N // 2):
            self.fail(role, row, "is not a count. Give a whole number of people, not a share.")
        if role.split("_")[0] in (*SPREADS, "variance") and value < 0:
            self.fail(role, row, "is negative. Give its value, or NA if it is missing.")
        return value

    def _candidates(self, role: str, row: int, found: dict[str, float]) -> set[float]:
        """What the cell can mean. Only a cell like 1,250 or 1.250 can mean two things."""
        options = set(found.values())
        if len(options) == 1:
            return options
        small, large = sorted(options, key=abs)
        if self._given:
            return {found[self._given]}
        if role in (*_SIZES, *_COUNTS) and small.is_integer() and self._plain_sizes:
            # 2.000 among sizes such as 35 is no padded 2, whatever the other columns suggest.
            return {large} if found.get(self._decimal or "", large) == large else options
        if self._decimal:
            return {found[self._decimal]}
        if role in (*_SIZES, *_COUNTS) and not small.is_integer():
            # But 13.333 beside a small treatment arm can be a third of a control arm.
            treated = role in _DIVISIBLE and self._readings[row].get(f"{role[:-2]}_t")
            is_a_third = abs(large) % 1000 in (167, 333, 667, 833)
            return options if treated and is_a_third and max(treated.values()) < 300 else {large}
        if role in ("g", "d", "r", "low", "high") and abs(large) > MAX_DELTA:
            return {small}
        if self._header.sheet.delimiter == "," and found["."] == small:
            return {small}  # where commas part the columns, a point is a decimal point
        return options
