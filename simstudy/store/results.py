"""A run's results: made from its ledger, written to its folder, and loaded again."""

import os
import platform
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..config.config import Config, stored_config
from ..config.recipe import Recipe
from ..core.system.errors import InputError, counted
from ..core.system.files import locked, patiently, write_atomic
from ..core.system.markup import fragment, paragraph
from ..core.system.version import __version__
from ..simulate.factors import CORE, LABEL
from ..simulate.formulas.program import REPORTED, STUDIES
from ..studies.design import Pattern
from .formats import FORMAT_VERSION, DamagedError, encode_table, read_header, read_table
from .keys import Finished, Keys, labels_of
from .ledger import Ledger
from .manifest import (
    ESTIMATES,
    LOCK,
    MANIFEST,
    MOMENTS,
    REPLICATES,
    SUMMARY,
    describe,
    stored_run,
    tables_of,
    tables_set_aside,
)
from .replay import replay
from .replicates import KeptInFile, KeptInParts
from .stages import goal, tallies
from .tables import (
    ESTIMATE_COLUMNS,
    SUMMARY_COLUMNS,
    estimates_frame,
    factor_column,
    factors_in,
    moments_frame,
    no_estimates,
    summary_frame,
)
from .upgrade import upgraded_table

_PREVIEW: dict[str, Any] = {"max_rows": 12, "float_format": "{:.4g}".format, "na_rep": ""}


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """`summary` has a row per cell, test and level, and `moments` a row per cell.

    `estimates` has a row per cell and estimator, and is empty for a run without any.
    `metadata` holds the format version, the resolved config and the package versions.
    """

    summary: pd.DataFrame
    moments: pd.DataFrame
    metadata: dict[str, Any]
    estimates: pd.DataFrame
    _kept: KeptInParts | KeptInFile | None = None
    _recipe: Recipe | None = None  # with the user's code, if the run was made by this program
    _folder: Path | None = None

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """With `keep`, a row for each cell, method and replicate.

        It is read when first asked for.
        """
        if not self._kept:
            raise InputError(
                "This run kept no replicates. Add `keep: all` to its config, and run it again."
            )
        return self._kept.frame()

    def replay(self, replicate: int | Iterable[int], **cell: Any) -> pd.DataFrame:
        """One replicate's studies, drawn again. `cell` gives enough factors to pick one cell.

        Many replicates come in one frame, with the columns `replicate` and `study`.
        This runs the user's model, if the run has one.
        """
        return replay(self._config, self._recipe, self._folder, self._keys.derived, replicate, cell)

    @cached_property
    def _config(self) -> Config:
        return stored_config(self.metadata, "the results")

    @cached_property
    def _keys(self) -> Keys:
        config = self._config
        labels = self.metadata.get("labels")
        if labels is None:
            labels = labels_of(config, [(cell, {}) for cell in config.cells])._asdict()
        factors = {factor.name: factor for factor in (*CORE, *config.grid.further)}
        if LABEL in config.grid.further:  # labels are shown in the order of their blocks
            order = [block.get(LABEL.name, [""])[0] for block in config.grid.blocks]
            factors[LABEL.name] = replace(LABEL, sort_key=order.index)
        for name in labels["nominal"]:
            symbol = f"nominal {factors[name].symbol}"
            factors[name] = replace(factors[name], symbol=symbol, quiet=False)
        of_results = SUMMARY_COLUMNS | ESTIMATE_COLUMNS
        return Keys(
            {factor_column(name, of_results): factor for name, factor in factors.items()},
            {text: Pattern.from_text(text) for text in self.moments["arms"].unique() if text},
            frozenset(method.name for method in config.recipe.methods.values() if method.plugin),
            tuple(labels["derived"]),
            config.recipe.effect,
            f"{config.recipe.keep:,} replicates" if config.recipe.keep < config.replicates else "",
        )

    @cached_property
    def _for_reports(self) -> "Results":
        """The results with each factor's column under one name in all tables."""
        suffixed = {x.name: name for name, x in self._keys.factors.items() if name != x.name}
        tables = {
            key: frame.rename(columns={x: y for x, y in suffixed.items() if y not in frame})
            for key in ("summary", "moments", "estimates")
            for frame in [getattr(self, key)]
        }
        return replace(self, **tables) if suffixed else self

    def __getstate__(self) -> dict[str, Any]:
        """Without the remembered keys, whose functions cannot be pickled."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        shown = (f".{name}\n{x.to_string(**_PREVIEW)}" for name, x in self._previews().items())
        return "\n\n".join([self._heading(), *shown])

    def _repr_html_(self) -> str:
        previews = self._previews().items()
        shown = (paragraph(f".{name}", "code") + x.to_html(**_PREVIEW) for name, x in previews)
        return fragment(paragraph(self._heading()), *shown)

    def _heading(self) -> str:
        state = "" if self.metadata["complete"] else ", incomplete"
        cells = counted(len(self.moments), "cell")
        return f"Results of {cells}{state}. The moments of Q are in .moments."

    def _previews(self) -> dict[str, pd.DataFrame]:
        """The main columns of the tables that have rows."""
        shown = self._for_reports
        factors = [name for name in self._keys.factors if shown.moments[name].nunique() > 1]
        columns = {
            "summary": ["test", "alpha", "rate", "mcse"],
            "estimates": ["method", "target", "bias", "mse", "coverage", "width"],
        }
        tables = {name: getattr(shown, name)[[*factors, *own]] for name, own in columns.items()}
        return {name: frame for name, frame in tables.items() if len(frame)}


@cache
def _versions() -> dict[str, str]:
    stack = {name: version(name) for name in ("numpy", "scipy", "numba", "pandas", "pyarrow")}
    return {"simstudy": __version__, "python": platform.python_version(), **stack}


def summarise(config: Config, ledger: Ledger) -> Results:
    """Results from what the ledger holds, which must be something."""
    finished: Finished = []
    kept, complete = [], True
    for cell in config.cells:
        found = tallies(config, cell, ledger)
        count = goal(config, cell, ledger)
        begun = {method_id: tally for method_id, tally in found.items() if tally}
        complete &= all(tally and tally.replicates == count for tally in found.values())
        count_kept = min(count, config.recipe.keep)
        complete &= not any(ledger.gaps(cell.id, key, count_kept) for key in config.recipe.kept)
        if config.recipe.q_sums_id in begun:
            for key, method in config.recipe.kept.items():
                records = ledger.available(cell.id, key, count_kept)
                kept += [(len(finished), method.name, x.rows) for x in records if x.rows]
            finished.append((cell, begun))
    metadata = {"format_version": FORMAT_VERSION, **describe(config), "complete": complete}
    labels = labels_of(config, finished)
    metadata["labels"] = {"derived": labels.derived, "nominal": labels.nominal}
    moments = moments_frame(config, finished, labels)
    has_estimates = config.recipe.estimators
    return Results(
        summary_frame(config, finished, labels),
        moments,
        metadata | {"versions": dict(_versions())},
        estimates_frame(config, finished, labels) if has_estimates else no_estimates(moments),
        KeptInParts(pd.DataFrame(labels.columns), kept) if config.recipe.keep else None,
        config.recipe,
    )


def save(results: Results, folder: Path) -> None:
    """Write the tables into a run's folder."""
    frames = {ESTIMATES: results.estimates, MOMENTS: results.moments, SUMMARY: results.summary}
    with locked(folder / LOCK):
        if isinstance(results._kept, KeptInParts):
            results._kept.write(folder / REPLICATES, results.metadata)
        elif _is_ours(folder / REPLICATES):
            (folder / REPLICATES).unlink(missing_ok=True)
        for name, frame in frames.items():
            if name in tables_of(results.metadata["config"]):
                table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
                write_atomic(folder / name, encode_table(table, results.metadata))
            elif _is_ours(folder / name):  # of estimators since removed; their work stays
                (folder / name).unlink(missing_ok=True)


def _is_ours(path: Path) -> bool:
    try:
        return bool(read_header(path))
    except (OSError, DamagedError):
        return False


def load(directory: str | os.PathLike[str]) -> Results:
    """The results that `run` or `simstudy collect` wrote to a folder."""
    folder = Path(directory)
    mend = f"Write the summaries with: simstudy collect {folder}"
    summary, metadata = _read_frame(folder / SUMMARY, mend)
    frames = {SUMMARY: summary}
    for name in tables_of(metadata["config"])[1:]:
        frames[name], header = _read_frame(folder / name, mend)
        if header != metadata:
            raise InputError(f"{SUMMARY} and {name} in {folder} are of different runs. {mend}")
    if not metadata["complete"]:
        warnings.warn(f"{folder} holds the summaries of an incomplete run.", stacklevel=2)
    warn_if_corrected(folder, metadata)
    if (latest := stored_run(folder)) and latest.config.resolved() != metadata["config"]:
        warnings.warn(
            f"The summaries in {folder} are older than the last config run there. {mend}",
            stacklevel=2,
        )
    moments = frames[MOMENTS]
    factors = factors_in(moments)
    summary = upgraded_table(summary, factors)
    is_plain = not metadata["config"].keys() & {STUDIES, REPORTED, "model"}
    estimates = frames.get(ESTIMATES, no_estimates(moments))
    estimates = upgraded_table(estimates, factors, ("delta", "tau2") if is_plain else ())
    folder = folder.absolute()
    has_kept = metadata["config"].get("keep")
    kept = KeptInFile(folder / REPLICATES, metadata, factors) if has_kept else None
    return Results(summary, moments, metadata, estimates, kept, None, folder)


def warn_if_corrected(folder: Path, metadata: dict[str, Any]) -> None:
    """Results of an earlier release open as they were, but not without a word if they are wrong."""
    if not metadata["config"].keys() & {STUDIES, REPORTED}:
        return
    try:
        config = stored_config(metadata, "its config", is_strict=True)
    except InputError as error:
        warnings.warn(f"The run in {folder} would now be refused, for {error}", stacklevel=3)
        return
    if reasons := config.corrections_since(config.recipe):
        warnings.warn(
            f"The results in {folder} are from before a correction: {'; '.join(reasons)}. Run the "
            "config again.",
            stacklevel=3,
        )


def _read_frame(path: Path, mend: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A stored table and its header."""
    if not patiently(path.is_file):
        mend = mend if path.with_name(MANIFEST).exists() else "Give the folder of a run."
        if earlier := tables_set_aside(path.parent):
            mend += f"\nThe tables from before the last change of code are in {earlier}."
        raise InputError(f"{path.parent} has no {path.name}. {mend}")
    try:
        table, header = read_table(path)
    except DamagedError:
        raise InputError(f"{path} is damaged. {mend}") from None
    return table.to_pandas(use_threads=False), header
