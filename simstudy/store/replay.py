"""Drawing one replicate of a run again, to see the data on which a method failed."""

import contextlib
from collections.abc import Container
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..config.config import MAX_REPLICATES, Config
from ..config.recipe import Recipe
from ..core.system.errors import InputError, PluginError, listed, suggest
from ..core.system.plugins import find_plugin
from ..simulate.cells import Cell
from ..simulate.factors import SPELLINGS
from ..studies.data import DATA_NAMES
from .keys import labels_of


def replay(
    config: Config,
    live: Recipe | None,
    folder: Path | None,
    derived: Container[str],
    replicate: int,
    wanted: dict[str, Any],
) -> pd.DataFrame:
    """A row for each study, with whatever data the model keeps."""
    if not (isinstance(replicate, Integral) and 0 <= int(replicate) < MAX_REPLICATES):
        raise InputError(f"replicate is {replicate!r}. Give a whole number; the first is 0.")
    cell, first = _the_cell(config, derived, wanted), int(replicate)
    if reasons := config.corrections_since(config.recipe, {config.recipe.effect}):
        raise InputError(f"This run's draws were wrong, as {reasons[0]}. Run its config again.")
    recipe = live or _with_code(config.recipe, folder)
    with recipe.model.blamed(cell):
        (batch,) = recipe.model.draw(cell, first, first + 1, keep=True)
    studies = batch.studies_under(recipe.options)
    columns = {name: studies.copy_of(name)[0] for name in DATA_NAMES if studies.has(name)}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, cell.I + 1, name="study"))


def _the_cell(config: Config, derived: Container[str], wanted: dict[str, Any]) -> Cell:
    keys = pd.DataFrame(labels_of(config, [(cell, {}) for cell in config.cells]).columns)
    rows = keys
    for typed, value in wanted.items():
        name = typed if typed in keys else SPELLINGS.get(typed, typed.removesuffix("_factor"))
        if name not in keys:
            raise InputError(f"Unknown factor '{typed}'. {suggest(typed, keys)}")
        column = rows[name]
        if pd.api.types.is_numeric_dtype(column):
            if not np.isfinite(column).any() or name in derived:
                continue  # it comes from the draws, and picks no cell
            number = pd.to_numeric(pd.Series([value], dtype=object), errors="coerce")[0]
            rows = rows[np.isclose(column, number, rtol=1e-9, atol=0)]
        else:
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            rows = rows[column == (text.lower() if isinstance(value, bool) else text)]
        if rows.empty:
            raise InputError(
                f"No cell has {name} = {value!r}. Choose from: {listed(column.unique(), 20)}."
            )
    if len({config.cells[k].id for k in rows.index}) > 1:
        varying = [name for name in rows if rows[name].nunique() > 1 and name not in derived]
        raise InputError(f"{len(rows):,} cells match. Pick one, by giving {listed(varying)} too.")
    return config.cells[rows.index[0]]


def _with_code(stored: Recipe, folder: Path | None) -> Recipe:
    """The stored recipe, with its model's code from the current folder or from near the run's."""
    if not (plugin := stored.effect_plugin):
        return stored
    for place in (Path(), *([folder, *folder.parents[:2]] if folder else [])):
        with contextlib.suppress(PluginError):
            if (found := find_plugin(plugin.reference, place)).is_same_code(plugin):
                return replace(stored, effect_plugin=found)
    raise InputError(
        f"Replaying needs '{plugin.reference}' as it was in the run, and it is not here. Call "
        "replay on what `simstudy.run` returns: with the same folder, that computes nothing again."
    )
