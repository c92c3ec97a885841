"""Where tasks run: in this process, in local worker processes, or on Dask."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import joblib

from ..system.libraries import require_known_release
from .dask_cluster import DaskPool, active_client, connect
from .jobs import available_cpus
from .spawning import ctrl_c_held, safe_import_path, start_trackers, start_worker
from .stopping import GatedBackend


class Pool:
    """`size` local processes, or with a size of 1, this one."""

    def __init__(self, size: int) -> None:
        require_known_release(joblib)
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
