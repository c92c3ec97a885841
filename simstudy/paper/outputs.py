"""From the paper's runs to its tables, figures and comparison."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..design.config import Config
from ..report.page import Item, Picture, page, versions
from ..report.tables import SUFFIXES, WRITERS, Table, to_csv, to_markdown
from ..report.text import text
from ..runs.results import Results
from ..system.files import write_atomic
from . import comparison, tables
from .captions import FIGURES
from .extension import extension_tables
from .published import ERRATA, REPLICATES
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
    """Writes each table once it has the results for it, and at the end gathers them on one page.

    The stamp, if any, goes on every table. Different threads may add different results.
    """

    def __init__(self, configs: dict[str, Config], folder: Path, figures: Path, stamp: str) -> None:
        self._configs, self._folder, self._figures, self._stamp = configs, folder, figures, stamp
        self._runs: dict[str, Results] = {}
        self._designs: dict[str, Table] = {}
        self._results: dict[str, Table] = {}
        self._extension: dict[str, Table] = {}
        self._examples: dict[str, Table] = {}
        self._opening: list[Item] = []
        self._disagreements = 0

    def add_runs(self, runs: dict[str, Results]) -> None:
        """The extension's two runs must come together."""
        self._runs.update(runs)
        for name, layout in tables.LAYOUTS.items():
            if name in runs:
                self._results[name] = self._write(name, tables.result_table(runs[name], *layout))
        if "extension_null" in runs:
            self._extension = self._write_all(extension_tables(runs))

    def compare(self, examples: dict[str, Example]) -> None:
        """Write the designs, the examples and the comparison, once the printed runs are added."""
        self._designs, sampled = self._write_all(_design_tables(self._configs)), {}
        entries = [e for n in REPLICATES for e in comparison.compare_table(n, self._runs[n])]
        for name, example in examples.items():
            sampled[f"{name}_data"] = tables.example_data(name, example)
            sampled[f"{name}_comparison"] = tables.example_comparison(name, example)
            entries += comparison.compare_example(name, example)
        self._examples = self._write_all(sampled)
        self._write_comparison(comparison.with_verdicts(entries))

    def finish(
        self, distances: list[dict[str, float]], pictures: dict[str, Picture]
    ) -> tuple[str, bool]:
        """Write the last tables and the documents that hold it all. Returns as `reproduce` does."""
        folder, results = self._folder, {name: self._results[name] for name in tables.LAYOUTS}
        own = self._designs | results | self._examples
        ks = self._configs["ks_distances"]
        own |= self._write_all({"ks_distances": tables.ks_table(distances, ks.replicates)})
        inputs = "\n".join(rf"\input{{{name}}}\clearpage" for name in own | self._extension)
        write_atomic(folder / "all_tables.tex", _DOCUMENT % inputs)
        made_with = versions(self._runs["power"].metadata)
        sections: dict[str, list[Item]] = {
            "Comparison with the paper": self._opening,
            "Figures": [pictures[name] for name in FIGURES if "/" not in name],
            "Tables": [*own.values()],
            "Extension: exact moments": [
                "This part is the project's own work, and has not been peer reviewed.",
                *(pictures[name] for name in FIGURES if "/" in name),
                *self._extension.values(),
            ],
            "Seed and versions": [f"Seed {ks.recipe.seed}; {made_with}"],
        }
        report = folder / "report.html"
        write_atomic(report, page(_TITLE, sections))
        places = f"Tables: {folder}\nFigures: {self._figures}\nAll on one page: {report}"
        return f"{_markdown(self._opening)}\n{places}", not self._disagreements

    def _write_comparison(self, compared: pd.DataFrame) -> None:
        self._disagreements = int((compared["verdict"] == "DISAGREES").sum())
        self._opening = _opening(compared, self._disagreements, self._stamp)
        entries = _stamped(Table(text(""), [], compared), self._stamp)
        write_atomic(self._folder / "comparison.csv", to_csv(entries))
        write_atomic(self._folder / "comparison.md", _markdown(self._opening))

    def _write(self, name: str, table: Table) -> Table:
        stamped = _stamped(table, self._stamp)
        for suffix, form in SUFFIXES.items():
            write_atomic(self._folder / f"{name}{suffix}", WRITERS[form](stamped))
        return table

    def _write_all(self, named: dict[str, Table]) -> dict[str, Table]:
        return {name: self._write(name, table) for name, table in named.items()}


def _design_tables(configs: dict[str, Config]) -> dict[str, Table]:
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
    }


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
