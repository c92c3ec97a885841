"""The bridge to R against a plain R loop over the same fits, and a grid of slow fits."""

import contextlib
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from timing import header, race, row

import simstudy

REPLICATES = 2000
FIT = """fit <- function(effects, variances, confidence) {
  f <- metafor::rma(effects, variances, test = "knha", level = 100 * confidence)
  list(delta = c(estimate = f$b, low = f$ci.lb, high = f$ci.ub, se = f$se))
}
"""
LOOP = """source("fit.R")
data <- read.csv("data.csv")
y <- split(data$effects, data$replicate); v <- split(data$variances, data$replicate)
each <- function(r) try(fit(y[[r]], v[[r]], 0.95), silent = TRUE)
warm <- lapply(1:20, each)
cat(system.time(lapply(seq_along(y), each))[["elapsed"]])
"""
GRID = {"I": 10, "N": 40, "delta": 0.5, "tau2": 0.1}
SLOW = "slow <- function(effects) { Sys.sleep(1); 0.5 }"


def compare() -> None:
    """First with R and the workers started, on both sides, and then what starting them costs."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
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
            Path(file).write_text(str(text))
        drawn = simstudy.run(config, replicates=40, jobs=2)
        drawn.replay(range(REPLICATES)).to_csv("data.csv")
        rounds = []
        for _ in range(5):
            loop = float(subprocess.check_output(["Rscript", "loop.R"]))
            rivals = (partial(simstudy.run, config, jobs=jobs) for jobs in (1, 2))
            rounds.append((loop, *race(*rivals, rounds=1)))
        loop, one, two = np.median(rounds, axis=0)
        header(f"{REPLICATES:,} fits of rma", "seconds", "against the R loop")
        for what, seconds in (("R loop", loop), ("one core", one), ("two cores", two)):
            row(what, f"{seconds:.1f}", f"{seconds / loop:.2f}")
        print(f"\nTwo cores are {one / two:.2f} times as fast as one.")
        starts = [_command("fit.yaml", "--replicates", "8", "--jobs", jobs)[0] for jobs in "12"]
        print(
            "A command with 8 fits takes {:.1f} s on one core, and {:.1f} s on two.".format(*starts)
        )
        forecast = _command("slow.yaml", "--jobs", "2", "--dry-run")[1].splitlines()[-1]
        taken = _command("slow.yaml", "--jobs", "2")[0]
        print(f"40 fits of a second take {taken:.0f} s on two cores. {forecast}.")


def _command(*arguments: str) -> tuple[float, str]:
    """The seconds that `simstudy run` takes from start to exit, and what it prints."""
    command = [
        sys.executable,
        "-m",
        "simstudy",
        "run",
        "--out",
        tempfile.mkdtemp(dir="."),
        *arguments,
    ]
    began = time.perf_counter()
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - began, printed
