"""This checkout against the first release, in turns. It needs the project's git history."""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from commands import SIMSTUDY, call
from timing import header, race, row

FIRST = "f91b03c"
ROOT = Path(__file__).parents[1]
_SERVER = """\
import json, sys, simstudy
for line in sys.stdin:
    simstudy.run(json.loads(line), jobs=1)
    print(flush=True)
"""


@contextlib.contextmanager
def first_release() -> Iterator[str]:
    """A folder with the first release's files."""
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.run(["git", "archive", FIRST], cwd=ROOT, capture_output=True, check=True)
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
    header("sampler", "I", FIRST, "now", "ratio of times")
    with first_release() as folder, _runner(folder) as old, _runner(ROOT) as new:
        for sampler in ("pooled", "arms"):
            for I in (5, 20, 50):
                grid = {"I": I, "N": 40, "delta": 0.5}
                config = {"replicates": 40_000_000 // I, "sampler": sampler, "grid": grid}
                before, now = race(partial(old, config), partial(new, config), rounds=9)
                row(sampler, I, f"{before * 25:.1f}", f"{now * 25:.1f}", f"{now / before:.2f}")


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
    header("command", FIRST, "now", "ratio of times")
    with first_release() as folder:
        for name, (arguments, config) in cases.items():
            command = partial(call, [*SIMSTUDY, *arguments], config, PYTHONDONTWRITEBYTECODE="")
            rivals = [partial(command, PYTHONPATH=str(package)) for package in (folder, ROOT)]
            race(*rivals, rounds=1)  # compiles
            before, now = race(*rivals, rounds=11)
            row(name, f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.2f}")
