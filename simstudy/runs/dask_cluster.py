"""Reaching a Dask cluster, and making joblib's backend for it safe for long runs."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import joblib

from ..system.errors import InputError, SimstudyError

_WORKER_WAIT = 24 * 3600  # seconds; workers from dask-jobqueue may sit in the queue


def import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. "
            "In the project's folder, run: pip install '.[cluster]'"
        ) from None
    return distributed


def active_client() -> Any:
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            return distributed.default_client()
    return None


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of our own. We report its failures, so the tracebacks that it logs are dropped."""
    logger = logging.getLogger("distributed.client")
    logger.addFilter(_has_no_traceback)
    try:
        with _client(address) as client:
            yield client
    finally:
        logger.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def _client(address: str) -> Any:
    try:
        return import_dask().Client(address, set_as_default=False)
    except ValueError as error:
        raise InputError(f"Bad scheduler '{address}': {error}. Use tcp://HOST:PORT.") from None
    except (OSError, TypeError) as error:
        raise SimstudyError(
            f"No Dask scheduler answers at {address} ({error}). Check that it is running."
        ) from None


def failure(error: BaseException) -> SimstudyError:
    return SimstudyError(
        f"Dask could not finish a task ({type(error).__name__}: {str(error)[:300]}). Finished work "
        "is kept. Check the scheduler and the workers' logs, then run again to resume."
    )


def dask_backend(client: Any) -> Any:
    if not client.nthreads():
        warnings.warn("The Dask cluster has no workers yet. Waiting for the first.", stacklevel=2)
    options = {"client": client, "wait_for_workers_timeout": _WORKER_WAIT}
    with joblib.parallel_config(backend="dask", **options) as config:
        backend = config["backend"]
    submit, count_threads = backend.submit, backend.effective_n_jobs

    # joblib never hears of a task that Dask itself failed (its workers kept dying, or could not
    # import simstudy), and would wait for it for ever.
    def submit_and_watch(task: Any, callback: Any) -> Any:
        def report(future: Any) -> None:
            if error := future.exception():
                callback(failure(error))

        future = submit(task, callback)
        future.add_done_callback(report)
        return future

    backend.submit = submit_and_watch
    # Told of a single thread, joblib would do all the work here, perhaps on a login node.
    backend.effective_n_jobs = lambda n_jobs: max(count_threads(n_jobs), 2)
    return backend
