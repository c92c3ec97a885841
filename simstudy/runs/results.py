"""A run's results: made from its ledger, written to its folder, and loaded again."""

import os
import platform
import warnings
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..design.config import Config, stored_config
from ..models.cells import Pattern
from ..models.factors import CORE, Factor
from ..system.errors import InputError
from ..system.files import write_atomic
from ..system.locks import locked
from ..system.version import __version__
from . import plan
from .formats import FORMAT_VERSION, DamagedError, encode_table, read_table
from .ledger import Ledger
from .store import LOCK, MANIFEST, MOMENTS, SUMMARY, describe, stored_run
from .summary import moments_frame, summary_frame


@dataclass(frozen=True)
class Design:
    """What reports need to know of a run besides its tables."""

    factors: dict[str, Factor]  # those with a column, by name
    patterns: dict[str, Pattern]  # for each value of the column `arms`
    own_methods: frozenset[str]  # the names of the user's


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """`summary` has a row per cell, test and level, and `moments` a row per cell.

    `metadata` holds the format version, the resolved config and the package versions.
    """

    summary: pd.DataFrame
    moments: pd.DataFrame
    metadata: dict[str, Any]

    @cached_property
    def _design(self) -> Design:
        config = stored_config(self.metadata["config"], self.metadata["provenance"], "the results")
        return Design(
            {factor.name: factor for factor in (*CORE, *config.grid.further)},
            {cell.arms: cell.pattern for cell in config.cells},
            frozenset(method.name for method in config.recipe.methods.values() if method.plugin),
        )

    def __repr__(self) -> str:
        return f"<Results of {len(self.moments):,} cells: see .summary and .moments>"


@cache
def _versions() -> dict[str, str]:
    stack = {name: version(name) for name in ("numpy", "scipy", "numba", "pandas", "pyarrow")}
    return {"simstudy": __version__, "python": platform.python_version(), **stack}


def summarise(config: Config, ledger: Ledger) -> Results:
    """Results from what the ledger holds, which must be something."""
    finished, complete = [], True
    for cell in config.cells:
        tallies, count = plan.tallies(config, cell, ledger), plan.goal(config, cell, ledger)
        begun = {method_id: tally for method_id, tally in tallies.items() if tally}
        complete &= all(tally and tally.replicates == count for tally in tallies.values())
        if config.recipe.q_sums_id in begun:
            finished.append((cell, begun))
    metadata = {"format_version": FORMAT_VERSION, **describe(config), "complete": complete}
    return Results(
        summary_frame(config, finished),
        moments_frame(config, finished),
        metadata | {"versions": dict(_versions())},
    )


def save(results: Results, folder: Path) -> None:
    """Write the tables into a run's folder."""
    with locked(folder / LOCK):
        for name, frame in ((MOMENTS, results.moments), (SUMMARY, results.summary)):
            table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
            write_atomic(folder / name, encode_table(table, results.metadata))


def load(directory: str | os.PathLike[str]) -> Results:
    """The results that `run` or `simstudy collect` wrote to a folder."""
    folder = Path(directory)
    mend = f"Write the summaries with: simstudy collect {folder}"
    tables, headers = [], []
    for path in (folder / SUMMARY, folder / MOMENTS):
        if not path.is_file():
            mend = mend if (folder / MANIFEST).exists() else "Give the folder of a run."
            raise InputError(f"{folder} has no {path.name}. {mend}")
        try:
            table, header = read_table(path)
        except DamagedError:
            raise InputError(f"{path} is damaged. {mend}") from None
        tables.append(table.to_pandas(use_threads=False))
        headers.append(header)
    if headers[0] != headers[1]:
        raise InputError(f"{SUMMARY} and {MOMENTS} in {folder} are of different runs. {mend}")
    if not headers[0]["complete"]:
        warnings.warn(f"{folder} holds the summaries of an incomplete run.", stacklevel=2)
    if (latest := stored_run(folder)) and latest.config.resolved() != headers[0]["config"]:
        warnings.warn(
            f"The summaries in {folder} are older than the last config run there. {mend}",
            stacklevel=2,
        )
    return Results(tables[0], tables[1], headers[0])
