"""The long simulations behind the tables in docs/exact.md and docs/extending.md."""

import numpy as np
from timing import header, row

import simstudy
from simstudy.design.recipe import Recipe
from simstudy.methods.method import Options
from simstudy.methods.registry import TESTS
from simstudy.models.cells import Cell
from simstudy.paper.published import CONFIGS
from simstudy.theory.hedges import Array


def limits() -> None:
    """The far tail of beta_exact, which is why it reports a tiny p-value as a bound."""
    grid = {"I": [2, 3, 5, 50], "N": [5, 6, 10, 20], "delta": [0, 1, 2]}
    config = {"tests": "beta_exact", "alpha": [1e-4, 0.05], "sampler": "pooled", "grid": grid}
    summary = simstudy.run(config, replicates=2_000_000).summary
    header("I", "N", "nominal 0.0001", "nominal 0.05")
    for (I, N), design in summary.groupby(["I", "N"]):
        rates = design.groupby("alpha")["rate"]
        row(I, f"{N:g}", *(f"{x.min():.5f}–{x.max():.5f}" for _, x in rates))


def effects() -> None:
    exponential = f"{CONFIGS / 'examples' / 'exponential.py'}:exponential_mean"
    sizes = [10, 20, 30, 50, 100]
    header("effect", "mean of Q", *(f"N = {N}" for N in sizes))
    for name, effect, delta in (
        ("paired, δ = 0.5", "paired", 0.5),
        ("paired, δ = 2", "paired", 2),
        ("exponential", exponential, 1),
    ):
        config = {"effect": effect, "tests": "chi2", "grid": {"I": 10, "N": sizes, "delta": delta}}
        moments = simstudy.run(config, replicates=10_000_000).moments
        row(name, "simulated", *(f"{x:.3f}" for x in moments["mean_Q"]))
        row("", "expansion", *(f"{x:.3f}" for x in moments["formula_EQ"]))


def _ratios(I: int, n: int, delta: float, seed: int) -> tuple[Array, Array]:
    """For a million null replicates, Q over the critical value of beta_exact, and the |effect|."""
    test, options = TESTS["beta_exact"], Options()
    model, cell = Recipe(seed=seed, sampler="pooled").model, Cell(I, ((n, n),), None, delta)
    pairs = [(b.Q, np.abs(test.null_effect(b, options))) for b in model.draw(cell, 0, 10**6, True)]
    Q, effect = np.hstack(pairs)
    nodes = np.sinh(np.linspace(0, 4.99, 2000))
    critical = test.quick_curve(model.studies(cell), nodes, options).critical(0.05)
    return Q / np.interp(effect, nodes, critical), effect


def calibration() -> None:
    """One step beyond beta_exact: scale its critical value by a factor found by simulation.

    At each true δ, some factor makes the level exact. The calibrated test applies the factor of
    the δ whose median estimate is the observed one, and is judged on fresh replicates.
    """
    header("I", "N", "level of beta_exact", "calibrated")
    for I, n in ((2, 3), (3, 3), (5, 3), (50, 3), (2, 5), (5, 5)):
        training = (_ratios(I, n, delta, seed=1) for delta in np.arange(0, 6.1, 0.25).tolist())
        factors, effects = np.array([(np.quantile(r, 0.95), np.median(x)) for r, x in training]).T
        fresh = [_ratios(I, n, delta, seed=2) for delta in (0.0, 0.5, 1.0, 1.5, 2.0)]
        plain = [(ratio > 1).mean() for ratio, _ in fresh]
        better = [(ratio > np.interp(x, effects, factors)).mean() for ratio, x in fresh]
        row(I, 2 * n, *(f"{min(levels):.4f}–{max(levels):.4f}" for levels in (plain, better)))
