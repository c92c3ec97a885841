"""Timing rivals fairly on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable


def race(*rivals: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each rival's median seconds, taking turns so that all meet the same conditions."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds):
        for times, rival in zip(seconds, rivals, strict=True):
            began = time.perf_counter()
            rival()
            times.append(time.perf_counter() - began)
    return [statistics.median(times) for times in seconds]


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
