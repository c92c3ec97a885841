"""From tallies to the tables of results."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..config.config import Config
from ..core.engine.sums import to_float
from ..core.system.arrays import Array
from ..core.theory.effects import StudySizes
from ..core.theory.exact import exact_moments
from ..methods.hypothesis_test import HOMOGENEITY
from ..scoring.facts import least_size, mean_size, mean_tau2, null_is_true
from ..scoring.measures import (
    BIAS,
    CAVEAT,
    ESTIMATES,
    MEASURES,
    MSE,
    TARGETS,
    UNDEFINED,
    UNJUDGED,
    WIDTH,
    Judging,
    Result,
    key,
    rate,
    rejections_at,
    root_of,
)
from ..scoring.q_sums import FORMULAS, POWERS
from ..scoring.tally import Tally
from ..simulate.cells import NO_SIZES, Cell
from ..simulate.factors import Value
from ..simulate.model import Feature, Model
from ..simulate.users.user_model import UserModel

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
    "hypothesis": str,
    "null_true": object,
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


def derived_columns(config: Config) -> tuple[str, ...]:
    """Those of N and tau2 that the grid leaves to formulas or to a user's model."""
    model, cells = config.recipe.model, [cell.in_grid for cell in config.cells]
    sets_tau2 = model.formulas.defined.keys() & {"tau2", "theta", "p_t"} or isinstance(
        model, UserModel
    )
    is_derived = {
        "N": all(cell.pattern == NO_SIZES for cell in cells),
        "tau2": sets_tau2 and not any(cell.tau2 for cell in cells),
    }
    return tuple(name for name in is_derived if is_derived[name])


def key_columns(config: Config, finished: Finished) -> dict[str, Any]:
    """The core and the further factors, with an entry for each cell."""
    is_tau2_derived = "tau2" in derived_columns(config)
    rows = []
    for cell, tallies in finished:
        given, facts = cell.in_grid, tallies.get(config.recipe.q_sums_id, Tally(0))
        N = mean_size(cell, facts) if given.pattern == NO_SIZES else given.N
        arms = next((x.arms for x in (cell, given) if x.pattern != NO_SIZES), "")
        tau2 = mean_tau2(cell, facts) if is_tau2_derived else given.tau2
        rows.append((cell.I, N, arms, given.q, given.delta, tau2))
    further = {f.name: _factor_column([c[f] for c, _ in finished]) for f in config.grid.further}
    return _columns(rows, KEY_COLUMNS) | further


def _with_keys(
    config: Config, finished: Finished, cell_of_row: Any, values: dict[str, Any]
) -> pd.DataFrame:
    """The columns of values between their cells' core and further factors, and any reason last."""
    rows = np.array(cell_of_row, dtype=int)
    keys = {name: column[rows] for name, column in key_columns(config, finished).items()}
    for name, kind in (("reason", "string"), ("null_true", "boolean")):
        if name in values:
            values[name] = pd.array(values[name], dtype=kind)
    last = {"reason": values.pop("reason")} if "reason" in values else {}
    return pd.DataFrame({name: keys[name] for name in KEY_COLUMNS} | values | keys | last)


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
            is_true = null_is_true(test.hypothesis, recipe.model, cell, tallies[recipe.q_sums_id])
            for alpha in recipe.options.alpha:
                counts = tally.replicates, tally.counts[rejections_at(alpha)], undefined
                result = rate(tally, alpha, recipe.skips_failures)
                rows.append((test.name, alpha, *counts, *result, test.hypothesis, is_true, reason))
                cell_of_row.append(index)
    return _with_keys(config, finished, cell_of_row, _columns(rows, SUMMARY_COLUMNS))


def estimates_frame(config: Config, finished: Finished) -> pd.DataFrame:
    """A row for each cell and estimator, or for each target of one that has several."""
    recipe, is_tau2_derived = config.recipe, "tau2" in derived_columns(config)
    rows, cell_of_row = [], []
    for index, (cell, tallies) in enumerate(finished):
        facts = tallies[recipe.q_sums_id]
        tail_index = recipe.model.tail_index(cell, least_size(facts))
        for method_id, method in recipe.estimators.items():
            tally = tallies.get(method_id, Tally(0))
            for target in (name for name in TARGETS if key(name, ESTIMATES) in tally.counts):
                of = Judging(tally, target, tail_index, recipe.skips_failures)
                undefined = tally.replicates - of.count(ESTIMATES)
                caveat = _caveat(recipe.model, cell, of, facts, is_tau2_derived)
                reasons = [caveat and f"{CAVEAT} {caveat}", _heavy_tails(of)]
                if undefined:
                    reasons = reasons if recipe.skips_failures else []
                    reasons.append(method.why_undefined(recipe.model, cell))
                reason = "; ".join(filter(None, reasons)) or None
                numbers = chain(*(measure.result(of) for measure in MEASURES.values()))
                opening = method.name, target, tally.replicates, undefined
                rows.append((*opening, *numbers, recipe.options.confidence, reason))
                cell_of_row.append(index)
    return _with_keys(config, finished, cell_of_row, _columns(rows, ESTIMATE_COLUMNS))


def _caveat(
    model: Model, cell: Cell, of: Judging, facts: Tally, is_tau2_derived: bool
) -> str | None:
    """What the estimates are judged against, if that may not be what they aim at."""
    if of.count(UNJUDGED):
        mend = "return it under `truth`" if model.plugin else "give it in the grid"
        return f"nothing, as the true {of.target} is unknown: {mend}"
    is_unstated = isinstance(model, UserModel) and "tau2" not in facts.sums
    if is_unstated and is_tau2_derived and of.target in ("tau2", "prediction"):
        return "τ² = 0, as the grid gives no tau2 and the model returns no `truth`"
    return None if "prediction stated" in facts.counts else model.truth_caveat(cell, of.target)


def _heavy_tails(of: Judging) -> str | None:
    """Which measures are left out because a study's effect has too few moments, if any."""
    lacking = [
        column
        for mean in (BIAS, MSE, WIDTH)
        if key(of.target, f"{mean.quantity}^1") in of.tally.sums
        for column, power in ((mean.name, mean.power), (f"{mean.name}_mcse", 2 * mean.power))
        if of.lacks_moment(power)
    ]
    if not lacking:
        return None
    return (
        f"a study's effect has moments only below order {of.tail_index:g}, "
        f"so {', '.join(lacking)} may not exist"
    )


def with_newer_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A table of an earlier format, with the columns that came since, as far as they follow."""
    if {"rate", "tau2"} <= {*frame} and "null_true" not in frame:
        is_null = pd.array(frame["tau2"] == 0, dtype="boolean")
        new: dict[str, Any] = {"hypothesis": np.full(len(frame), HOMOGENEITY), "null_true": is_null}
        return _inserted(frame, "mcse", new)
    if {"mse", "mse_mcse"} <= {*frame} and "rmse_mcse" not in frame:
        roots = [
            root_of(Result(*pair)) for pair in zip(frame["mse"], frame["mse_mcse"], strict=True)
        ]
        new = {name: np.nan for name in ESTIMATE_COLUMNS if name not in frame and name != "reason"}
        new |= _columns([*roots], {"rmse": float, "rmse_mcse": float})
        return _inserted(frame, "above_mcse", new)
    return frame


def _inserted(frame: pd.DataFrame, after: str, new: dict[str, Any]) -> pd.DataFrame:
    if after not in frame:
        return frame
    wider, place = frame.copy(), frame.columns.get_loc(after) + 1
    for name, values in reversed(new.items()):
        if name not in frame:
            wider.insert(place, name, values)
    return wider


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
    if cell.further or cell.formulas_id:
        return [np.nan, np.nan]
    moments = exact_moments(StudySizes.of(cell.pattern, cell.repeat), cell.delta, cell.tau2)
    return [float(f"{value:.8e}") for value in moments]  # the digits that the quadrature holds
