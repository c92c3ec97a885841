"""The report of any run: its design, figures, tables and undefined counts."""

from typing import Any, NamedTuple

import pandas as pd

from ...core.system.errors import InputError, listed
from ...scoring.measures import BIAS, COVERAGE, MSE, WIDTH
from ...store.results import Results
from .. import labels
from ..figures.files import render
from ..figures.plot import plot
from ..rows.sources import select
from ..rows.views import METHOD
from ..tables.pivot import pivot
from ..tables.writers import Column, Table, plain_table
from ..text import join, text
from . import description
from .page import Item, Picture, page, versions

_MOST_ROWS = 2000
_INTERVALS = "Bars and bands are 95% Monte Carlo intervals."
_TOO_LONG = "That is too many rows for this page: use `simstudy table`, or the Parquet files."


class _Shown(NamedTuple):
    """A measure with a filter, and for a figure, its kind."""

    measure: str
    where: dict[str, Any]
    kind: str = "auto"


def run_report(results: Results, name: str) -> str:
    """The page, as HTML."""
    results = results._for_reports
    null = results.summary["null_true"]
    rates = [name for name, rows in (("level", null), ("power", ~null)) if rows.any()]
    rates += ["rate"] if null.isna().any() else []
    of_estimates = _of_estimates(results)
    if results._kept and null.any() and (~null).any():
        rates.append("adjusted_power")
    tables = [*(_Shown(measure, {}) for measure in rates), *of_estimates, _Shown("moments", {})]
    figures = [*_figures_of_tests(results, rates), *of_estimates]
    paragraphs = description.sections(results)
    sections: dict[str, list[Item]] = {
        "Description": [f"{heading}. {words.plain}" for heading, words in paragraphs.items()],
        "Design": _design(results),
        "Figures": [_figure(results, shown) for shown in figures],
        "Tables": [_table(results, shown) for shown in tables],
        "Undefined replicates": [_undefined(results)],
        "Versions": [versions(results.metadata)],
    }
    return page(f"Simulation study: {name}", sections)


def _of_estimates(results: Results) -> list[_Shown]:
    """Each of the main measures for each target that has a value of it."""
    return [
        _Shown(measure.name, {"target": target})
        for target, rows in results.estimates.groupby("target", sort=False)
        for measure in (BIAS, MSE, COVERAGE, WIDTH)
        if rows[measure.name].notna().any()
    ]


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {entry}" for key, entry in value.items())
    if value == []:
        return "none"
    if isinstance(value, list):
        return listed((f"[{_shown(x)}]" if isinstance(x, list) else _shown(x) for x in value), 40)
    return labels.level(value).plain if isinstance(value, float) else str(value)


def _design(results: Results) -> list[Item]:
    config = dict(results.metadata["config"])
    blocks = config.pop("grid")
    settings = pd.DataFrame({"Setting": list(config), "Value": map(_shown, config.values())})
    grid = pd.DataFrame([{key: _shown(x) for key, x in block.items()} for block in blocks[:50]])
    defaults = {x.name: x.default for x in results._keys.factors.values() if x.name in grid}
    grid = grid.fillna({name: _shown(default) for name, default in defaults.items()})
    each = description.replicates_per_cell(results)
    state = "" if results.metadata["complete"] else " The run is incomplete."
    more = f" The first 50 of {len(blocks):,} are shown." if blocks[50:] else ""
    return [
        f"Cells: {len(results.moments):,}. Replicates per cell: {each}.{state}",
        plain_table(text("The config, with its defaults."), settings),
        plain_table(text(f"The grid. Each row is a block whose values are crossed.{more}"), grid),
    ]


def _figures_of_tests(results: Results, rates: list[str]) -> list[_Shown]:
    levels = sorted(results.summary["alpha"].unique())[:4]
    wanted = []
    for measure in rates:
        wanted += [_Shown(measure, {"alpha": alpha}) for alpha in levels]
        if len(select(results, measure).varying(results._keys.factors)) > 1:
            usual = 0.05 if 0.05 in levels else levels[0]
            wanted.append(_Shown(measure, {"alpha": usual}, "heatmap"))
    if "level" in rates and (results.moments["tau2"] == 0).any():
        wanted += [_Shown("mean_error", {}), _Shown("second_error", {})]
    return wanted


def _figure(results: Results, shown: _Shown) -> Item:
    chosen = select(results, shown.measure, shown.where)
    caption = join([chosen.label, *chosen.constants()]).plain + "."  # what, and at which settings
    try:
        figure = plot(results, y=shown.measure, kind=shown.kind, where=shown.where)
    except InputError as error:
        return f"{caption} No figure: {error}"
    caption += "" if shown.kind == "heatmap" else f" {_INTERVALS}"
    return Picture(render(figure, ".png", dpi=200), caption)


def _table(results: Results, shown: _Shown) -> Item:
    chosen = select(results, shown.measure, shown.where)
    rows = len(chosen.frame) // len(chosen.levels(METHOD))
    if rows > _MOST_ROWS:
        return f"{chosen.label.plain}: {rows:,} rows. {_TOO_LONG}"
    return pivot([chosen], [], [])


def _undefined(results: Results) -> Item:
    summary, keys = results.summary, results._keys
    tests = summary[summary["alpha"] == summary["alpha"].min()].rename(columns={"test": METHOD})
    every = pd.concat([frame for frame in (tests, results.estimates) if len(frame)])
    rows = every[every["undefined"] > 0]
    if rows.empty:
        return "Every method was defined in every replicate."
    given = (name for name in keys.factors if name not in keys.derived)
    shown = [name for name in given if name in ("I", "N") or every[name].nunique() > 1]
    caption = "A measure is not given if its method was undefined in any replicate."
    if results.metadata["config"].get("failures") == "skip":
        caption = "Each method is judged on the replicates in which it was defined."
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS:,} of {len(rows):,} such cases."
        rows = rows[:_MOST_ROWS]
    methods = [labels.method(name, keys.own_methods) for name in rows[METHOD]]
    columns = [
        *(Column(labels.symbol(keys.factors[x]), [*map(labels.level, rows[x])]) for x in shown),
        Column(text("Method"), methods, align="l"),
        Column(text("Undefined"), [text(f"{n:,}") for n in rows["undefined"]]),
        Column(text("Replicates"), [text(f"{n:,}") for n in rows["replicates"]]),
        Column(text("Reason"), [*map(text, rows["reason"])], align="l"),
    ]
    return Table(text(caption), columns, rows)
