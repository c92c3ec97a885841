"""One core: each method's cost a study in `simstudy.evaluate`, and metafor's for the same data."""

import tempfile
import time
from functools import partial

import numpy as np
import pandas as pd
from against_metafor import from_R
from commands import SIMSTUDY, call
from timing import header, race, row

import simstudy
from simstudy.methods.catalogue import METHODS
from simstudy.methods.tables.pooled import NEEDS_COUNTS

SIZES = (10, 100, 1000)  # metafor is timed at the first
STUDIES = 200_000  # in a timing of ours
POOLED = ("delta", "prediction")
FAMILIES = ("_hksj", "_mkh")  # only REML's are shown


def drawn(I: int, replicates: int, are_counts: bool) -> dict[str, np.ndarray]:
    """Studies of 20 to 200 people, with δ = 0.5 and τ² = 0.1."""
    rng, shape = np.random.default_rng(0), (replicates, I)
    n = np.broadcast_to(np.resize([10, 20, 35, 60, 100], I), shape)
    theta = rng.normal(0.5, 0.1**0.5, shape)
    if are_counts:
        events = rng.binomial(n, 1 / (1 + 4 * np.exp(-theta))), rng.binomial(n, 0.2)
        return {"events_t": events[0], "events_c": events[1], "n_t": n, "n_c": n}
    sd_t, sd_c = np.sqrt(rng.chisquare(n - 1, (2, *shape)) / (n - 1))
    mean_t, mean_c = rng.normal(0, n**-0.5, (2, *shape))
    arms = {"mean_t": mean_t + theta, "sd_t": sd_t, "mean_c": mean_c, "sd_c": sd_c}
    g = (arms["mean_t"] - mean_c) / np.sqrt((sd_t**2 + sd_c**2) / 2) * (1 - 3 / (8 * n - 9))
    return arms | {"effects": g, "variances": (2 + g * g / 4) / n, "n_t": n, "n_c": n}


def our_time(name: str, I: int) -> float:
    """Nanoseconds a study, with the checks of the data; the least of three calls."""
    data = drawn(I, STUDIES // I, METHODS[name].needs >= NEEDS_COUNTS)
    if name != "f_robust":
        data = {key: x for key, x in data.items() if not key.startswith(("mean", "sd"))}
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds[1:]) < 0.5:
        began = time.perf_counter()
        simstudy.evaluate(name, **data)
        seconds.append(time.perf_counter() - began)
    return min(seconds) * 1e9 / STUDIES


def metafors_times(I: int, sets: int = 20) -> dict[str, float]:
    times = {}
    for are_counts in (False, True):
        columns = {name: x.ravel() for name, x in drawn(I, sets, are_counts).items()}
        studies = pd.DataFrame(columns).assign(set=np.repeat(range(sets), I))
        found = from_R("metafor_times.R", studies)
        times |= dict(zip(found["method"], found["seconds"] * 1e9 / I, strict=True))
    return times


def costs() -> None:
    """Every method but those that only pool with another's τ², and those that need the truth."""
    theirs = metafors_times(SIZES[0])
    header(
        "method", *(f"ns a study, I = {I:,}" for I in SIZES), f"metafor over ours, I = {SIZES[0]}"
    )
    for name in METHODS:
        kind, _, basis = name.removesuffix(FAMILIES[0]).removesuffix(FAMILIES[1]).partition("_")
        is_derived = kind in POOLED and f"tau2_{basis}" in METHODS and basis != "reml"
        if not is_derived and name != "gamma_known":
            own = [our_time(name, I) for I in SIZES]
            ratio = f"{theirs[name] / own[0]:,.0f}" if name in theirs else ""
            row(f"`{name}`", *(f"{x:,.0f}" for x in own), ratio)


def many_events() -> None:
    """gamma_conditional in a grid, and the command on one meta-analysis with a million events."""
    header("what", "measured")
    for N, risk in ((20, 0.1), (400, 0.01), (400, 0.2)):
        grid = {"I": 20, "N": N, "p_control": risk, "delta": 0.5}
        config = {"effect": "log_or", "tests": "gamma_conditional", "grid": grid}
        (seconds,) = race(partial(simstudy.run, config, replicates=10_000, jobs=1), rounds=3)
        row(f"a grid of 20 studies of {N}, risk {risk}", f"{seconds * 5:.1f} µs a study")
    for I in (10, 1000):
        rng, n = np.random.default_rng(0), 5_000_000 // I
        counts = dict(zip(("events_t", "events_c"), rng.binomial(n, 0.1, (2, I)), strict=True))
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            pd.DataFrame(counts).assign(n_t=n, n_c=n).to_csv(file.name, index=False)
            (seconds,) = race(partial(call, [*SIMSTUDY, "test", file.name], None), rounds=3)
        row(f"`simstudy test` on a million events in {I:,} studies", f"{seconds:.1f} s")
