"""The sbatch script for a job array of shards."""

import math
import shlex
import sys
from pathlib import Path

from ..design.config import Config
from .blocks import whole_cell
from .costs import cost

_SCRIPT = """\
#!/bin/bash
#SBATCH --job-name=simstudy
#SBATCH --array=0-{last}
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time={minutes}
#SBATCH --output=simstudy-%A_%a.log

# Options given to sbatch override those above: --partition, --account, --cpus-per-task, --time.
# A shard that is stopped keeps its work. `simstudy status` names the shards to submit again,
# and `simstudy collect` writes the summaries once all are done.
set -euo pipefail
exec {command} \\
    --shard "${{SLURM_ARRAY_TASK_ID}}/{shards}"
"""


def array_script(config: Config, path: Path, folder: Path, shards: int) -> str:
    """Users' paths stand only in the command, quoted, and never in a directive or a comment."""
    blocks = (whole_cell(config, cell) for cell in config.cells)
    each = sum(cost(config.recipe, block) for block in blocks) / shards
    command = [sys.executable, "-m", "simstudy", "run", path.absolute(), "--out", folder.absolute()]
    return _SCRIPT.format(
        last=shards - 1,
        shards=shards,
        minutes=10 + math.ceil(4 * each / 60e9),  # room for a node four times slower
        command=shlex.join(map(str, command)),
    )
