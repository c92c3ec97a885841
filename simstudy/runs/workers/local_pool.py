"""Running tasks on this machine, with joblib."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import joblib

from ...core.system.libraries import require_known_release
from .loky_shutdown import GatedBackend
from .process_setup import ctrl_c_held, safe_import_path, start_trackers, start_worker


class LocalPool:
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
