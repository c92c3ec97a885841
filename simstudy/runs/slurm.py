"""The sbatch script for a job array of shards."""

import math
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..config.config import Config
from ..core.system.errors import InputError, SimstudyError
from ..store.manifest import begin
from .forecast import Forecast, duration

_HIGHEST_INDEX = 1000  # with Slurm's default MaxArraySize
_SLOWER_NODE = 4  # how many times slower than the estimate a shard may run
_START_MINUTES = 10
_DIRECTIVE = re.compile(r"-{0,2}([a-zA-Z][\w-]*)(?:[= ] *(.+))?", re.ASCII)
# No memory is asked for: sbatch refuses --mem beside --mem-per-cpu, whichever of them stood here.
# Nor are CPUs: Slurm's default is one, and a shard uses all that it is given.
# -P keeps the current folder, with whatever Python files it has, off the import path.
_SCRIPT = """\
#!/bin/bash
{directives}

# Options given to sbatch override those above. Allow 1 GB for each CPU, if your site's default is
# less. The heaviest shard should take about {heaviest} on one core.
# A shard that is stopped keeps its work. `simstudy status` names the shards to submit again,
# and `simstudy collect` writes the summaries once all are done.
set -e
{setup}exec {command} \\
    --shard "${{SLURM_ARRAY_TASK_ID:?submit this with sbatch}}/{shards}"
"""


@dataclass(frozen=True)
class Site:
    """What a cluster needs: options of sbatch, lines of shell, and a cap on running tasks."""

    directives: Sequence[str] = ()
    setup: Sequence[str] = ()
    most_running: int | None = None


def array_script(config: Config, path: Path, folder: Path, shards: int, site: Site) -> str:
    """The script. Users' paths stand only in the command, quoted, and never in a directive.

    The folder records the run at once, so that it counts as unfinished while its shards wait.
    """
    theirs = dict(map(_directive, site.directives))
    if site.most_running is not None and site.most_running < 1:
        raise InputError(f"--max-running is {site.most_running}. Give 1 or more.")
    forecast = Forecast(config, folder)
    seconds = [forecast.seconds(blocks) for blocks in forecast.of_shards(shards)]
    _warn_of_shards(config, shards, busy=sum(map(bool, seconds)))
    try:
        begin(folder, forecast.config, shards, site.most_running)
    except SimstudyError as error:
        warnings.warn(f"{error} Until a shard starts, `status` cannot know of it.", stacklevel=2)
    ours = {
        "--job-name": "simstudy",
        "--array": f"0-{shards - 1}" + (f"%{site.most_running}" if site.most_running else ""),
        "--ntasks": "1",
        "--time": str(_START_MINUTES + math.ceil(_SLOWER_NODE * max(seconds) / 60)),
        "--output": "simstudy-%A_%a.log",
    }
    lines = []
    for name, value in (ours | theirs).items():
        joint = "=" if name.startswith("--") else " "
        lines.append(f"#SBATCH {name}{joint}{value}" if value else f"#SBATCH {name}")
    python = [sys.executable, "-P", "-m", "simstudy"]
    return _SCRIPT.format(
        directives="\n".join(lines),
        heaviest=duration(max(seconds)),
        setup="".join(f"{line}\n" for line in site.setup),
        command=shlex.join([*python, "run", str(path.absolute()), "--out", str(folder.absolute())]),
        shards=shards,
    )


def _directive(text: str) -> tuple[str, str]:
    """An option's name with its dashes, and its value as sbatch reads it from a script."""
    match = _DIRECTIVE.fullmatch(text.strip())
    if not match or not text.isprintable():
        raise InputError(f"--directive {text!r} is not one option of sbatch. Write it like mem=2G.")
    name = "-" * min(len(match[1]), 2) + match[1]
    value = match[2] or ""
    if name in ("--array", "-a"):
        raise InputError("The array follows from --shards and --max-running. Drop that directive.")
    if re.search(r"[\s#'\"\\]", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return name, value


def _warn_of_shards(config: Config, shards: int, busy: int) -> None:
    if busy < shards:
        why = "With `precision`, a cell cannot be divided. " if config.precision else ""
        mend = f"Use --shards {busy}." if busy else "The run is complete."
        warnings.warn(
            f"{shards - busy:,} of {shards:,} shards would be empty. {why}{mend}", stacklevel=2
        )
    if shards - 1 > _HIGHEST_INDEX:
        warnings.warn(
            f"By default Slurm refuses array indices above {_HIGHEST_INDEX:,}. Use fewer shards, "
            "or check your site's limit with: scontrol show config | grep MaxArraySize",
            stacklevel=2,
        )
