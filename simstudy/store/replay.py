"""Drawing replicates of a run again, to see the data on which a method failed."""

import contextlib
from collections.abc import Container, Iterable
from dataclasses import replace
from itertools import islice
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
from ..studies.container import Studies
from ..studies.data import DATA_NAMES, OF_FORMULA
from .keys import labels_of

_MOST_STUDIES = 10**7


def replay(
    config: Config,
    live: Recipe | None,
    folder: Path | None,
    derived: Container[str],
    replicate: int | Iterable[int],
    wanted: dict[str, Any],
) -> pd.DataFrame:
    """A row for each study, with whatever data the model keeps."""
    cell = _the_cell(config, derived, wanted)
    most, is_many = _MOST_STUDIES // cell.I, isinstance(replicate, Iterable)
    numbers = [*islice(replicate, most + 1)] if isinstance(replicate, Iterable) else [replicate]
    for number in numbers:
        if not (isinstance(number, Integral) and 0 <= int(number) < MAX_REPLICATES):
            raise InputError(f"replicate is {number!r}. Give a whole number; the first is 0.")
    if not 1 <= len(numbers) <= most:
        raise InputError(f"Give from 1 to {most:,} replicates of this cell at a time.")
    if reasons := config.corrections_since(config.recipe, {config.recipe.effect}):
        raise InputError(f"This run's draws were wrong, as {reasons[0]}. Run its config again.")
    recipe = live or _with_code(config.recipe, folder)
    pieces, distinct = [], np.unique(numbers)
    for near in np.split(distinct, 1 + np.flatnonzero(np.diff(distinct) > recipe.model.block)):
        with recipe.model.blamed(cell):
            for batch in recipe.model.draw(cell, int(near[0]), int(near[-1]) + 1, keep=True):
                rows = near[(near >= batch.first) & (near < batch.first + batch.count)]
                data = _data_of(batch.studies_under(recipe.options), recipe, is_many)
                pieces.append({name: x[rows - batch.first] for name, x in data.items()})
    order = np.searchsorted(distinct, numbers)
    columns = {x: np.concatenate([piece[x] for piece in pieces])[order].ravel() for x in pieces[0]}
    index = pd.MultiIndex.from_product([numbers, range(1, cell.I + 1)])
    frame = pd.DataFrame(columns, index.set_names(["replicate", "study"]))
    return frame.reset_index() if is_many else frame.droplevel("replicate")


def _data_of(studies: Studies, recipe: Recipe, is_many: bool) -> dict[str, Any]:
    """The studies' data, and for many replicates, the values of the user's names under `studies`.

    One replicate has only the data, so that it can be handed to `evaluate` as it is.
    """
    taken = (*getattr(recipe.model, "inputs", ()), "replicate", *DATA_NAMES)
    own = [name for name in recipe.formulas.defined if is_many and name not in taken]
    keys = {name: name for name in DATA_NAMES} | {name: OF_FORMULA + name for name in own}
    return {name: studies.copy_of(key) for name, key in keys.items() if studies.has(key)}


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
