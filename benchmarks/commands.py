"""Whole commands in new processes: imports, worker start-up and writing included."""

import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from subprocess import Popen

import numpy_baseline
import psutil
from timing import header, race, row

import simstudy
from simstudy.config.config import read_config
from simstudy.paper.published import CONFIGS, REPLICATES

SIMSTUDY = [sys.executable, "-m", "simstudy"]
RUN = [*SIMSTUDY, "run", "grid.yaml"]
SMALL = {"replicates": 1000, "grid": {"I": 5, "N": 20}}


@contextlib.contextmanager
def started(command: list[object], config: object = None, **environment: str) -> Iterator[Popen]:
    """A command running in an empty folder. Leaving the block waits for it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.yaml").write_text(json.dumps(config))
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with Popen([*map(str, command)], cwd=folder, env=os.environ | environment, **quiet) as job:
            yield job
        if job.returncode:
            sys.exit(f"failed: {command}")


def call(command: list[object], config: object = None, **environment: str) -> None:
    with started(command, config, **environment):
        pass


def run(config: object, *options: object, **environment: str) -> None:
    call([*RUN, *options], config, **environment)


def peak_megabytes(job: Popen) -> float:
    """The most that the job or any one of its workers held."""
    peak = 0
    while job.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
            peak = max(peak, *(member.memory_info().rss for member in family))
        time.sleep(0.25)
    return peak / 2**20


def workers() -> None:
    """Two unrelated processes with half the work each show what the machine can give."""
    run(SMALL)
    config = {"replicates": 24_000_000, "grid": {"I": [20, 50], "N": [20, 40], "delta": [0, 1]}}

    def unrelated() -> None:
        half = [*RUN, "--jobs", 1, "--replicates", 12_000_000]
        with started(half, config), started(half, config):
            pass

    one, two, apart = race(
        *(partial(run, config, "--jobs", n) for n in (1, 2)), unrelated, rounds=3
    )
    print(f"6.7 billion studies: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f}×.")
    print(f"Two unrelated processes give {one / apart:.2f}×.")


def memory() -> None:
    sizes, effects = list(range(20, 120)), [k / 25 for k in range(50)]
    header("replicates in each of 10,000 cells", "seconds on two workers", "peak MB per process")
    for replicates in (1000, 100_000, 1_000_000):
        began = time.perf_counter()
        config = {"replicates": replicates, "grid": {"I": [5, 10], "N": sizes, "delta": effects}}
        with started([*RUN, "--jobs", 2], config) as job:
            peak = peak_megabytes(job)
        row(f"{replicates:,}", f"{time.perf_counter() - began:.0f}", f"{peak:.0f}")


def memory_of_kept() -> None:
    header("replicates kept in each of 10 cells, for 4 methods", "peak MB per process")
    for replicates in (100_000, 1_000_000, 3_000_000):
        grid = {"I": 5, "N": list(range(20, 30))}
        config = {"replicates": replicates, "keep": "all", "estimators": "tau2_qp", "grid": grid}
        with started([*RUN, "--jobs", 2], config) as job:
            row(f"{replicates:,}", f"{peak_megabytes(job):.0f}")


def cells_with_keep() -> None:
    """Time must grow in step with the cells. Each run is in this process, into a new folder."""

    def kept(cells: int) -> None:
        grid = {"I": 5, "N": 40, "delta": [k / 1000 for k in range(cells)]}
        methods = {"tests": "chi2", "estimators": ["delta_dl", "tau2_dl"]}
        with tempfile.TemporaryDirectory() as folder:
            simstudy.run({"keep": "all", "grid": grid} | methods, replicates=50, out=folder, jobs=1)

    kept(2)
    few, many = race(partial(kept, 200), partial(kept, 2000), rounds=3)
    print(f"With keep, 200 cells take {few:.2f} s and 2,000 take {many:.2f} s: {many / few:.1f}×.")


def memory_of_report() -> None:
    header("replicates kept in each of 2 cells, for 3 methods", "peak MB of `simstudy report`")
    for replicates in (100_000, 1_000_000):
        methods = {"tests": "chi2", "estimators": ["delta_dl", "tau2_dl"], "keep": "all"}
        config = methods | {"replicates": replicates, "grid": {"I": 10, "N": 60, "tau2": [0, 0.1]}}
        with tempfile.TemporaryDirectory() as folder:
            run(config, "--out", folder)
            job = Popen([*SIMSTUDY, "report", folder], stdout=subprocess.DEVNULL)
            row(f"{replicates:,}", os.wait4(job.pid, 0)[2].ru_maxrss // 1024)


def baseline_for_the_tables() -> None:
    """It has no unequal sizes and no τ², so it gets the balanced null cell of the same I and N."""
    for name in REPLICATES:
        config = read_config(CONFIGS / f"{name}.yaml")
        for cell in config.cells:
            sampler = config.recipe.sampler
            numpy_baseline.run(cell.I, int(cell.N), cell.delta, config.replicates, sampler)


def paper() -> None:
    run(SMALL)
    each = (
        f"simstudy.run({str(CONFIGS / name) + '.yaml'!r}, out={name!r}, jobs=2)"
        for name in REPLICATES
    )
    grids = [sys.executable, "-c", "; ".join(["import simstudy", *each])]
    base, four, whole = race(
        baseline_for_the_tables,
        partial(call, grids),
        partial(call, [*SIMSTUDY, "reproduce", "--jobs", 2]),
        rounds=3,
    )
    header("step", "seconds", "share of the baseline")
    row("baseline, the four tables' cells, one core", f"{base:.1f}", 1)
    row("the four tables' grids, two cores", f"{four:.1f}", f"{four / base:.3f}")
    row("the rest of `simstudy reproduce`", f"{whole - four:.1f}", f"{(whole - four) / base:.3f}")
    cached, first, helped = race(
        partial(run, SMALL, "--jobs", 2),
        partial(run, SMALL, "--jobs", 2, NUMBA_CACHE_DIR="cache"),
        partial(subprocess.run, [*SIMSTUDY, "--help"], capture_output=True),
        rounds=3,
    )
    print(f"\nCompiling adds {first - cached:.1f} s to a first run. `--help` takes {helped:.2f} s.")


def studies() -> None:
    header("studies of distinct sizes", "seconds for `simstudy test`")
    with tempfile.TemporaryDirectory() as folder:
        for count in (10, 1000, 10_000):
            path = Path(folder, "studies.csv")
            rows = (f"{5 + k},{6 + k},{0.3 + (k % 7 - 3) / (5 + k) ** 0.5}" for k in range(count))
            path.write_text("\n".join(["n_t,n_c,g", *rows]))
            (seconds,) = race(partial(call, [*SIMSTUDY, "test", path]), rounds=3)
            row(f"{count:,}", f"{seconds:.1f}")


def review() -> None:
    """A Cochrane review's data rows, with 2 to 12 studies in each analysis and sizes that vary."""
    rng = random.Random(0)
    arms = [f"{arm} {part}" for arm in ("Experimental", "Control") for part in ("mean", "SD", "N")]
    header("analyses", "seconds for `simstudy test`")
    with tempfile.TemporaryDirectory() as folder:
        for count in (300, 3000):
            lines = [",".join(["Analysis group,Analysis number,Analysis name,Study", *arms])]
            for k in range(count):
                for study in range(rng.choice([2, 2, 3, 4, 4, 6, 8, 12])):
                    n = 5 + int(rng.lognormvariate(3, 1))
                    both = (
                        f"{rng.gauss(mean, 1.5):.2f},{rng.uniform(4, 6):.2f},{n + rng.randrange(4)}"
                        for mean in (21, 19)
                    )
                    lines.append(f"{1 + k // 10},{1 + k % 10},Score,Trial {study},{','.join(both)}")
            path = Path(folder, "review.csv")
            path.write_text("\n".join(lines))
            (seconds,) = race(partial(call, [*SIMSTUDY, "test", path]), rounds=1)
            row(f"{count:,}", f"{seconds:.1f}")
