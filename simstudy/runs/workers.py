"""Where tasks run: in this process, on its threads, in local worker processes, or on Dask."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from numbers import Integral
from typing import Any

import joblib

from ..system.errors import InputError
from .dask_cluster import DaskPool, active_client, connect, import_dask
from .spawning import ctrl_c_held, safe_import_path, start_trackers
from .startup import start_worker
from .stopping import GatedBackend

MAX_JOBS = 1024


def available_cpus() -> int:
    """The least of what affinity and cgroups allow (joblib knows both) and Slurm's allocation."""
    cpus = joblib.cpu_count()
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "SLURM_JOB_CPUS_PER_NODE"):
        # The last is a list over nodes, such as 24(x2),12.
        counts = re.findall(r"(?:^|,)\s*(\d+)", os.environ.get(name, ""))
        if counts:
            return max(min(cpus, *map(int, counts)), 1)
    return cpus


class Pool:
    """`size` local processes, or with a size of 1, this one."""

    def __init__(self, size: int) -> None:
        self.size = size

    @contextlib.contextmanager
    def map(self, calls: Iterable[Any]) -> Iterator[Iterator[Any]]:
        """The results of `joblib.delayed` calls as they finish. Leaving early stops the rest."""
        backend = GatedBackend(
            inner_max_num_threads=1, initializer=start_worker, initargs=(os.getpid(),)
        )
        with joblib.parallel_config(backend=backend, n_jobs=self.size):
            parallel = joblib.Parallel(
                return_as="generator_unordered",
                batch_size=1,
                pre_dispatch=2 * self.size,  # with more than its queue holds, loky cannot stop
                max_nbytes=None,
            )
        with contextlib.ExitStack() as stack:
            if self.size > 1:
                stack.enter_context(safe_import_path())
                start_trackers()
            with ctrl_c_held() if self.size > 1 else contextlib.nullcontext():
                results = parallel(calls)
                stack.callback(_abandon, results)
            yield results


class ThreadPool:
    """`size` threads of this process. They start at once, and kernels release Python's lock."""

    def __init__(self, size: int) -> None:
        self.size = size

    @contextlib.contextmanager
    def map(self, calls: Iterable[Any]) -> Iterator[Iterator[Any]]:
        """As `Pool.map`, but leaving early waits for the calls that have begun."""
        executor = ThreadPoolExecutor(self.size)
        try:
            futures = [executor.submit(call, *args, **kwargs) for call, args, kwargs in calls]
            yield (future.result() for future in as_completed(futures))
        finally:
            executor.shutdown(cancel_futures=True)


def _abandon(results: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # joblib warns of the tasks that it cancels
        results.close()


@contextlib.contextmanager
def open_pool(
    jobs: int | None, scheduler: str | None, short: bool = False
) -> Iterator[Pool | DaskPool]:
    """The pool that the options ask for. By default, a `short` run does not wait for workers."""
    if scheduler:
        with connect(scheduler) as client:
            yield DaskPool(client)
    elif jobs is None and (client := active_client()):
        yield DaskPool(client)
    else:
        yield Pool(jobs or (1 if short else available_cpus()))


def checked_jobs(jobs: int | None, scheduler: str | None = None) -> int | None:
    if jobs is not None and scheduler:
        raise InputError("With a scheduler, the cluster sets the number of workers. Drop jobs.")
    if scheduler:
        import_dask()
    if jobs is not None and not (
        isinstance(jobs, Integral) and (jobs == -1 or 1 <= jobs <= MAX_JOBS)
    ):
        raise InputError(f"jobs is {jobs!r}. Give a number from 1 to {MAX_JOBS}, or -1 for all.")
    return available_cpus() if jobs == -1 else jobs and int(jobs)
