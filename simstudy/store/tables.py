"""From tallies to the tables of results."""

from collections.abc import Container
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..config.config import Config
from ..core.engine.sums import to_float
from ..core.system.arrays import Array
from ..core.theory.exact import exact_moments
from ..methods.method import Method
from ..methods.targets import TARGETS
from ..methods.users.functions import FAILED, WARNED
from ..scoring.measures import (
    BIAS,
    CAVEAT,
    ESTIMATES,
    MEASURES,
    MSE,
    UNDEFINED,
    UNJUDGED,
    WIDTH,
    Basis,
    key,
    rate,
    rejections_at,
)
from ..scoring.messages import in_words
from ..scoring.q_sums import FORMULAS, POWERS, least_size, means_simulated, null_is_true
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..simulate.model import Model
from ..simulate.users.user_model import UserModel
from ..studies.design import Feature
from .keys import KEY_COLUMNS, Finished, Labels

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
MOMENT_COLUMNS = (
    "replicates",
    *(name + ending for name in ("mean_Q", "mean_Q2", "var_Q") for ending in ("", "_mcse")),
    *FORMULAS,
    "formula_VarQ",
)


def factor_column(factor: str, own_columns: Container[str]) -> str:
    """A factor's column in a table. One that is named like a result there gets a suffix."""
    return f"{factor}_factor" if factor in own_columns else factor


def _with_keys(keys: dict[str, Any], cell_of_row: Any, values: dict[str, Any]) -> pd.DataFrame:
    """The columns of values between their cells' core and further factors, and any reason last."""
    rows = np.array(cell_of_row, dtype=int)
    keys = {factor_column(name, values): column[rows] for name, column in keys.items()}
    for name, kind in (("reason", "string"), ("null_true", "boolean")):
        if name in values:
            values[name] = pd.array(values[name], dtype=kind)
    last = {"reason": values.pop("reason")} if "reason" in values else {}
    return pd.DataFrame({name: keys[name] for name in KEY_COLUMNS} | values | keys | last)


def _columns(rows: list[tuple[Any, ...]], types: dict[str, Any]) -> dict[str, Any]:
    """Rows as named and typed columns, even if there are none."""
    return {
        name: np.array([row[k] for row in rows], kind)
        for k, (name, kind) in enumerate(types.items())
    }


def summary_frame(config: Config, finished: Finished, labels: Labels) -> pd.DataFrame:
    """A row for each cell, test and level."""
    recipe = config.recipe
    rows, cell_of_row = [], []
    for index, (cell, tallies) in enumerate(finished):
        for test_id, test in recipe.tests.items():
            if not (tally := tallies.get(test_id)):
                continue
            undefined = tally.counts[UNDEFINED]
            reason = "; ".join(_troubles(test, tally, undefined, recipe.model, cell)) or None
            is_true = null_is_true(test.hypothesis, recipe.model, cell, tallies[recipe.q_sums_id])
            for alpha in recipe.options.alpha:
                counts = tally.replicates, tally.counts[rejections_at(alpha)], undefined
                result = rate(tally, alpha, recipe.skips_failures)
                rows.append((test.name, alpha, *counts, *result, test.hypothesis, is_true, reason))
                cell_of_row.append(index)
    return _with_keys(labels.columns, cell_of_row, _columns(rows, SUMMARY_COLUMNS))


def estimates_frame(config: Config, finished: Finished, labels: Labels) -> pd.DataFrame:
    """A row for each cell and estimator, or for each target of one that has several."""
    recipe, is_tau2_derived = config.recipe, "tau2" in labels.derived
    rows, cell_of_row = [], []
    for index, (cell, tallies) in enumerate(finished):
        facts = tallies[recipe.q_sums_id]
        truths = means_simulated(recipe.model.scenario(cell), facts)
        tail_index = recipe.model.tail_index(cell, least_size(facts))
        for method_id, method in recipe.estimators.items():
            tally = tallies.get(method_id, Tally(0))
            for target in (name for name in TARGETS if key(name, ESTIMATES) in tally.counts):
                truth = truths.get(target, np.nan)
                of = Basis(tally, target, tail_index, recipe.skips_failures, truth)
                undefined = tally.replicates - of.count(ESTIMATES)
                caveat = _caveat(recipe.model, cell, of, facts, is_tau2_derived)
                reasons = [caveat and f"{CAVEAT} {caveat}", _heavy_tails(of)]
                reasons = [] if undefined and not recipe.skips_failures else reasons
                reasons += _troubles(method, tally, undefined, recipe.model, cell)
                reason = "; ".join(filter(None, reasons)) or None
                numbers = chain(*(measure.result(of) for measure in MEASURES.values()))
                opening = method.name, target, tally.replicates, undefined
                rows.append((*opening, *numbers, recipe.options.confidence, reason))
                cell_of_row.append(index)
    return _with_keys(labels.columns, cell_of_row, _columns(rows, ESTIMATE_COLUMNS))


def _troubles(method: Method, tally: Tally, undefined: int, model: Model, cell: Cell) -> list[str]:
    """Why the method had no result in some replicates, and what it warned of."""
    why = undefined and (
        in_words(tally, FAILED) or method.why_undefined(model.scenario(cell).design)
    )
    return [x for x in (why, in_words(tally, WARNED)) if x]


def _caveat(model: Model, cell: Cell, of: Basis, facts: Tally, is_tau2_derived: bool) -> str | None:
    """What the estimates are judged against, if that may not be what they aim at."""
    if of.count(UNJUDGED):
        mend = "return it under `truth`" if model.plugin else "give it in every block of the grid"
        return f"nothing, as the true {of.target} is unknown: {mend}"
    is_unstated = isinstance(model, UserModel) and "tau2" not in facts.sums
    if is_unstated and is_tau2_derived and of.target in ("tau2", "prediction"):
        return "τ² = 0, as the grid gives no tau2 and the model returns no `truth`"
    return None if "prediction stated" in facts.counts else model.truth_caveat(cell, of.target)


def _heavy_tails(of: Basis) -> str | None:
    """Which measures are left out because a study's effect has too few moments, if any."""
    lacking = [
        column
        for mean in (BIAS, MSE, WIDTH)
        if of.has(f"{mean.quantity}^1")
        for column, power in ((mean.name, mean.power), (f"{mean.name}_mcse", 2 * mean.power))
        if of.lacks_moment(power)
    ]
    why = f"a study's effect has moments only below order {of.tail_index:g}"
    return f"{why}, so {', '.join(lacking)} may not exist" if lacking else None


def factors_in(moments: pd.DataFrame) -> list[str]:
    """The key columns of a table of moments, in which no factor has a suffix."""
    return [x for x in moments if x not in MOMENT_COLUMNS and not x.startswith("exact_")]


def no_estimates(moments: pd.DataFrame) -> pd.DataFrame:
    """The table of estimates for a run without estimators: its columns, and no rows."""
    keys = {factor_column(x, ESTIMATE_COLUMNS): moments[x].array[:0] for x in factors_in(moments)}
    return pd.DataFrame(keys | _columns([], ESTIMATE_COLUMNS))


def moments_frame(config: Config, finished: Finished, labels: Labels) -> pd.DataFrame:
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
        frame["exact_EQ"], frame["exact_EQ2"] = np.array([_exact(config, c) for c, _ in finished]).T
    return _with_keys(labels.columns, range(len(finished)), frame)


def _exact(config: Config, cell: Cell) -> list[float]:
    """The exact E[Q] and E[Q²], which hold only with every further factor at its default.

    They are not left to the workers, as NumPy's exp differs in the last place between processors.
    """
    if cell.further or cell.formulas_id:
        return [np.nan, np.nan]
    moments = exact_moments(config.recipe.model.scenario(cell).design.sizes, cell.delta, cell.tau2)
    return [float(f"{value:.8e}") for value in moments]  # the digits that the quadrature holds
