"""From the paper's runs to its tables, figures and comparison."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..config.config import Config
from ..core.system.files import write_atomic
from ..report.pages.page import Item, Picture, page, versions
from ..report.tables.writers import SUFFIXES, WRITERS, Table, to_csv, to_markdown
from ..report.text import text
from ..store.results import Results
from . import comparison, tables
from .captions import FIGURES
from .extension import extension_tables
from .published import ERRATA, REPLICATES, TABLES
from .samples import Example

_TITLE = "Kulinskaya, Dollinger and Bjørkestøl (2009), reproduced"
_DOCUMENT = r"""\documentclass{article}
\usepackage[a4paper,margin=1in]{geometry}
\usepackage{booktabs,longtable}
\begin{document}
%s
\end{document}
"""


class Outputs:
    """Writes the tables, and then gathers them on one page. The stamp, if any, goes on each."""

    def __init__(
        self, configs: dict[str, Config], runs: dict[str, Results], folder: Path, stamp: str
    ) -> None:
        self._configs, self._runs, self._folder, self._stamp = configs, runs, folder, stamp

    def write_tables(self, examples: dict[str, Example], distances: list[dict[str, float]]) -> None:
        """Write every table, the LaTeX document that holds them, and the comparison."""
        runs = self._runs
        own = {}
        for name, (purpose, grids) in tables.DESIGNS.items():
            own[name] = tables.design_table(purpose, [self._configs[grid] for grid in grids])
        for name, layout in tables.LAYOUTS.items():
            own[name] = tables.result_table(runs[name], tables.CAPTIONS[name], *layout)
        entries = [x for name in REPLICATES for x in comparison.compare_table(name, runs[name])]
        for name, example in examples.items():
            own[f"{name}_data"] = tables.example_data(name, example)
            own[f"{name}_comparison"] = tables.example_comparison(name, example)
            entries += comparison.compare_example(name, example)
        own["ks_distances"] = tables.ks_table(distances, self._configs["ks_distances"].replicates)
        extension = extension_tables(runs)
        every = _numbered(own, extension)
        self._own = [table for name, table in every.items() if name in own]
        self._extension = [every[name] for name in extension]
        for name, table in every.items():
            for suffix, form in SUFFIXES.items():
                written = WRITERS[form](_stamped(table, self._stamp))
                write_atomic(self._folder / f"{name}{suffix}", written)
        inputs = "\n".join(rf"\input{{{name}}}\clearpage" for name in every)
        write_atomic(self._folder / "all_tables.tex", _DOCUMENT % inputs)
        self._write_comparison(comparison.with_verdicts(entries))
        self._beside = [comparison.example_beside(name, entries) for name in examples]
        self._beside += [comparison.table_beside(x, every[x], entries) for x in REPLICATES]

    def _write_comparison(self, compared: pd.DataFrame) -> None:
        disagreements = int((compared["verdict"] == "DISAGREES").sum())
        self.agrees = not disagreements
        self._opening = _opening(compared, disagreements, self._stamp)
        self.summary = _markdown(self._opening)
        entries = _stamped(Table(text(""), [], compared), self._stamp)
        write_atomic(self._folder / "comparison.csv", to_csv(entries))
        write_atomic(self._folder / "comparison.md", self.summary)

    def write_report(self, pictures: dict[str, Picture]) -> None:
        """Write the page with the tables and these figures."""
        seed = self._configs["power"].recipe.seed
        made_with = versions(self._runs["power"].metadata)
        sections: dict[str, list[Item]] = {
            "Comparison with the paper": self._opening,
            "Figures": [pictures[name] for name in FIGURES if "/" not in name],
            "Tables": [*self._own],
            "Each printed value beside ours": [*self._beside],
            "Extension: exact moments": [
                "This part is the project's own work, and has not been peer reviewed.",
                *(pictures[name] for name in FIGURES if "/" in name),
                *self._extension,
            ],
            "Seed and versions": [f"Seed {seed}; {made_with}"],
        }
        write_atomic(self._folder / "report.html", page(_TITLE, sections))


def _numbered(own: dict[str, Table], extension: dict[str, Table]) -> dict[str, Table]:
    """The paper's tables in its order and with its numbers, and then ours as A1, A2 and so on."""
    opening = text("Our addition; the paper has no such table. ")
    added = {k: replace(x, caption=opening + x.caption) for k, x in own.items() if k not in TABLES}
    numbers = {name: str(k) for k, name in enumerate(TABLES, 1)}
    numbers |= {name: f"A{k}" for k, name in enumerate(added | extension, 1)}
    every = own | added | extension
    return {name: replace(every[name], number=number) for name, number in numbers.items()}


def _stamped(table: Table, stamp: str) -> Table:
    if not stamp:
        return table
    caption = text(f"{stamp} ") + table.caption
    return replace(table, caption=caption, data=table.data.assign(run="quick"))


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
