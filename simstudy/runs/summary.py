"""From tallies to the summary and moments tables."""

import numpy as np
import pandas as pd

from ..design.cells import Cell
from ..design.recipe import Recipe
from ..engine.tally import Tally
from ..theory.effects import Studies
from ..theory.exact import exact_moments
from ..theory.hedges import Array
from ..theory.tests import why_undefined

Finished = list[tuple[Cell, Tally]]


def _keys(finished: Finished) -> pd.DataFrame:
    names = ("I", "N", "arms", "q", "delta", "tau2", "variance_ratio")
    frame = pd.DataFrame({name: [getattr(cell, name) for cell, _ in finished] for name in names})
    return frame.astype({"q": float})


def summary_frame(recipe: Recipe, finished: Finished) -> pd.DataFrame:
    tests, levels = len(recipe.tests), len(recipe.alpha)
    keys = _keys(finished)
    frame = keys.loc[keys.index.repeat(tests * levels)].reset_index(drop=True)
    frame["test"] = [test for test in recipe.tests for _ in recipe.alpha] * len(finished)
    frame["alpha"] = np.tile(recipe.alpha, tests * len(finished))
    frame["replicates"] = np.repeat([tally.replicates for _, tally in finished], tests * levels)
    frame["rejections"] = np.ravel([tally.rejections for _, tally in finished])
    frame["undefined"] = np.repeat([tally.undefined for _, tally in finished], levels)
    frame["rate"] = (frame["rejections"] / frame["replicates"]).where(frame["undefined"] == 0)
    frame["mcse"] = np.sqrt(frame["rate"] * (1 - frame["rate"]) / frame["replicates"])
    frame["variance_ratio"] = frame.pop("variance_ratio")
    reasons = [
        _reason(recipe, cell, test) if undefined else None
        for cell, tally in finished
        for test, undefined in zip(recipe.tests, tally.undefined, strict=True)
    ]
    frame["reason"] = pd.array([text for text in reasons for _ in recipe.alpha], dtype="string")
    return frame


def _reason(recipe: Recipe, cell: Cell, test: str) -> str:
    if test not in recipe.built_in_tests:
        return "the function returned NaN"
    if recipe.effect_plugin:
        return "the expansion gives this effect no positive mean and variance of Q"
    return why_undefined(test, Studies.of(cell.pattern))


def _exact(cell: Cell) -> list[float]:
    """Not left to the workers, as NumPy's exp differs in the last place between processors."""
    if cell.variance_ratio != 1:
        return [np.nan, np.nan]
    moments = exact_moments(Studies.of(cell.pattern, cell.repeat), cell.delta, cell.tau2)
    return [float(f"{value:.8e}") for value in moments]  # the digits that the quadrature holds


def moments_frame(recipe: Recipe, finished: Finished) -> pd.DataFrame:
    frame = _keys(finished)
    frame["replicates"] = [tally.replicates for _, tally in finished]
    n = frame["replicates"].where(frame["replicates"] > 1).to_numpy(float)
    m1, m2, m3, m4 = np.array([[float(s) / t.replicates for s in t.sums] for _, t in finished]).T

    def error_of_mean(spread: Array) -> Array:
        return np.sqrt(np.maximum(spread, 0) / (n - 1))

    second = np.maximum(m2 - m1 * m1, 0)
    fourth = m4 - m1 * (4 * m3 - m1 * (6 * m2 - 3 * m1 * m1))
    frame["mean_Q"], frame["mean_Q_mcse"] = m1, error_of_mean(second)
    frame["mean_Q2"], frame["mean_Q2_mcse"] = m2, error_of_mean(m4 - m2 * m2)
    frame["var_Q"] = second * n / (n - 1)
    frame["var_Q_mcse"] = error_of_mean(fourth - second * second * (n - 3) / (n - 1))
    mean, square = np.array([tally.formulas or (np.nan, np.nan) for _, tally in finished]).T
    frame["formula_EQ"], frame["formula_EQ2"] = mean, square
    frame["formula_VarQ"] = square - mean * mean
    if "gamma_exact" in recipe.tests:
        frame[["exact_EQ", "exact_EQ2"]] = [_exact(cell) for cell, _ in finished]
    frame["variance_ratio"] = frame.pop("variance_ratio")
    return frame
