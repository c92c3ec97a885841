"""From tallies to the tables of results."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..design.config import Config
from ..engine.sums import to_float
from ..methods.measures import (
    CAVEAT,
    ESTIMATES,
    MEANS,
    MEASURES,
    TARGETS,
    UNDEFINED,
    key,
    rate,
    rejections_at,
)
from ..methods.q_sums import FORMULAS, POWERS
from ..methods.tally import Tally
from ..models.cells import Cell
from ..models.factors import Value
from ..models.model import Feature
from ..system.arrays import Array
from ..theory.effects import StudySizes
from ..theory.exact import exact_moments

Finished = list[tuple[Cell, dict[str, Tally]]]  # each cell, with its tallies by method id

KEY_COLUMNS: dict[str, Any] = {
    "I": "int64",
    "N": float,
    "arms": object,
    "q": float,
    "delta": float,
    "tau2": float,
}
SUMMARY_COLUMNS: dict[str, Any] = {
    "test": str,
    "alpha": float,
    "replicates": "int64",
    "rejections": "int64",
    "undefined": "int64",
    "rate": float,
    "mcse": float,
    "reason": object,
}
ESTIMATE_COLUMNS: dict[str, Any] = {
    "method": str,
    "target": str,
    "replicates": "int64",
    "undefined": "int64",
    **{column: float for name in MEASURES for column in (name, f"{name}_mcse")},
    "confidence": float,
    "reason": object,
}


def _with_keys(
    config: Config, finished: Finished, cell_of_row: Any, values: dict[str, Any]
) -> pd.DataFrame:
    """The columns of values between their cells' core and further factors, and any reason last."""
    cells = [cell for cell, _ in finished]
    rows = np.array(cell_of_row, dtype=int)
    core = {
        name: np.array([getattr(cell, name) for cell in cells], kind)
        for name, kind in KEY_COLUMNS.items()
    }
    further = {f.name: _factor_column([cell[f] for cell in cells]) for f in config.grid.further}
    columns = {name: keys[rows] for name, keys in core.items()} | values
    columns |= {name: keys[rows] for name, keys in further.items()}
    if "reason" in columns:
        columns["reason"] = pd.array(columns.pop("reason"), dtype="string")
    return pd.DataFrame(columns)


def _factor_column(values: list[Value]) -> Any:
    """Numbers, or if any value is a word, all as text."""
    if not any(isinstance(value, str) for value in values):
        return np.array(values, float)
    return np.array([x if isinstance(x, str) else f"{x:.12g}" for x in values], object)


def _columns(rows: list[tuple[Any, ...]], types: dict[str, Any]) -> dict[str, Any]:
    """Rows as named and typed columns, even if there are none."""
    return {
        name: np.array([row[k] for row in rows], kind)
        for k, (name, kind) in enumerate(types.items())
    }


def summary_frame(config: Config, finished: Finished) -> pd.DataFrame:
    """A row for each cell, test and level."""
    recipe = config.recipe
    rows = []
    cell_of_row = []
    for index, (cell, tallies) in enumerate(finished):
        for test_id, test in recipe.tests.items():
            if not (tally := tallies.get(test_id)):
                continue
            undefined = tally.counts[UNDEFINED]
            reason = test.why_undefined(recipe.model, cell) if undefined else None
            for alpha in recipe.options.alpha:
                counts = tally.replicates, tally.counts[rejections_at(alpha)], undefined
                rows.append((test.name, alpha, *counts, *rate(tally, alpha), reason))
                cell_of_row.append(index)
    return _with_keys(config, finished, cell_of_row, _columns(rows, SUMMARY_COLUMNS))


def estimates_frame(config: Config, finished: Finished) -> pd.DataFrame:
    """A row for each cell and estimator, or for each target of one that has several."""
    recipe = config.recipe
    rows = []
    cell_of_row = []
    for index, (cell, tallies) in enumerate(finished):
        tail_index = recipe.model.tail_index(cell)
        for method_id, method in recipe.estimators.items():
            tally = tallies.get(method_id, Tally(0))
            for target in (name for name in TARGETS if key(name, ESTIMATES) in tally.counts):
                undefined = tally.replicates - tally.counts[key(target, ESTIMATES)]
                results = (m.result(tally, target, tail_index) for m in MEASURES.values())
                reason = _heavy_tails(tally, target, tail_index)
                if caveat := recipe.model.truth_caveat(cell, target):
                    reason = "; ".join(filter(None, [f"{CAVEAT} {caveat}", reason]))
                if undefined:
                    reason = method.why_undefined(recipe.model, cell)
                counts = (tally.replicates, undefined)
                numbers = chain(*results)
                rows.append(
                    (method.name, target, *counts, *numbers, recipe.options.confidence, reason)
                )
                cell_of_row.append(index)
    return _with_keys(config, finished, cell_of_row, _columns(rows, ESTIMATE_COLUMNS))


def _heavy_tails(tally: Tally, target: str, tail_index: float) -> str | None:
    """Which measures are left out because a study's effect has too few moments, if any."""
    lacking = [
        column
        for mean in MEANS
        if key(target, next(iter(mean.sums))) in tally.sums
        for column, power in zip((mean.name, f"{mean.name}_mcse"), mean.sums.values(), strict=True)
        if power * TARGETS[target].growth >= tail_index
    ]
    return (
        f"a study's effect has moments only below order {tail_index:g}, "
        f"so {', '.join(lacking)} may not exist"
        if lacking
        else None
    )


def no_estimates(summary: pd.DataFrame) -> pd.DataFrame:
    """The table of estimates for a run without estimators: its columns, and no rows."""
    keys = {name: summary[name].array[:0] for name in summary if name not in SUMMARY_COLUMNS}
    return pd.DataFrame(keys | _columns([], ESTIMATE_COLUMNS))


def moments_frame(config: Config, finished: Finished) -> pd.DataFrame:
    """A row for each cell, with the simulated moments of Q and the theory's.

    From n replicates with the central moments c₂ and c₄, the variance of Q is c₂ n/(n − 1), and its
    squared standard error is (c₄ − c₂²(n − 3)/(n − 1))/(n − 1).
    """
    tallies = [of_cell[config.recipe.q_sums_id] for _, of_cell in finished]
    frame = {"replicates": np.array([tally.replicates for tally in tallies], "int64")}
    n = np.where(frame["replicates"] > 1, frame["replicates"], np.nan)
    means = [[to_float(t.sums[name]) / t.replicates for name in POWERS] for t in tallies]
    m1, m2, m3, m4 = np.array(means).T

    def error_of_mean(spread: Array) -> Array:
        return np.sqrt(np.maximum(spread, 0) / (n - 1))

    second = np.maximum(m2 - m1 * m1, 0)
    fourth = m4 - m1 * (4 * m3 - m1 * (6 * m2 - 3 * m1 * m1))
    frame["mean_Q"] = m1
    frame["mean_Q_mcse"] = error_of_mean(second)
    frame["mean_Q2"] = m2
    frame["mean_Q2_mcse"] = error_of_mean(m4 - m2 * m2)
    frame["var_Q"] = second * n / (n - 1)
    frame["var_Q_mcse"] = error_of_mean(fourth - second * second * (n - 3) / (n - 1))
    for name in FORMULAS:
        frame[name] = np.array([tally.constants.get(name, np.nan) for tally in tallies])
    frame["formula_VarQ"] = frame["formula_EQ2"] - frame["formula_EQ"] * frame["formula_EQ"]
    if any(Feature.HEDGES in test.needs for test in config.recipe.tests.values()):
        frame["exact_EQ"], frame["exact_EQ2"] = np.array([_exact(c) for c, _ in finished]).T
    return _with_keys(config, finished, range(len(finished)), frame)


def _exact(cell: Cell) -> list[float]:
    """The exact E[Q] and E[Q²], which hold only with every further factor at its default.

    They are not left to the workers, as NumPy's exp differs in the last place between processors.
    """
    if cell.further:
        return [np.nan, np.nan]
    moments = exact_moments(StudySizes.of(cell.pattern, cell.repeat), cell.delta, cell.tau2)
    return [float(f"{value:.8e}") for value in moments]  # the digits that the quadrature holds
