"""How many workers to start."""

import os
import re
from numbers import Integral

from ...core.system.errors import InputError

MAX_JOBS = 1024


def available_cpus() -> int:
    """The least of what affinity and cgroups allow (joblib knows both) and Slurm's allocation."""
    import joblib  # only now: it is slow to import, and not needed if the user gives the number

    cpus = joblib.cpu_count()
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "SLURM_JOB_CPUS_PER_NODE"):
        # The last is a list over nodes, such as 24(x2),12.
        if counts := re.findall(r"(?:^|,)\s*(\d+)", os.environ.get(name, "")):
            return max(min(cpus, *map(int, counts)), 1)
    return cpus


def checked_jobs(jobs: int | None, scheduler: str | None = None) -> int | None:
    if jobs is not None and scheduler:
        raise InputError("With a scheduler, the cluster sets the number of workers. Drop jobs.")
    if scheduler:
        from .dask_pool import import_dask

        import_dask()
    is_valid = isinstance(jobs, Integral) and (jobs == -1 or 1 <= jobs <= MAX_JOBS)
    if jobs is not None and not is_valid:
        raise InputError(f"jobs is {jobs!r}. Give a number from 1 to {MAX_JOBS}, or -1 for all.")
    return available_cpus() if jobs == -1 else jobs and int(jobs)
