"""Jobs that other processes do while this one goes on with its own work.

Each worker is a plain Python that takes pickled jobs from a pipe. A pool of loky's would start two
more processes to track its locks, and have joblib imported twice more.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

from .cores import Cores
from .spawning import ctrl_c_held

Job = Callable[[], Any]
Begin = Callable[[Job], Job]  # starts a job, and returns a function that gives its result

_PROGRAM = (
    "import sys; _, parent, module, *sys.path = sys.argv; "
    "from simstudy.runs.startup import serve; serve(int(parent), module)"
)


class _WorkerGoneError(Exception):
    """The worker ended before it answered."""


class _Worker:
    def __init__(self, module: str) -> None:
        command = [sys.executable, "-c", _PROGRAM, str(os.getpid()), module, *map(str, sys.path)]
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def do(self, job: Job) -> Any:
        message = pickle.dumps(job)
        try:
            self._process.stdin.write(message)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise _WorkerGoneError from error

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self._process.stdout.close()
        with contextlib.suppress(OSError):  # part of a job may be left unsent
            self._process.stdin.close()


@contextlib.contextmanager
def in_background(cores: Cores, module: str) -> Iterator[Begin]:
    """Start the cores' workers, if any, and have each import the module that the jobs need.

    A job is done in this process if no worker has it when its result is wanted, or if it fails in
    a worker, or the worker dies. So it must be safe to do twice. Leaving the block kills the
    workers.
    """
    if not cores.workers:
        yield lambda job: job
        return
    started: list[_Worker] = []
    free: SimpleQueue[_Worker] = SimpleQueue()
    line = ThreadPoolExecutor(cores.workers)  # where jobs wait for a worker

    def do_elsewhere(job: Job) -> Any:
        worker = free.get()
        try:
            return worker.do(job)
        finally:
            free.put(worker)

    def begin(job: Job) -> Job:
        cores.add_jobs(+1)
        future = line.submit(do_elsewhere, job)
        future.add_done_callback(lambda _: cores.add_jobs(-1))

        def result() -> Any:
            if not future.cancel():
                with contextlib.suppress(_WorkerGoneError):
                    return future.result()
            return job()

        return result

    try:
        with ctrl_c_held():
            for _ in range(cores.workers):
                started.append(_Worker(module))
                free.put(started[-1])
        yield begin
    finally:
        for worker in started:
            worker.kill()
        line.shutdown(cancel_futures=True)
        for worker in started:
            worker.close()
