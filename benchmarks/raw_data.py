"""One core: data of each shape, and binomial arms, against vectorised NumPy."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import chi2
from timing import header, race, row

import simstudy

I, DELTA, RISK = 30, 0.5, 0.2
CRITICAL = chi2.isf(0.05, I - 1)
BATCH_DRAWS = 50_000  # keeps the arrays in cache
Draw = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
# Each with its SD. Shifting and scaling the arms' summaries costs less than doing so to the data.
SHAPES: dict[str, tuple[Draw, float]] = {
    "uniform": (lambda rng, shape: rng.random(shape), 12**-0.5),
    "t(5)": (lambda rng, shape: rng.standard_t(5, shape), (5 / 3) ** 0.5),
    "exponential": (lambda rng, shape: rng.standard_exponential(shape), 1.0),
    "lognormal(0.5)": (lambda rng, shape: np.exp(0.5 * rng.standard_normal(shape)), 0.6039),
}


def _rejections(y: np.ndarray, v: np.ndarray) -> int:
    w = 1 / v
    Q = (w * y * y).sum(1) - (w * y).sum(1) ** 2 / w.sum(1)
    return int((Q > CRITICAL).sum())


def numpy_shape(name: str, N: int, replicates: int) -> float:
    (draw, sd), rng, rejections = SHAPES[name], np.random.default_rng(0), 0
    batch = max(BATCH_DRAWS // (I * N), 1)
    for _ in range(replicates // batch):
        x = draw(rng, (2, batch, I, N // 2))
        mean, variance = x.mean(-1), x.var(-1, ddof=1)
        g = (1 - 3 / (4 * N - 9)) * (mean[0] - mean[1] + DELTA * sd) / np.sqrt(variance.mean(0))
        rejections += _rejections(g, 4 / N + g * g / (2 * N))
    return rejections / replicates


def numpy_log_or(N: int, replicates: int) -> float:
    rng, rejections, batch = np.random.default_rng(0), 0, BATCH_DRAWS // I
    treated = 1 / (1 + (1 - RISK) / RISK * np.exp(-DELTA))
    for _ in range(replicates // batch):
        a, c = (rng.binomial(N // 2, risk, (batch, I)) for risk in (treated, RISK))
        cells = np.array([a, N // 2 - a, c, N // 2 - c], dtype=float)
        cells += 0.5 * (cells == 0).any(0)
        y = np.log(cells[0] * cells[3] / (cells[1] * cells[2]))
        rejections += _rejections(y, (1 / cells).sum(0))
    return rejections / replicates


def _ours(effect: str, replicates: int, **factors: object) -> None:
    grid = {"I": I, "delta": DELTA, **factors}
    simstudy.run({"effect": effect, "tests": "chi2", "grid": grid}, replicates=replicates, jobs=1)


def compare() -> None:
    """Whole runs with one χ² test. NumPy gets a fifth of our replicates."""
    header("data", "N", "NumPy", "ours", "ratio")
    for N in (40, 400):
        replicates = 200_000_000 // (I * N)
        for name in SHAPES:
            own = partial(_ours, "smd", replicates, N=N, distribution=name)
            _row(name, N, partial(numpy_shape, name, N, replicates // 5), own, replicates * I * N)
    for N in (40, 400, 40_000):
        own = partial(_ours, "log_or", 500_000, N=N, p_control=RISK)
        _row("log_or", N, partial(numpy_log_or, N, 100_000), own, 500_000 * I)
    print("\nNanoseconds per observation, and for log_or per study.")


def _row(name: str, N: int, rival: partial[float], own: partial[None], count: int) -> None:
    own()  # compiles
    base, ours = np.array(race(rival, own, rounds=3)) * [5e9, 1e9] / count
    row(name, f"{N:,}", f"{base:.1f}", f"{ours:.2f}", f"{base / ours:.1f}×")
