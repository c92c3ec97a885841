"""One core, in one process: the engine, its floor and its rivals, and the exact moments."""

import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import numpy_baseline
from timing import header, race, row

import simstudy
from simstudy.core.engine.jit import kernel
from simstudy.core.engine.streams import LANES, STATE_SIZE, Words, next_words
from simstudy.core.theory import exact as theory
from simstudy.core.theory import hedges, panels
from simstudy.methods.solvers import exact_root
from simstudy.scoring import rejections

STUDIES = 40_000_000  # per timing of ours; the baseline gets a tenth
UNEQUAL = [24, 32, 36, 40, 168]


@kernel("void(u8[::1], u8[::1], i8)")
def raw_words(state: Words, sink: Words, rounds: int) -> None:
    for _ in range(rounds):
        for lane in range(LANES):
            a, b = next_words(state, lane)
            sink[lane] = a ^ b


def ours(I: int, N: int | list[int], sampler: str) -> None:
    grid = {"I": I, "N": [N], "delta": 0.5}
    simstudy.run({"replicates": STUDIES // I, "sampler": sampler, "grid": grid}, jobs=1)


def engine() -> None:
    """Whole calls of `simstudy.run` with the three paper tests, in ns per simulated study."""
    state = np.random.default_rng(0).integers(2**63, size=STATE_SIZE, dtype=np.uint64)
    floor = partial(raw_words, state, np.empty(LANES, np.uint64))
    floor(1)
    ours(50, 40, "pooled")
    header("sampler", "I", "NumPy", "equal", "ratio", "unequal", "ratio", "random bits")
    for sampler, samples in (("pooled", 1), ("arms", 2)):
        for I in (5, 20, 50):
            seconds = race(
                partial(numpy_baseline.run, I, 40, 0.5, STUDIES // 10 // I, sampler),
                partial(ours, I, 40, sampler),
                partial(ours, I, UNEQUAL, sampler),
                partial(floor, samples * STUDIES // LANES),
                rounds=7,
            )
            base, equal, unequal, bits = np.array(seconds) * [10, 1, 1, 1] * 1e9 / STUDIES
            pairs = (text for x in (equal, unequal) for text in (f"{x:.1f}", f"{base / x:.1f}×"))
            row(sampler, I, f"{base:.0f}", *pairs, f"{bits:.1f}")
    if shutil.which("Rscript"):
        script = Path(__file__).with_name("metafor_loop.R")
        r = subprocess.run(["Rscript", script], capture_output=True, text=True)
        if r.returncode == 0:
            (own,) = race(partial(ours, 20, 40, "arms"))
            ratio = float(r.stdout) / (own * 1e9 / STUDIES)
            print(f"\nmetafor loop, I = 20: {float(r.stdout):,.0f} ns, {ratio:,.0f}× ours")
            return
    print("\nmetafor loop: skipped, as R or metafor is not installed")


def cold(action: partial[object]) -> None:
    caches = hedges.hedges, hedges._correction, hedges.moment_coefficients, theory._spread_limits
    for cached in (
        *caches,
        panels._panel,
        theory.quadrature,
        exact_root.table_of,
        rejections._table,
    ):
        cached.cache_clear()
    action()


def exact() -> None:
    moments = partial(simstudy.q_moments, range(5, 25), range(6, 26), 0.5, "exact")
    own, base = race(
        partial(cold, moments), partial(numpy_baseline.run, 20, 40, 0.5, 100_000, "pooled")
    )
    print(f"Exact moments of 20 distinct sizes: {own * 1e3:.1f} ms, {own / base:.3f} of the time")
    print("of the baseline's 100,000 replicates at I = 20.")
    grid = {"I": [5, 20, 50], "N": [20, 40], "delta": [0, 0.2, 0.5, 1, 2]}
    three = ["chi2", "chi2_fractional", "gamma"]
    runs = [
        partial(simstudy.run, {"replicates": 100_000, "tests": tests, "grid": grid}, jobs=1)
        for tests in (three, [*three, "gamma_exact"])
    ]
    without, with_exact = race(*(partial(cold, run) for run in runs))
    print(f"A 30-cell grid takes {with_exact / without:.2f}× as long with gamma_exact added.")
