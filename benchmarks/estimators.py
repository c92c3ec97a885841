"""One core: the estimators against NumPy, PyMARE and metafor, and what the exact methods cost."""

import importlib.util
import json
import shutil
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import numpy_estimators
from kernels import cold
from timing import header, race, row

import simstudy

FIVE = ["tau2_dl", "tau2_pm", "tau2_reml", "tau2_qp", "delta_reml_hksj"]
N, DELTA, TAU2 = 40, 0.5, 0.1
STUDIES = 30_000_000  # per timing of ours; the slower rivals get a twentieth
HERE = Path(__file__).parent


def _ours(I: int) -> None:
    grid = {"I": I, "N": N, "delta": DELTA, "tau2": TAU2}
    config = {"sampler": "pooled", "tests": [], "estimators": FIVE, "grid": grid}
    simstudy.run(config, replicates=STUDIES // I, jobs=1)


def _yardstick(I: int, times: list[float]) -> None:
    """Run the NumPy script as its own process, and add the ns per study that it prints."""
    arguments = [HERE / "numpy_estimators.py", I, N, DELTA, TAU2, STUDIES // 20 // I]
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, check=True)
    times.append(json.loads(done.stdout)["ns_per_study"])


def _pymare(I: int) -> str:
    """Nanoseconds per study for restricted ML alone, on given data."""
    if not importlib.util.find_spec("pymare"):
        return "not installed"
    from pymare.estimators import VarianceBasedLikelihoodEstimator

    shape = (I, 100_000 // I)
    y = np.random.default_rng(0).normal(DELTA, (4 / N + TAU2) ** 0.5, shape)
    fit = VarianceBasedLikelihoodEstimator(method="reml").fit
    (seconds,) = race(partial(fit, y=y, v=4 / N + y * y / (2 * N), X=np.ones((I, 1))), rounds=3)
    return f"{seconds * 1e9 / y.size:,.0f}"


def _metafor(I: int) -> str:
    if not shutil.which("Rscript"):
        return "not installed"
    command = ["Rscript", HERE / "metafor_five.R", *map(str, (I, N, DELTA, TAU2))]
    done = subprocess.run(command, capture_output=True, text=True)
    return "not installed" if done.returncode else f"{float(done.stdout):,.0f}"


def five_methods() -> None:
    """Whole runs, in ns per simulated study.

    The NumPy script is faster in this process than in its own, because the allocator has by then
    learnt to keep its arrays' memory. Both are shown.
    """
    _ours(100)
    header("I", "ours", "NumPy", "ratio", "NumPy, warm", "ratio", "PyMARE", "metafor")
    for I in (5, 30, 100):
        alone: list[float] = []
        own, warm, _ = race(
            partial(_ours, I),
            partial(numpy_estimators.run, I, N, DELTA, TAU2, STUDIES // 20 // I),
            partial(_yardstick, I, alone),
        )
        own *= 1e9 / STUDIES
        rivals = statistics.median(alone), warm * 20e9 / STUDIES
        pairs = (text for x in rivals for text in (f"{x:.0f}", f"{x / own:.1f}×"))
        row(I, f"{own:.1f}", *pairs, _pymare(I), _metafor(I))


def _cold_run(**config: object) -> partial[None]:
    return partial(cold, partial(simstudy.run, config, jobs=1))


def exact_methods() -> None:
    """Each run starts without the tables of the one before."""
    grid = {"I": [5, 20, 50], "N": [20, 40], "delta": [0, 0.2, 0.5, 1, 2]}
    three = ["chi2", "chi2_fractional", "gamma"]
    without, with_beta = race(
        *(
            _cold_run(replicates=100_000, tests=t, grid=grid)
            for t in (three, [*three, "beta_exact"])
        )
    )
    print(f"A 30-cell grid takes {with_beta / without:.2f}× as long with beta_exact added.\n")
    header("I", "N", "tau2_qp, s", "tau2_exact, s", "ratio")
    for I, sizes in ((5, 20), (30, 20), (5, [12, 16, 18, 20, 84]), (30, [12, 16, 18, 20, 84])):
        grid = {"I": I, "N": [sizes], "delta": 0.5, "tau2": 0.5}
        usual, exact = race(
            *(
                _cold_run(replicates=1_000_000, tests=[], estimators=[name], grid=grid)
                for name in ("tau2_qp", "tau2_exact")
            )
        )
        row(I, sizes, f"{usual:.2f}", f"{exact:.2f}", f"{exact / usual:.1f}")
