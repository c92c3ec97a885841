"""From the paper's runs to its tables, figures and comparison."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import delayed

from ..design.config import Config
from ..report.page import Item, Picture, page, versions
from ..report.tables import SUFFIXES, WRITERS, Table, to_csv, to_markdown
from ..report.text import text
from ..runs.results import Results
from ..runs.workers import ThreadPool
from ..system.console import say
from ..system.files import write_atomic
from . import comparison, tables
from .captions import FIGURES
from .extension import extension_tables
from .published import ERRATA, EXAMPLE_REPLICATES, EXAMPLES, REPLICATES
from .samples import ks_distances, work_example

_TITLE = "Kulinskaya, Dollinger and Bjørkestøl (2009), reproduced"
_DOCUMENT = r"""\documentclass{article}
\usepackage[a4paper,margin=1in]{geometry}
\usepackage{booktabs,longtable}
\begin{document}
%s
\end{document}
"""


def write_outputs(
    configs: dict[str, Config],
    runs: dict[str, Results],
    pictures: dict[str, Callable[[], Picture]],
    pool: ThreadPool,
    folder: Path,
    figures: Path,
    share: int,
    stamp: str,
) -> tuple[str, bool]:
    """Write it all, from one in `share` of the replicates. Returns as `reproduce` does.

    Each of `pictures` waits for its figure to be written, and gives it. The stamp, if any, goes
    on every table.
    """
    say("tables and figures")
    ks = configs["ks_distances"]
    work: dict[Any, Callable[[], Any]] = {
        name: partial(work_example, name, EXAMPLE_REPLICATES // share) for name in EXAMPLES
    }
    work |= {cell: partial(ks_distances, ks.recipe, cell, ks.replicates) for cell in ks.cells}
    with pool.map(delayed(_tagged)(*job) for job in work.items()) as outcomes:
        entries = [e for name in REPLICATES for e in comparison.compare_table(name, runs[name])]
        own, extension = _result_tables(configs, runs), extension_tables(runs)
        _write_tables(folder, own | extension, stamp)
        made = dict(outcomes)
    sampled = {}
    for name in EXAMPLES:
        sampled[f"{name}_data"] = tables.example_data(name, made[name])
        sampled[f"{name}_comparison"] = tables.example_comparison(name, made[name])
        entries += comparison.compare_example(name, made[name])
    sampled["ks_distances"] = tables.ks_table([made[cell] for cell in ks.cells], ks.replicates)
    _write_tables(folder, sampled, stamp)
    own |= sampled
    inputs = "\n".join(rf"\input{{{name}}}\clearpage" for name in own | extension)
    write_atomic(folder / "all_tables.tex", _DOCUMENT % inputs)

    compared = comparison.with_verdicts(entries)
    disagreements = int((compared["verdict"] == "DISAGREES").sum())
    opening = _opening(compared, disagreements, stamp)
    summary = _markdown(opening)
    write_atomic(folder / "comparison.csv", to_csv(_stamped(Table(text(""), [], compared), stamp)))
    write_atomic(folder / "comparison.md", summary)
    # From the back, so that this process takes the figures that no other has begun.
    drawn = {name: picture() for name, picture in reversed(pictures.items())}
    sections: dict[str, list[Item]] = {
        "Comparison with the paper": opening,
        "Figures": [drawn[name] for name in FIGURES if "/" not in name],
        "Tables": [*own.values()],
        "Extension: exact moments": [
            "This part is the project's own work, and has not been peer reviewed.",
            *(drawn[name] for name in FIGURES if "/" in name),
            *extension.values(),
        ],
        "Seed and versions": [f"Seed {ks.recipe.seed}; {versions(runs['power'].metadata)}"],
    }
    write_atomic(folder / "report.html", page(_TITLE, sections))
    places = f"Tables: {folder}\nFigures: {figures}\nAll on one page: {folder / 'report.html'}"
    return f"{summary}\n{places}", not disagreements


def _tagged(tag: Any, job: Callable[[], Any]) -> tuple[Any, Any]:
    return tag, job()


def _result_tables(configs: dict[str, Config], runs: dict[str, Results]) -> dict[str, Table]:
    designs = {
        "null_equal": ("type I error with equal study sizes", ["null_equal", "null_unbalanced"]),
        "null_unequal": ("type I error with unequal study sizes", ["null_unequal"]),
        "power": ("power", ["power"]),
    }
    return {
        f"design_{name}": tables.design_table(
            f"Design of the simulations of {purpose}.", *(configs[key] for key in keys)
        )
        for name, (purpose, keys) in designs.items()
    } | {name: tables.result_table(runs[name], *layout) for name, layout in tables.LAYOUTS.items()}


def _stamped(table: Table, stamp: str) -> Table:
    if not stamp:
        return table
    caption = text(f"{stamp} ") + table.caption
    return replace(table, caption=caption, data=table.data.assign(run="quick"))


def _write_tables(folder: Path, named: dict[str, Table], stamp: str) -> None:
    for name, table in named.items():
        for suffix, form in SUFFIXES.items():
            write_atomic(folder / f"{name}{suffix}", WRITERS[form](_stamped(table, stamp)))


def _opening(compared: pd.DataFrame, disagreements: int, stamp: str) -> list[Item]:
    verdict = "Every printed entry agrees with ours, apart from the errata below."
    if disagreements:
        verdict = f"Printed entries that DISAGREE with ours, beyond the errata: {disagreements:,}."
    opening = f"{stamp} {verdict} comparison.csv has all {len(compared):,}, with z-scores.".strip()
    shown = comparison.overview(compared), comparison.exceptions(compared)
    return [opening, *shown, "The paper's errata:", ERRATA]


def _markdown(items: list[Item]) -> str:
    parts = [f"# {_TITLE}\n"]
    for item in items:
        if isinstance(item, list):
            parts.append("".join(f"- {line}\n" for line in item))
        else:
            parts.append(to_markdown(item) if isinstance(item, Table) else f"{item}\n")
    return "\n".join(parts)
