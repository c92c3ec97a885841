"""Each printed entry beside ours, with a verdict, and the one-page summary of them all."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.theory.effects import StudySizes
from ..core.theory.hedges import hedges
from ..methods.catalogue import TESTS
from ..report.tables.writers import Table, plain_table
from ..report.text import text
from ..store.results import Results
from ..studies.container import Options
from ..studies.design import Pattern
from .published import EXAMPLE_REPLICATES, EXAMPLES, REPLICATES, TABLES, WRONG_ENTRIES, printed
from .samples import Example

Entry = dict[str, Any]  # a printed value and ours, by the names in _COLUMNS

Z_LIMIT = 4.5
_MARKS = {"agrees": "", "erratum": " †", "DISAGREES": " DISAGREES"}
_RARE = 1e-3  # a test that is undefined less often than this may or may not be NA in a run
_KEYS = ["I", "N", "delta", "tau2"]
_COLUMNS = ["table", *_KEYS, "entry", "kind", "printed"]  # what the paper has
_COLUMNS += ["ours", "mcse", "z", "undefined", "verdict"]


def _half_unit(shown: str) -> float:
    return 0.5 * 10.0 ** -len(shown.partition(".")[2])


def _formula(shown: str, ours: float) -> Entry:
    """Rounding twice moves a value by up to 0.55 of a unit."""
    agrees = abs(ours - float(shown)) <= 1.1 * _half_unit(shown)
    return {"kind": "formula", "ours": ours, "agrees": agrees}


def _simulated(shown: str, ours: float, mcse: float, combined: float) -> Entry:
    gap = ours - float(shown)
    excess = max(abs(gap) - _half_unit(shown), 0)
    z = math.copysign(excess / combined, gap) if excess else 0.0
    return {"kind": "simulated", "ours": ours, "mcse": mcse, "z": z, "agrees": abs(z) <= Z_LIMIT}


def _moment(shown: str, ours: float, mcse: float, n: int, theirs: int) -> Entry:
    return _simulated(shown, ours, mcse, mcse * math.sqrt(1 + n / theirs))


def _rate(shown: str, ours: float, n: int, theirs: int) -> Entry:
    """The usual test of two proportions, whose pooled variance is not zero at a rate of 1."""
    both = (ours * n + float(shown) * theirs) / (n + theirs)
    combined = math.sqrt(both * (1 - both) * (1 / n + 1 / theirs))
    return _simulated(shown, ours, math.sqrt(ours * (1 - ours) / n), combined)


def _can_be_undefined(row: Any, pattern: Pattern) -> bool:
    """Whether the test has no variance somewhere within 6 SD of equal studies' pooled effect."""
    if len(pattern) > 1:
        return False
    reach = 6 / math.sqrt(row.I * hedges(pattern[0]).weight(row.delta))
    theta = np.linspace(row.delta - reach, row.delta + reach, 200)
    test: Any = TESTS[row.test]
    return not (test.curve(StudySizes.of(pattern, row.I), theta, Options()).variance > 0).all()


def _test_entry(shown: str, row: Any, pattern: Pattern, theirs: int) -> Entry:
    if shown == "NA":
        agrees = row.undefined > 0 or _can_be_undefined(row, pattern)
        return {"kind": "NA", "ours": row.rate, "undefined": row.undefined, "agrees": agrees}
    entry = _rate(shown, row.rejections / row.replicates, row.replicates, theirs)
    entry["agrees"] &= row.undefined < _RARE * row.replicates
    return entry | {"undefined": row.undefined}


def compare_table(name: str, results: Results) -> list[Entry]:
    table = printed(name)
    theirs = REPLICATES[name]
    keys = [key for key in _KEYS if key in table]

    def cell_of(row: Any) -> tuple[float, ...]:
        return tuple(float(getattr(row, key)) for key in keys)

    moments = {cell_of(row): row for row in results.moments.itertuples()}
    rows = results.summary.itertuples()
    rates = {(cell_of(row), f"{row.test}_{100 * row.alpha:02.0f}"): row for row in rows}
    entries = []
    columns = table.columns.drop(keys).tolist()
    for line in table.itertuples():
        cell = cell_of(line)
        ours = moments[cell]
        for column in columns:
            shown = getattr(line, column)
            if (cell, column) in rates:
                pattern = results._keys.patterns[ours.arms]
                entry = _test_entry(shown, rates[cell, column], pattern, theirs)
            elif column.startswith("formula"):
                entry = _formula(shown, getattr(ours, column))
            else:
                value, mcse = getattr(ours, column), getattr(ours, f"{column}_mcse")
                entry = _moment(shown, value, mcse, ours.replicates, theirs)
            place = {key: getattr(ours, key) for key in _KEYS}
            entries.append({"table": name, **place, "entry": column, "printed": shown, **entry})
    return entries


def compare_example(name: str, example: Example) -> list[Entry]:
    entries = []
    counts = (example.replicates, EXAMPLE_REPLICATES)
    for _, quantity, shown in printed("examples").query("example == @name").itertuples(index=False):
        ours = example.values[quantity]
        if quantity == "simulated_p":
            entry = _rate(shown, ours, *counts)
        elif quantity in example.mcse:
            entry = _moment(shown, ours, example.mcse[quantity], *counts)
        else:
            entry = _formula(shown, ours)
        entries.append({"table": name, "entry": quantity, "printed": shown, **entry})
    return entries


def _verdict(entry: Entry) -> str:
    listed = (entry["table"], entry.get("I"), entry.get("N"), entry["entry"]) in WRONG_ENTRIES
    return "agrees" if entry["agrees"] else "erratum" if listed else "DISAGREES"


def with_verdicts(entries: list[Entry]) -> pd.DataFrame:
    rows = [entry | {"verdict": _verdict(entry)} for entry in entries]
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    return frame.assign(printed=pd.to_numeric(frame["printed"], errors="coerce"))


def _source(name: str) -> str:
    """An example is its table of data, and the text about that."""
    if name in EXAMPLES:
        return f"Table {TABLES.index(f'{name}_data') + 1} and its text ({name})"
    return f"Table {TABLES.index(name) + 1} ({name})"


def table_beside(name: str, table: Table, entries: list[Entry]) -> Table:
    """One of our result tables, with the printed value after each of ours."""
    keys = [*table.data.columns[: table.keys]]
    found = {(x["entry"], *map(x.get, keys)): x for x in entries if x["table"] == name}
    shown = [x for x in table.data.columns[table.keys + 2 :] if not x.endswith("_mcse")]
    columns = table.columns[: table.keys]
    for entry, column in zip(shown, table.columns[table.keys :], strict=True):
        theirs = (found.get((entry, *row)) for row in table.data[keys].itertuples(index=False))
        cells = [
            ours + (f" ({x['printed']}){_MARKS[_verdict(x)]}" if x else "")
            for ours, x in zip(column.cells, theirs, strict=True)
        ]
        columns.append(replace(column, cells=cells))
    caption = "Our values, with the printed ones in parentheses. A † marks one of the errata."
    return replace(table, caption=text(caption), columns=columns)


def example_beside(name: str, entries: list[Entry]) -> Table:
    own = [x for x in entries if x["table"] == name]
    rows = [(x["entry"], x["printed"], f"{x['ours']:.5g}{_MARKS[_verdict(x)]}") for x in own]
    caption = f"{_source(name)}. A † marks one of the errata."
    return plain_table(text(caption), pd.DataFrame(rows, columns=["Entry", "Printed", "Ours"]))


def overview(comparison: pd.DataFrame) -> Table:
    def row(name: str, part: pd.DataFrame) -> dict[str, str]:
        counts = {}
        for kind, title in (("simulated", "Simulated"), ("formula", "Formula"), ("NA", "NA")):
            verdicts = part["verdict"][part["kind"] == kind]
            counts[title] = f"{sum(verdicts == 'agrees'):,} of {len(verdicts):,}" * any(verdicts)
        return {"Source": name, **counts, "Largest |z|": f"{part['z'].abs().max():.2f}"}

    rows = [row(_source(name), part) for name, part in comparison.groupby("table", sort=False)]
    in_tables = comparison[comparison["table"].isin(REPLICATES)]
    rows.insert(len(REPLICATES), row("all four tables", in_tables))
    caption = (
        f"Entries that agree. A simulated value agrees within {Z_LIMIT} combined standard errors, "
        "after half a unit of rounding; a formula value within 0.55 of its last digit. A test that "
        "is undefined in under 1 replicate in 1,000 may be NA on one side only."
    )
    return plain_table(text(caption), pd.DataFrame(rows))


def exceptions(comparison: pd.DataFrame) -> Table:
    rows = [
        {
            "Source": _source(row.table),
            "Cell": ", ".join(f"{k}={x:g}" for k in _KEYS if (x := getattr(row, k)) == x),
            "Entry": row.entry,
            "Printed": f"{row.printed:g}".replace("nan", "NA"),
            "Ours": f"{row.ours:.5g}".replace("nan", "NA"),
            "Verdict": row.verdict,
        }
        for row in comparison[comparison["verdict"] != "agrees"].head(40).itertuples()
    ]
    return plain_table(text("Entries that differ (at most 40 are shown)."), pd.DataFrame(rows))
