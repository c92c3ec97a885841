"""The columns that say which cell a row of results is of, and what was really simulated there."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..config.config import Config
from ..scoring.q_sums import means_simulated
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..simulate.factors import VARIANCE_RATIO, Factor, Value
from ..studies.design import Pattern

Finished = list[tuple[Cell, dict[str, Tally]]]  # each cell, with its tallies by method id

KEY_COLUMNS = ("I", "N", "arms", "q", "delta", "tau2")


class Labels(NamedTuple):
    """The key columns, each with an entry for each cell, and those that need a word."""

    columns: dict[str, Any]
    derived: list[str]  # the grid leaves them to the draws, so they hold what was simulated
    nominal: list[str]  # they hold the grid's values, from which formulas or a model made others


@dataclass(frozen=True)
class Keys:
    """What reports need to know of a run besides its tables."""

    factors: dict[str, Factor]  # those with a column, by the column's name
    patterns: dict[str, Pattern]  # for each value of the column `arms` that is not empty
    own_methods: frozenset[str]  # the names of the user's
    derived: tuple[str, ...]
    effect: str = ""  # as the config names it or its model, if that is known
    kept: str = ""  # how many of a cell's replicates are kept, if only some are
    differences: tuple[str, ...] = ()  # between several runs, beyond their factors


def labels_of(config: Config, finished: Finished) -> Labels:
    """Without tallies, the labels say only what is known before any draw."""
    model = config.recipe.model
    scenarios = [model.scenario(cell) for cell, _ in finished]
    facts = (tallies.get(config.recipe.q_sums_id, Tally(0)) for _, tallies in finished)
    means = [*map(means_simulated, scenarios, facts)]
    cells = [scenario.cell for scenario in scenarios]
    patterns = (scenario.pattern or scenario.cell.pattern for scenario in scenarios)
    columns: dict[str, Any] = dict.fromkeys(KEY_COLUMNS) | {
        "I": np.array([cell.I for cell in cells], "int64"),
        "arms": np.array([pattern.text if pattern else "" for pattern in patterns], object),
        "q": np.array([cell.q for cell in cells], float),
    }
    labels = Labels(columns, [], [])
    for name in ("N", "delta", "tau2"):
        given = np.array([getattr(cell, name) for cell in cells], float)
        used = np.array([mean[name] for mean in means], float)
        differs = not np.allclose(given, used, rtol=1e-9, atol=1e-12, equal_nan=True)
        is_left_open = not any(getattr(cell, name) for cell in config.cells)
        if is_left_open and (differs or name == "N" or name in model.open_factors):
            labels.derived.append(name)
        elif (differs and not np.isnan(given).any()) or name in config.doubts:
            labels.nominal.append(name)
        columns[name] = used if name in labels.derived else np.where(np.isnan(given), used, given)
    for factor in config.grid.further:
        columns[factor.name] = _factor_column([cell[factor] for cell in cells])
    if VARIANCE_RATIO.name in model.idle:
        columns[VARIANCE_RATIO.name][:] = np.nan
        labels.derived.append(VARIANCE_RATIO.name)
    return labels


def _factor_column(values: list[Value]) -> Any:
    """Numbers, or if any value is a word, all as text."""
    if not any(isinstance(value, str) for value in values):
        return np.array(values, float)
    return np.array([x if isinstance(x, str) else f"{x:.12g}" for x in values], object)
