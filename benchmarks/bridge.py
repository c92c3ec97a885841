"""The bridge to R against a plain R loop over the same fits, and a grid of slow fits."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import header, race, row

import simstudy

REPLICATES = 8000
FIT = """fit <- function(effects, variances, confidence) {
  f <- metafor::rma(effects, variances, test = "knha", level = 100 * confidence)
  list(delta = c(estimate = f$b, low = f$ci.lb, high = f$ci.ub, se = f$se))
}
"""
LOOP = """source("fit.R")
data <- read.csv("data.csv")
y <- split(data$effects, data$replicate); v <- split(data$variances, data$replicate)
fits <- lapply(seq_along(y), function(r) try(fit(y[[r]], v[[r]], 0.95), silent = TRUE))
"""
GRID = {"I": 10, "N": 40, "delta": 0.5, "tau2": 0.1}
SLOW = "slow <- function(effects) { Sys.sleep(1); 0.5 }"


def compare() -> None:
    """Whole commands, from start to exit."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def ours(config: str, *options: str) -> str:
            out = tempfile.mkdtemp(dir=folder)
            command = [sys.executable, "-m", "simstudy", "run", config, "--out", out, *options]
            return subprocess.run(
                command, cwd=folder, check=True, capture_output=True, text=True
            ).stdout

        config = {"replicates": REPLICATES, "tests": [], "estimators": "fit.R:fit", "grid": GRID}
        slow = {"replicates": 20, "tests": "slow.R:slow", "grid": GRID | {"I": [5, 10]}}
        files = {
            "fit.R": FIT,
            "loop.R": LOOP,
            "slow.R": SLOW,
            "fit.yaml": config,
            "slow.yaml": slow,
        }
        for file, text in files.items():
            (folder / file).write_text(str(text))
        drawn = simstudy.run({"replicates": 1, "grid": GRID})
        drawn.replay(range(REPLICATES))[["replicate", "effects", "variances"]].to_csv(
            folder / "data.csv"
        )
        loop, one, two = race(
            lambda: subprocess.run(["Rscript", "loop.R"], cwd=folder, check=True),
            lambda: ours("fit.yaml", "--jobs", "1"),
            lambda: ours("fit.yaml", "--jobs", "2"),
            rounds=3,
        )
        header(f"{REPLICATES:,} fits of rma", "seconds", "against the R loop")
        for what, seconds in (("R loop", loop), ("one core", one), ("two cores", two)):
            row(what, f"{seconds:.1f}", f"{seconds / loop:.2f}")
        print(f"\nTwo cores are {one / two:.2f} times as fast as one.")
        forecast = re.search("Estimated time: (.*)", ours("slow.yaml", "--jobs", "2", "--dry-run"))
        began = time.perf_counter()
        ours("slow.yaml", "--jobs", "2")
        taken = time.perf_counter() - began
        print(
            f"40 fits of a second take {taken:.0f} s on two cores. Forecast: "
            f"{forecast and forecast[1]}."
        )
