"""Jobs that other processes do while this one goes on with its own work."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

from joblib.externals import loky

from .spawning import ctrl_c_held, safe_import_path
from .startup import start_worker
from .stopping import Gate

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
        line = ThreadPoolExecutor(2 * workers)  # where jobs wait for a place with the workers
        gate = Gate()
        with ctrl_c_held():
            processes = loky.ProcessPoolExecutor(
                workers, initializer=start_worker, initargs=(os.getpid(), module)
            )
            stack.callback(processes.shutdown, kill_workers=True)
            stack.callback(gate.close)
            stack.callback(line.shutdown, wait=False, cancel_futures=True)
            gate.let_through(partial(processes.submit, int))  # any first job starts them all

        def do_elsewhere(job: Job) -> Any:
            return gate.let_through(partial(processes.submit, job)).result()

        def begin(job: Job) -> Job:
            future = line.submit(do_elsewhere, job)

            def result() -> Any:
                if not future.cancel():
                    with contextlib.suppress(BrokenExecutor):
                        return future.result()
                return job()

            return result

        yield begin
