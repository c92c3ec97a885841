"""The paper's results that need each simulated Q: its two examples and its K–S distances."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammainc, polygamma

from ..config.recipe import Recipe
from ..core.system.arrays import Array
from ..methods.curve_test import CurveTest
from ..own_data.homogeneity import Homogeneity
from ..simulate.cells import Cell
from ..studies.design import Pattern


@dataclass(frozen=True)
class Example:
    """`values` and `mcse` go by the names in data/examples.csv."""

    result: Homogeneity
    replicates: int
    values: dict[str, float]
    mcse: dict[str, float]


def _sample_q(recipe: Recipe, cell: Cell, replicates: int) -> Array:
    batches = recipe.model.draw(cell, 0, replicates)
    return np.concatenate([batch.studies.Q[: batch.count] for batch in batches])


def work_example(result: Homogeneity, replicates: int) -> Example:
    """An example's printed quantities, from the test of its studies and a simulation of them."""
    mean, variance = result.moments["gamma"].values()
    assert mean is not None and variance is not None  # both examples have a gamma approximation
    W = sum(study["weight"] for study in result.studies)
    values = {"W": W, "pooled_effect": result.pooled_effect, "Q": result.Q}
    values |= {f"{test}_p": p for test, p in result.p_values.items()}
    values |= {"formula_EQ": mean, "formula_EQ2": variance + mean**2}
    values |= {"shape": mean**2 / variance, "scale": variance / mean}
    for study in result.studies:
        values[f"g: {study['study']}"] = study["g"]
        values[f"weight_percent: {study['study']}"] = 100 * study["weight"] / W

    arms = Pattern((study["n_t"], study["n_c"]) for study in result.studies)
    Q = _sample_q(Recipe(), Cell(result.I, arms, None, round(result.pooled_effect, 10)), replicates)
    simulated = {"simulated_p": Q >= result.Q, "mean_Q": Q, "mean_Q2": Q * Q}
    values |= {key: float(x.mean()) for key, x in simulated.items()}
    mcse = {key: float(x.std(ddof=1)) / math.sqrt(replicates) for key, x in simulated.items()}
    return Example(result, replicates, values, mcse)


def ks_distances(recipe: Recipe, cell: Cell, replicates: int) -> dict[str, float]:
    """How far Q is from each family's maximum-likelihood fit, and from what the tests use."""
    Q = _sample_q(recipe, cell, replicates)
    mean, mean_log = Q.mean(), np.log(Q).mean()
    shape, half_df = mean * mean / Q.var(), mean / 2
    for _ in range(8):  # Newton's method on the likelihood equations, from the moment estimates
        slope = polygamma(1, shape) - 1 / shape
        shape -= (np.log(mean / shape) + digamma(shape) - mean_log) / slope
        half_df -= (math.log(2) + digamma(half_df) - mean_log) / polygamma(1, half_df)
    fits = {"fitted_gamma": (shape, mean / shape), "fitted_chi2": (half_df, 2)}
    sizes = recipe.model.scenario(cell).design.sizes
    for test in recipe.tests.values():
        assert isinstance(test, CurveTest)
        curve = test.curve(sizes, np.array([cell.delta]), recipe.options)
        m, v = curve.mean[0], curve.variance[0]
        fits[test.name] = m * m / v, v / m
    Q.sort()
    midpoints = (np.arange(replicates) + 0.5) / replicates  # of the empirical distribution's steps
    distances = {
        name: float(np.abs(gammainc(shape, Q / scale) - midpoints).max() + 0.5 / replicates)
        for name, (shape, scale) in fits.items()
    }
    return {"I": cell.I, "N": cell.N or math.nan, "delta": cell.delta, **distances}
