"""Jobs that other processes do while this one goes on with its own work."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from typing import Any

from joblib.externals import loky

from .spawning import ctrl_c_held, safe_import_path
from .startup import prepare, start_worker

Job = Callable[[], Any]
Begin = Callable[[Job], Job]  # starts a job, and returns a function that gives its result


@contextlib.contextmanager
def in_background(workers: int, module: str) -> Iterator[Begin]:
    """Start so many processes, if any, and have each import the module that the jobs need.

    A job is done in this process if no worker has it when its result is wanted, or if a worker
    has died. So it must be safe to do twice. Leaving the block kills the workers.
    """
    if not workers:
        yield lambda job: job
        return
    with safe_import_path(), contextlib.ExitStack() as stack:
        # Jobs wait in `line`, because loky cannot stop with more than its own queue holds.
        line = ThreadPoolExecutor(2 * workers)
        with ctrl_c_held():
            processes = loky.ProcessPoolExecutor(
                workers, initializer=start_worker, initargs=(os.getpid(),)
            )
            stack.callback(processes.shutdown, kill_workers=True)
            stack.callback(line.shutdown, wait=False, cancel_futures=True)
            for _ in range(workers):
                processes.submit(prepare, module)

        def begin(job: Job) -> Job:
            future = line.submit(lambda: processes.submit(job).result())

            def result() -> Any:
                if not future.cancel():
                    with contextlib.suppress(BrokenExecutor):
                        return future.result()
                return job()

            return result

        yield begin
