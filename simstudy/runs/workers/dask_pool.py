"""Running tasks on a Dask cluster, whose workers can come and go."""

import contextlib
import logging
import queue
import sys
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import count, islice
from typing import Any

from ...core.system.errors import InputError, SimstudyError

_LEAST_AHEAD = 512  # tasks; enough for a cluster that is still growing
_PATIENCE = 1  # seconds without a result, after which the workers are counted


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


class DaskPool:
    """The workers of a cluster.

    Tasks go straight to the client. joblib's backend for Dask never reports a killed worker, leaves
    tasks running when it is stopped, and with a single thread does the work in this process.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._is_waiting = client, False

    @property
    def size(self) -> int:
        with _reported():
            return max(sum(self._client.nthreads().values()), 2)

    @contextlib.contextmanager
    def map(self, calls: Iterable[Any]) -> Iterator[Iterator[Any]]:
        """The results of `joblib.delayed` calls as they finish. Leaving early cancels the rest."""
        pending: set[Any] = set()
        try:
            yield self._results(iter(calls), pending)
        finally:
            if pending and self._client.status == "running":
                with contextlib.suppress(OSError, CancelledError):
                    self._client.cancel(list(pending))

    def _results(self, calls: Iterator[Any], pending: set[Any]) -> Iterator[Any]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        ranks = count(0, -1)  # so that a task whose worker died is the next to be tried
        ahead = max(4 * self.size, _LEAST_AHEAD)
        with _reported():
            self._count_workers("The Dask cluster has no workers yet. Waiting for the first.")
            while True:
                for function, arguments, _ in islice(calls, ahead - len(pending)):
                    rank = next(ranks)
                    future = self._client.submit(function, *arguments, pure=False, priority=rank)
                    pending.add(future)
                    future.add_done_callback(finished.put)
                if not pending:
                    return
                try:
                    future = finished.get(timeout=_PATIENCE)
                    result = future.result(timeout=10 * _PATIENCE)
                except (queue.Empty, TimeoutError) as error:
                    if isinstance(error, TimeoutError):  # it left with its worker, and is made anew
                        finished.put(future)
                    self._count_workers("The Dask cluster has no workers left. Waiting for more.")
                    continue
                pending.remove(future)
                future.release()
                self._is_waiting = False
                yield result

    def _count_workers(self, if_none: str) -> None:
        """Warn once each time that the cluster is found empty."""
        is_empty = not self._client.nthreads()
        if is_empty and not self._is_waiting:
            warnings.warn(if_none, stacklevel=2)
        self._is_waiting = is_empty


@contextlib.contextmanager
def _reported() -> Iterator[None]:
    """Any failure of Dask itself: workers that keep dying, a lost scheduler, a missing import."""
    try:
        yield
    except (SimstudyError, Warning):
        raise
    except Exception as error:
        raise SimstudyError(
            f"Dask could not finish a task ({type(error).__name__}: {str(error)[:300]}). Finished "
            "work is kept. Check the scheduler and the workers' logs, then run again to resume."
        ) from None
