"""This checkout against the last release, in turns. It needs the project's git history."""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from commands import SIMSTUDY, call
from estimators import FIVE
from timing import header, race, row

LAST = "6c6f57d"
ROOT = Path(__file__).parents[1]
_SERVER = """\
import json, sys, simstudy
for line in sys.stdin:
    simstudy.run(json.loads(line), jobs=1)
    print(flush=True)
"""


@contextlib.contextmanager
def last_release() -> Iterator[str]:
    """A folder with the last release's files."""
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.run(["git", "archive", LAST], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=files.stdout, check=True)
        yield folder


@contextlib.contextmanager
def _runner(folder: str | Path) -> Iterator[Callable[[object], None]]:
    """A function that runs a config in a lasting process, with the package in that folder."""
    command, pipe = [sys.executable, "-c", _SERVER], subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True) as process:

        def run(config: object) -> None:
            print(json.dumps(config), file=process.stdin, flush=True)
            if not process.stdout.readline():
                sys.exit(f"failed in {folder}: {config}")

        yield run


def engine() -> None:
    """The cases of the `engine` section, in ns per simulated study."""
    header("sampler", "I", LAST, "now", "ratio of times")
    with last_release() as folder, _runner(folder) as old, _runner(ROOT) as new:
        for sampler in ("pooled", "arms"):
            for I in (5, 20, 50):
                grid = {"I": I, "N": 40, "delta": 0.5}
                config = {"replicates": 10_000_000 // I, "sampler": sampler, "grid": grid}
                before, now = race(partial(old, config), partial(new, config), rounds=15)
                row(sampler, I, f"{before * 100:.1f}", f"{now * 100:.1f}", f"{now / before:.2f}")


def estimators() -> None:
    """The cases of the `estimators` section, and the closed forms, in ns per simulated study."""
    header("methods", "I", LAST, "now", "ratio of times")
    closed = ["tau2_he", "tau2_sj", "delta_ssw"]
    with last_release() as folder, _runner(folder) as old, _runner(ROOT) as new:
        for name, methods in (("the five", FIVE), (", ".join(closed), closed)):
            for I in (5, 30, 100):
                grid = {"I": I, "N": 40, "delta": 0.5, "tau2": 0.1}
                config = {"replicates": 5_000_000 // I, "sampler": "pooled", "grid": grid}
                config |= {"tests": [], "estimators": methods}
                before, now = race(partial(old, config), partial(new, config), rounds=15)
                row(name, I, f"{before * 200:.1f}", f"{now * 200:.1f}", f"{now / before:.2f}")


def waits() -> None:
    """Whole commands on two workers, each in an empty folder, with kernels and bytecode cached."""
    grid = {"I": [5, 10], "N": list(range(20, 120)), "delta": [k / 25 for k in range(50)]}
    ten = ROOT / "benchmarks" / "ten_studies.csv"
    cases = {
        "`simstudy reproduce`": (["reproduce", "--jobs", 2], None),
        "10,000 cells of 1,000 replicates": (
            ["run", "grid.yaml", "--jobs", 2],
            {"replicates": 1000, "grid": grid},
        ),
        "`simstudy test` on 10 studies": (["test", ten], None),
    }
    header("command", LAST, "now", "ratio of times")
    with last_release() as folder:
        for name, (arguments, config) in cases.items():
            command = partial(call, [*SIMSTUDY, *arguments], config, PYTHONDONTWRITEBYTECODE="")
            rivals = [partial(command, PYTHONPATH=str(package)) for package in (folder, ROOT)]
            race(*rivals, rounds=1)  # compiles
            before, now = race(*rivals, rounds=3)
            row(name, f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.2f}")
