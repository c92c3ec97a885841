"""The long simulations behind the tables in docs/exact.md and docs/extending.md."""

from timing import header, row

import simstudy
from simstudy.paper.published import CONFIGS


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
