"""`table`: a measure of any run, with chosen factors down the side and across the top."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from ...core.system.errors import InputError, listed
from ...core.system.markup import fragment, paragraph
from ...scoring.measures import ABOVE, BELOW
from .. import labels
from ..rows.points import caveats
from ..rows.selection import Selection, Where, check_choices
from ..rows.sources import Source, runs_of, select
from ..rows.views import METHOD, MOMENTS, TARGET, VIEWS, View
from ..text import Text, join, number, text, typed
from ..text import math as formula
from .writers import WRITERS, Column, Table, to_html

_MOST_COLUMNS = 200
_MEASURE = "which measure"  # no factor has a space in its name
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
    value: str | Sequence[str] | None = None,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: Where | None = None,
    format: str = "markdown",
    names: Mapping[str, str] | None = None,
    versus: str | None = None,
    digits: int | None = None,
    caption: str | None = None,
    label: str | None = None,
    plain: bool = False,
    math: bool = False,
) -> str:
    """A table of a run, its folder or several runs, in the `format` "markdown", "latex" or "csv".

    `value` is one of the measures of `plot`, a list of them, or "moments". `rows` and `columns`
    name factors; by default the methods go across and all else that varies goes down. `where` keeps
    some values of some factors, like {"I": [5, 10], "alpha": 0.05}. `names` maps methods to the
    names to show for them. In place of a run, some rows of one of its tables will do.

    `versus` names a method whose value is subtracted from each other's, and needs `keep`. `digits`
    is the number of decimals, and `plain` leaves out the stars and arrows. With a `caption` of
    yours, ours becomes a note under the table. `label` is for LaTeX's \\ref. With `math`, what
    stands between dollar signs in `names` and `caption` is set as mathematics.
    """
    values = [x.strip() for x in value.split(",")] if isinstance(value, str) else [*(value or ())]
    check_choices((format, WRITERS), *((x, (*VIEWS, MOMENTS.name)) for x in values))
    _check_finish(format, digits, caption, label)
    down, across = ([x] if isinstance(x, str) else list(x or ()) for x in (rows, columns))
    runs, every = runs_of(results), []
    for measure in dict.fromkeys(values) or [None]:
        chosen = select(runs, measure, where, versus).renamed(names, math)
        view = replace(chosen.view, digits=chosen.view.digits if digits is None else digits)
        every.append(replace(chosen if format == "csv" else chosen.in_order_of(where), view=view))
    made = replace(pivot(every, down, across, plain), label=label or "", digits=digits)
    if caption is not None:
        made = replace(made, caption=typed(str(caption), math), note=made.caption)
    written = _Written(WRITERS[format](made))
    written.html = to_html(made) if format == "markdown" else fragment(paragraph(written, "pre"))
    return written


def _check_finish(format: str, digits: Any, caption: str | None, label: str | None) -> None:
    if digits is not None and not (isinstance(digits, Integral) and 0 <= int(digits) <= 12):
        raise InputError(f"digits is {digits!r}. Give a whole number from 0 to 12.")
    if label is not None and not re.fullmatch(r"[\w:./+-]+", str(label), re.ASCII):
        raise InputError(f"label is {label!r}. Use letters, digits and : . _ -, like tab:bias.")
    if label is not None and format != "latex":
        warnings.warn(f"Only a LaTeX table has a label, so '{label}' is not used.", stacklevel=3)
    if caption is not None and format == "csv":
        warnings.warn("A CSV table has no caption, so yours is not used.", stacklevel=3)


def pivot(
    every: list[Selection], rows: list[str], columns: list[str], plain: bool = False
) -> Table:
    """Measures of the same runs as a table. `rows` and `columns` are as the user named them."""
    if len({each.view.table for each in every}) > 1:
        raise InputError(
            "Measures of tests, of estimators and of Q cannot share a table. Make two."
        )
    frames = [
        each.frame.assign(**{_MEASURE: k, "differs": _differs(each, plain)})
        for k, each in enumerate(every)
    ]
    frame = pd.concat(frames, ignore_index=True)
    chosen = replace(every[0], frame=frame)
    placed = chosen.placed([*rows, *columns])
    keys = [name for name in chosen.factors if name in frame]
    chosen = replace(chosen, frame=frame.drop_duplicates(keys)).without_implied(placed)
    rows, columns = _layout(chosen, placed[: len(rows)], placed[len(rows) :])
    methods = pd.Categorical(frame[METHOD], chosen.levels(METHOD), ordered=True)
    frame = frame.assign(method=methods).sort_values([*rows, *columns])
    labels_of_rows = frame[rows].drop_duplicates().reset_index(drop=True)
    frame["row"] = frame.groupby(rows, observed=True).ngroup()
    parts = frame.groupby([*columns, _MEASURE], observed=True)
    if len(parts) > _MOST_COLUMNS:
        raise InputError(f"That is {len(parts):,} columns, past {_MOST_COLUMNS}. Use more rows.")
    shown = []
    for factor, levels in labels_of_rows.items():
        align = "l" if isinstance(levels[0], str) and factor != "N" else "r"
        names = [chosen.name(factor, x) for x in levels]
        shown.append(Column(chosen.symbol(factor), names, align=align))
    data: dict[str, Any] = {chosen.factors[factor].name: labels_of_rows[factor] for factor in rows}
    has_stars = [x["differs"].any() for x in frames]
    for (*levels, k), part in parts:
        each, part, cells = every[k], part.set_index("row"), [text("")] * len(labels_of_rows)
        for point in part.filter(_SHOWN).itertuples():
            cells[point.Index] = _cell(point, each.view, has_stars[k], plain)
        settings = [chosen.setting(*pair) for pair in zip(columns, levels, strict=True)]
        if len(every) > 1:
            settings.append(formula(each.view.label + " difference" * bool(each.view.versus)))
        elif not settings:
            settings.append(each.label)
        block = (*levels[: columns.index(METHOD) + 1 if METHOD in columns else None], "")
        group = join(settings[:-1]) if settings[1:] else None
        shown.append(Column(settings[-1], cells, group, block=block))
        words = [
            x if factor == METHOD else f"{factor}={labels.level(x).plain}"
            for factor, x in zip(columns, levels, strict=True)
            if factor != TARGET.name or METHOD not in columns
        ]
        name = " ".join(words + ([each.view.name] if every[1:] or not words else []))
        data |= _numbers(name + (" (test)" if name in data else ""), part, each, plain)
    constants = (part for x in every for part in replace(chosen, view=x.view).constants())
    sentences = [join([join([x.label for x in every], "; "), *dict.fromkeys(constants)]) + "."]
    for each, points in zip(every, frames, strict=True):
        sentences += _notes(each, points, plain, bool(every[1:]))
    caption = join([*dict.fromkeys(sentences)], " ")
    return Table(caption, shown, pd.DataFrame(data), len(rows), blocks(labels_of_rows))


def _differs(chosen: Selection, plain: bool) -> pd.Series:
    frame = chosen.frame
    is_outside = (frame["ideal"] < frame["low"]) | (frame["ideal"] > frame["high"])
    return is_outside & (chosen.view.starred and not plain)


def _numbers(name: str, part: pd.DataFrame, chosen: Selection, plain: bool) -> dict[str, Any]:
    """The columns of a CSV for one column of the table."""
    data = {name: part["value"], f"{name} mcse": part["mcse"]}
    if _has_failures(chosen.frame):
        data[f"{name} undefined"] = part["undefined"]
    if chosen.view.has_misses and not plain:
        data |= {f"{name} {side.name}": part[side.name] for side in (BELOW, ABOVE)}
    if chosen.view.starred and not plain and chosen.frame["ideal"].notna().any():
        is_judged = part[["ideal", "value"]].notna().all(axis=1)
        data[f"{name} differs"] = part["differs"].where(is_judged)
    return data


def _has_failures(frame: pd.DataFrame) -> bool:
    return "undefined" in frame and bool(frame["undefined"].any())


def blocks(keys: pd.DataFrame) -> set[int]:
    """The rows where the outer keys change, taking as many keys as leave blocks of three rows."""
    for depth in range(keys.shape[1] - 1, 0, -1):
        starts = keys.iloc[:, :depth].reset_index(drop=True).drop_duplicates().index
        if 3 * len(starts) <= len(keys):
            return set(starts)
    return set()


def _layout(chosen: Selection, rows: list[str], columns: list[str]) -> tuple[list[str], list[str]]:
    """The factors down the side and across the top, with any that the user left open filled in."""
    placed = [*rows, *columns]
    free = [factor for factor in chosen.varying() if factor not in (*placed, TARGET.name)]
    if not columns:
        columns = sorted(free, key=lambda f: f == METHOD) if rows else [METHOD]
        if METHOD in columns and TARGET.name not in placed and chosen.levels(TARGET.name)[1:]:
            columns.insert(-1, TARGET.name)
    if not rows:
        rows = [factor for factor in free if factor not in columns]
        rows = rows or [f for f in ("I", "N", "delta", "tau2", METHOD) if f not in columns][:1]
    if not rows:
        raise InputError("No factor is left for the rows. Move one there from the columns.")
    if unplaced := [chosen.factors[factor].name for factor in free if factor not in rows + columns]:
        raise InputError(
            f"{listed(unplaced)} also varies, and results are never averaged. Add it to the rows "
            f"or columns, or fix it with --where {unplaced[0]}=VALUE."
        )
    return rows, columns


def _cell(point: Any, view: View, marked: bool, plain: bool) -> Text:
    """A value with its standard error and marks. A coverage also shows the two kinds of miss."""
    has_value, has_error = point.value == point.value, point.mcse == point.mcse
    if view.table == "estimates" and has_value and not has_error:
        cell = number(point.value, min(view.digits, 2)) + "†"
    else:
        cell = number(point.value, view.digits)
    if has_error:
        cell += text(" (") + number(point.mcse, view.digits) + ")"
    if marked:
        cell += _MARK if point.differs else _NO_MARK
    if view.has_misses and has_value and not plain:
        cell += text(" ↓") + number(point.below, 3) + " ↑" + number(point.above, 3)
    if failures := getattr(point, "undefined", 0):
        cell += f" [{failures:,}]"
    return cell


def _notes(
    chosen: Selection, frame: pd.DataFrame, plain: bool, is_one_of_several: bool
) -> list[Text]:
    """The sentences that explain one measure's numbers and marks."""
    view, notes = chosen.view, ["Monte Carlo standard errors are in parentheses."]
    if view.name == MOMENTS.name:
        exact = ", and $\\mathrm{E}$ alone an exact moment" if "exact_EQ" in chosen.names else ""
        notes.append(f"The subscript $f$ marks the expansion under the null{exact}.")
    if view.versus:
        notes.append("They are those of the paired differences.")
    elif view.table == "estimates" and frame["ideal"].notna().any():
        at_floor = (frame["tau2"] == 0) & frame["target"].isin(["tau2", "i2"])
        usual, *other = frame["ideal"].iloc[at_floor.argsort()].unique()
        which = f" {view.label[0].lower()}{view.label[1:]}" if is_one_of_several else ""
        where_zero = rf", or {other[0]:g} for $\tau^2$ where it is 0" if other else ""
        notes.append(f"The ideal{which} is {usual:g}{where_zero}.")
    if frame["differs"].any():
        own = "the ideal" if view.table == "estimates" else "the nominal level"
        ideal = "0" if view.versus else own
        notes.append(f"A star marks a value whose 95% interval excludes {ideal}.")
    if view.has_misses and not plain:
        notes.append("The shares of intervals wholly below (↓) and above (↑) the truth follow.")
    if view.table == "estimates" and (frame["value"].notna() & frame["mcse"].isna()).any():
        notes.append("†: a rough value, whose standard error may not exist in such small studies.")
    notes += caveats(frame) if view.table == "estimates" else []
    if frame["value"].isna().any():
        endings = {"summary": " in some replicates.", "estimates": ", or it may not exist."}
        endings["adjusted_power"] = ", or the grid has no null cell for it."
        notes.append(f"NA: undefined{endings.get(view.name) or endings.get(view.table, '.')}")
    if _has_failures(frame):
        skipped = (frame["value"].notna() & (frame["undefined"] > 0)).any()
        ending = "; it is judged on the others." if skipped else "."
        who = "either method" if view.versus else "a method"
        notes.append(f"Square brackets hold the number of replicates in which {who} failed{ending}")
    return [*map(formula, notes)]
