"""`table`: a measure of any run, with chosen factors down the side and across the top."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...core.system.errors import InputError, listed
from ...core.system.markup import fragment, paragraph
from ...scoring.measures import ABOVE, BELOW, COVERAGE
from .. import labels
from ..rows.points import caveats
from ..rows.selection import (
    Selection,
    Source,
    Where,
    check_choices,
    select,
)
from ..rows.views import METHOD, MOMENTS, TARGET, VIEWS, View
from ..text import Text, join, math, number, text
from .writers import WRITERS, Column, Table, to_html

_MOST_COLUMNS = 200
_SHOWN = ["value", "mcse", "differs", "undefined", BELOW.name, ABOVE.name]
_MARK = Text("*", "$^{*}$", "*")
_NO_MARK = Text("", r"\phantom{$^{*}$}", "")


class _Written(str):
    """A table as text, which a notebook shows as a table."""

    html: str

    def _repr_html_(self) -> str:
        return self.html


def table(
    results: Source,
    *,
    value: str | None = None,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: Where | None = None,
    format: str = "markdown",
    names: Mapping[str, str] | None = None,
) -> str:
    """A table of a run, or of the run in a folder, in the `format` "markdown", "latex" or "csv".

    `value` is one of the measures of `plot`, or "moments". `rows` and `columns` name factors; by
    default the methods go across and all else that varies goes down. `where` keeps some values of
    some factors, like {"I": [5, 10], "alpha": 0.05}. `names` maps methods to the names to show for
    them. In place of a run, some rows of one of its tables will do.
    """
    check_choices((format, WRITERS), (value or "rate", (*VIEWS, MOMENTS.name)))
    down, across = ([x] if isinstance(x, str) else list(x or ()) for x in (rows, columns))
    made = pivot(select(results, value, where).renamed(names), down or None, across or None)
    written = _Written(WRITERS[format](made))
    written.html = to_html(made) if format == "markdown" else fragment(paragraph(written, "pre"))
    return written


def pivot(chosen: Selection, rows: list[str] | None, columns: list[str] | None) -> Table:
    """The selection as a table. `rows` and `columns` are factors as the user named them."""
    chosen = chosen.without_implied(chosen.placed([*(rows or []), *(columns or [])]))
    rows, columns = _layout(chosen, rows, columns)
    order = pd.Categorical(chosen.frame[METHOD], chosen.levels(METHOD), ordered=True)
    frame = chosen.frame.assign(method=order).sort_values([*rows, *columns])
    frame["differs"] = chosen.view.starred & (
        (frame["ideal"] < frame["low"]) | (frame["ideal"] > frame["high"])
    )
    keys = frame[rows].drop_duplicates().reset_index(drop=True)
    frame["row"] = frame.groupby(rows, observed=True).ngroup()
    parts = frame.groupby(columns, observed=True) if columns else [((), frame)]
    if len(parts) > _MOST_COLUMNS:
        raise InputError(f"That is {len(parts):,} columns, past {_MOST_COLUMNS}. Use more rows.")

    shown = [
        Column(
            chosen.symbol(factor),
            [chosen.name(factor, x) for x in keys[factor]],
            align="l" if isinstance(keys[factor][0], str) and factor != "N" else "r",
        )
        for factor in rows
    ]
    data: dict[str, Any] = {chosen.factors[factor].name: keys[factor] for factor in rows}
    marked = frame["differs"].any()
    for levels, part in parts:
        part = part.set_index("row")
        cells = [text("")] * len(keys)
        for point in part.filter(_SHOWN).itertuples():
            cells[point.Index] = _cell(point, chosen.view, marked)
        settings = [chosen.setting(*pair) for pair in zip(columns, levels, strict=True)]
        header = settings[-1] if settings else chosen.label
        shown.append(Column(header, cells, join(settings[:-1]) if settings[1:] else None))
        name = " ".join(
            x if factor == METHOD else f"{factor}={labels.level(x).plain}"
            for factor, x in zip(columns, levels, strict=True)
            if factor != TARGET.name or METHOD not in columns
        )
        name = name or chosen.view.name
        name += " (test)" if name in data else ""
        data |= {name: part["value"], f"{name} mcse": part["mcse"]}
        if _has_failures(frame):
            data[f"{name} undefined"] = part["undefined"]
        if chosen.view.name == COVERAGE.name:
            data |= {f"{name} {side.name}": part[side.name] for side in (BELOW, ABOVE)}
        if chosen.view.starred and frame["ideal"].notna().any():
            data[f"{name} differs"] = part["differs"].where(
                part[["ideal", "value"]].notna().all(axis=1)
            )
    return Table(_caption(chosen, frame), shown, pd.DataFrame(data), len(rows), blocks(keys))


def _has_failures(frame: pd.DataFrame) -> bool:
    return "undefined" in frame and bool(frame["undefined"].any())


def blocks(keys: pd.DataFrame) -> set[int]:
    """The rows where the outer keys change, taking as many keys as leave blocks of three rows."""
    for depth in range(keys.shape[1] - 1, 0, -1):
        starts = keys.iloc[:, :depth].reset_index(drop=True).drop_duplicates().index
        if 3 * len(starts) <= len(keys):
            return set(starts)
    return set()


def _layout(
    chosen: Selection, rows: list[str] | None, columns: list[str] | None
) -> tuple[list[str], list[str]]:
    """The factors down the side and across the top, with any that the user left open filled in."""
    placed = chosen.placed([*(rows or []), *(columns or [])])
    rows, columns = rows and placed[: len(rows)], columns and placed[-len(columns) :]
    free = [factor for factor in chosen.varying() if factor not in (*placed, TARGET.name)]
    if columns is None:
        columns = sorted(free, key=lambda f: f == METHOD) if rows else [METHOD]
        if METHOD in columns and TARGET.name not in placed and chosen.levels(TARGET.name)[1:]:
            columns.insert(-1, TARGET.name)
    if rows is None:
        rows = [factor for factor in free if factor not in columns]
        rows = rows or [next(f for f in ("I", "N", "delta", "tau2", METHOD) if f not in columns)]
    if unplaced := [chosen.factors[factor].name for factor in free if factor not in rows + columns]:
        raise InputError(
            f"{listed(unplaced)} also varies, and results are never averaged. Add it to the rows "
            f"or columns, or fix it with --where {unplaced[0]}=VALUE."
        )
    return rows, columns


def _cell(point: Any, view: View, marked: bool) -> Text:
    """A value with its standard error and marks. A coverage also shows the two kinds of miss."""
    has_value, has_error = point.value == point.value, point.mcse == point.mcse
    if view.table == "estimates" and has_value and not has_error:
        cell = number(point.value, 2) + "†"
    else:
        cell = number(point.value, view.digits)
    if has_error:
        cell += text(" (") + number(point.mcse, view.digits) + ")"
    if marked:
        cell += _MARK if point.differs else _NO_MARK
    if view.name == COVERAGE.name and has_value:
        cell += text(" ↓") + number(point.below, 3) + " ↑" + number(point.above, 3)
    if failures := getattr(point, "undefined", 0):
        cell += f" [{failures:,}]"
    return cell


def _caption(chosen: Selection, frame: pd.DataFrame) -> Text:
    view = chosen.view
    caption = chosen.description()
    caption += ". Monte Carlo standard errors are in parentheses."
    if view is MOMENTS:
        exact = ", and $\\mathrm{E}$ alone an exact moment" if "exact_EQ" in chosen.names else ""
        caption += math(f" The subscript $f$ marks the expansion under the null{exact}.")
    if view.table == "estimates":
        caption += _on_estimates(frame, view)
    elif frame["differs"].any():
        caption += " A star marks a level whose 95% interval excludes the nominal level."
    if frame["value"].isna().any():
        endings = {"summary": " in some replicates.", "estimates": ", or it may not exist."}
        is_unpaired = view.name == "adjusted_power"
        ending = (
            ", or the grid has no null cell for it."
            if is_unpaired
            else endings.get(view.table, ".")
        )
        caption += " NA: undefined" + ending
    if _has_failures(frame):
        skipped = (frame["value"].notna() & (frame["undefined"] > 0)).any()
        caption += " Square brackets hold the number of replicates in which a method failed"
        caption += "; it is judged on the others." if skipped else "."
    return caption


def _on_estimates(frame: pd.DataFrame, view: View) -> Text:
    """The sentences that give the ideal value and explain the marks."""
    at_floor = (frame["tau2"] == 0) & frame["target"].isin(["tau2", "i2"])
    usual, *other = frame["ideal"].iloc[at_floor.argsort()].unique()
    words = f" The ideal is {usual:g}"
    words += rf", or {other[0]:g} for $\tau^2$ where it is 0" if other else ""
    words += "; a star marks a 95% interval that excludes it." if frame["differs"].any() else "."
    words = "" if pd.isna(usual) else words
    if view.name == COVERAGE.name:
        words += " The shares of intervals wholly below (↓) and above (↑) the truth follow."
    if (frame["value"].notna() & frame["mcse"].isna()).any():
        words += " †: a rough value, whose standard error may not exist in such small studies."
    return math(" ".join([words, *caveats(frame)]))
