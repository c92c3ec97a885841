"""The tables of the project's own study of gamma_exact. None of this is in the paper."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..report.tables.pivot import blocks
from ..report.tables.writers import Column, Table
from ..report.text import math, text
from ..store.results import Results
from .captions import NOTE
from .tables import ALL_TESTS, key_columns, key_to, numbers, result_table, symbol_of

_BANDS = {"10 to 16": (10, 16), "20 to 30": (20, 30), "40 or more": (40, np.inf)}


def with_levels(power: Results, null: Results) -> Results:
    """The power study, joined by the null study's cells of the same designs."""
    keys = ["I", "arms", "delta"]
    levels = null.summary.merge(power.summary[keys].drop_duplicates())
    return replace(power, summary=pd.concat([levels, power.summary], ignore_index=True))


def extension_tables(runs: dict[str, Results]) -> dict[str, Table]:
    null = runs["extension_null"]
    caption = f"{NOTE} Achieved levels; u marks unequal study sizes with mean $N$."
    levels = result_table(null, caption, ["I", "N", "q", "delta"], ALL_TESTS, [])
    sizes = levels.columns[1].cells
    for k, arms in enumerate(null.moments["arms"]):
        if len(null._keys.patterns[arms]) > 1:
            sizes[k] += "u"
    return {
        "extension/level_error": _level_error(null.summary),
        "extension/power_and_level": _power_and_level(runs["extension_power"].summary),
        "extension/levels": levels,
    }


def _level_error(summary: pd.DataFrame) -> Table:
    frame = summary[summary["alpha"] == 0.05]
    frame = frame.assign(error=frame["rate"] - 0.05)
    rows = []
    for band, (low, high) in _BANDS.items():
        for test, part in frame[frame["N"].between(low, high)].groupby("test", sort=False):
            error = part["error"]
            counts = {"cells": len(part), "undefined_cells": int(error.isna().sum())}
            errors = {"least": error.min(), "greatest": error.max(), "mean_abs": error.abs().mean()}
            rows.append({"N": band, "test": test, **counts, **errors})
    data = pd.DataFrame(rows)
    columns = [
        Column(math("$N$"), [*map(text, data["N"])], align="l"),
        Column(text("Test"), [*map(symbol_of, data["test"])], align="l"),
        numbers(text("All"), data["cells"], 0, "Cells"),
        numbers(text("Undefined"), data["undefined_cells"], 0, "Cells"),
    ]
    headers = {"least": "Least", "greatest": "Greatest", "mean_abs": "Mean absolute"}
    columns += [numbers(text(x), data[key], 4, "Level error") for key, x in headers.items()]
    replicates = frame["replicates"].max()
    caption = (
        f"{NOTE} Achieved minus nominal level at 0.05, over the cells where a test is defined. "
        f"{key_to(ALL_TESTS)} With {replicates:,} replicates, a level of 0.05 has a standard "
        f"error of {np.sqrt(0.05 * 0.95 / replicates):.4f}."
    )
    return Table(math(caption), columns, data, 2, blocks(data[["N", "test"]]))


def _power_and_level(summary: pd.DataFrame) -> Table:
    keys = ["I", "N", "tau2"]
    frame = summary[summary["alpha"] == 0.05]
    null = frame.loc[frame["tau2"] == 0, ["I", "N", "test", "rate", "mcse"]]
    both = frame[frame["tau2"] > 0].merge(null, on=["I", "N", "test"], suffixes=("", "_null"))
    data = both[keys].drop_duplicates().reset_index(drop=True)
    columns = key_columns(data, keys)
    for test, part in both.groupby("test", sort=False):
        for header, suffix in (("Level", "_null"), ("Power", "")):
            name = f"{test}_{header.lower()}"
            data[[name, f"{name}_mcse"]] = part[[f"rate{suffix}", f"mcse{suffix}"]].to_numpy()
            columns.append(replace(numbers(text(header), data[name], 3), group=symbol_of(test)))
    caption = (
        rf"{NOTE} Power at the nominal level 0.05 and $\delta = 0.5$, beside the level achieved at "
        rf"$\tau^2 = 0$. {key_to(ALL_TESTS)} The standard error is at most "
        f"{null['mcse'].max():.4f} for a level and {frame['mcse'].max():.4f} for a power."
    )
    return Table(math(caption), columns, data, len(keys), blocks(data[keys]))
