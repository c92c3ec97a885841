"""The report of any run: its design, figures, tables and undefined counts."""

from typing import Any

import pandas as pd

from ..runs.results import Results
from ..system.errors import InputError, listed
from . import labels
from .page import Item, Picture, page, versions
from .pivot import pivot
from .plot import plot
from .selection import select
from .style import render
from .tables import Column, Table, plain_table
from .text import text
from .views import METHOD

_MOST_ROWS = 2000
_INTERVALS = "Bars and bands are 95% Monte Carlo intervals."
_TOO_LONG = "That is too many rows for this page: use `simstudy table`, or the Parquet files."


def run_report(results: Results, name: str) -> str:
    null = results.summary["tau2"] == 0
    measures = ["level"] * bool(null.any()) + ["power"] * bool((~null).any())
    sections: dict[str, list[Item]] = {
        "Design": _design(results),
        "Figures": _figures(results, measures),
        "Tables": [_table(results, measure) for measure in (*measures, "moments")],
        "Undefined replicates": [_undefined(results)],
        "Versions": [versions(results.metadata)],
    }
    return page(f"Simulation study: {name}", sections)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {entry}" for key, entry in value.items())
    if isinstance(value, list):
        return listed((f"[{_shown(x)}]" if isinstance(x, list) else _shown(x) for x in value), 40)
    return labels.level(value).plain if isinstance(value, float) else str(value)


def _design(results: Results) -> list[Item]:
    config, counts = dict(results.metadata["config"]), results.moments["replicates"]
    blocks = config.pop("grid")
    settings = pd.DataFrame({"Setting": list(config), "Value": map(_shown, config.values())})
    grid = pd.DataFrame([{key: _shown(x) for key, x in block.items()} for block in blocks[:50]])
    each = " to ".join(f"{n:,}" for n in sorted({counts.min(), counts.max()}))
    state = "" if results.metadata["complete"] else " The run is incomplete."
    more = f" The first 50 of {len(blocks):,} are shown." if blocks[50:] else ""
    return [
        f"Cells: {len(counts):,}. Replicates per cell: {each}.{state}",
        plain_table(text("The config, with its defaults."), settings),
        plain_table(text(f"The grid. Each row is a block whose values are crossed.{more}"), grid),
    ]


def _figures(results: Results, measures: list[str]) -> list[Item]:
    levels = sorted(results.summary["alpha"].unique())[:4]
    wanted: list[tuple[str, str, dict[str, Any]]] = []
    for measure in measures:
        wanted += [(measure, "auto", {"alpha": alpha}) for alpha in levels]
        if len(select(results, measure).varying(results._design.factors)) > 1:
            wanted.append((measure, "heatmap", {"alpha": 0.05 if 0.05 in levels else levels[0]}))
    if "level" in measures:
        wanted += [("mean_error", "auto", {}), ("second_error", "auto", {})]
    items: list[Item] = []
    for measure, kind, where in wanted:
        caption = select(results, measure, where).description().plain + "."
        try:
            figure = plot(results, y=measure, kind=kind, where=where)
        except InputError as error:
            items.append(f"{caption} No figure: {error}")
            continue
        caption += "" if kind == "heatmap" else f" {_INTERVALS}"
        items.append(Picture(render(figure, ".png", dpi=200), caption))
    return items


def _table(results: Results, measure: str) -> Item:
    chosen = select(results, measure)
    rows = len(chosen.frame) // len(chosen.levels(METHOD))
    if rows > _MOST_ROWS:
        return f"{chosen.label.plain}: {rows:,} rows. {_TOO_LONG}"
    return pivot(chosen, None, None)


def _undefined(results: Results) -> Item:
    summary = results.summary
    rows = summary[(summary["undefined"] > 0) & (summary["alpha"] == summary["alpha"].min())]
    if rows.empty:
        return "Every test was defined in every replicate."
    design = results._design
    factors = [
        f for name, f in design.factors.items() if name in ("I", "N") or summary[name].nunique() > 1
    ]
    caption = "A rate is not given if its test was undefined in any replicate."
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS:,} of {len(rows):,} such cases."
        rows = rows[:_MOST_ROWS]
    columns = [Column(labels.symbol(f), [*map(labels.level, rows[f.name])]) for f in factors] + [
        Column(
            text("Test"),
            [labels.method(name, design.own_methods) for name in rows["test"]],
            align="l",
        ),
        Column(text("Undefined"), [text(f"{n:,}") for n in rows["undefined"]]),
        Column(text("Replicates"), [text(f"{n:,}") for n in rows["replicates"]]),
        Column(text("Reason"), [*map(text, rows["reason"])], align="l"),
    ]
    return Table(text(caption), columns, rows)
