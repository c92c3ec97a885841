"""The whole paper: simulate, compare, and write every table and figure.

Importing is a good part of the wait, so no process imports more than its job needs. This one
simulates, on threads, and writes the tables. Others draw each figure as soon as its run is done,
and are started before the rest is imported here.
"""

from pathlib import Path

from ..runs.background import in_background
from ..runs.cores import Cores
from ..runs.jobs import available_cpus, checked_jobs
from ..system.signals import stoppable

_MOST_DRAWING = 4  # processes; more would only wait for their runs


def reproduce(out: Path, quick: bool, jobs: int | None) -> tuple[str, bool]:
    """Returns the one-page summary, and whether everything but the errata agrees."""
    cpus = checked_jobs(jobs) or available_cpus()
    cores = Cores(cpus, workers=min(cpus - 1, _MOST_DRAWING))
    with stoppable(), in_background(cores, "simstudy.paper.figures") as begin:
        from .simulations import simulate_and_write

        return simulate_and_write(out, quick, cores, begin)
