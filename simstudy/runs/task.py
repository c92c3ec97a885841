"""What runs in a worker. It imports neither pandas nor PyArrow, and touches no run folder."""

import os
import signal
import threading
import time
from typing import NamedTuple

from .. import __version__
from ..design.recipe import Recipe
from ..errors import SimstudyError
from ..garbage import collect_less
from .ledger import Record
from .plan import Block


class Outcome(NamedTuple):
    records: list[Record]
    seconds: float
    error: SimstudyError | None  # what stopped the blocks that have no record


def perform(recipe: Recipe, blocks: list[Block], version: str) -> Outcome:
    from ..engine.blocks import simulate_block  # a parent that only hands out work needs no Numba

    records, began, failure = [], time.perf_counter(), None
    try:
        if version != __version__:
            raise SimstudyError(
                f"A worker has simstudy {__version__}, not {version}. Install the same on all."
            )
        for block in blocks:
            tally = simulate_block(recipe, block.cell, block.start, block.stop)
            records.append(Record(block.cell.id, block.start, tally, block.goal))
    except SimstudyError as error:
        failure = error
    return Outcome(records, time.perf_counter() - began, failure)


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_less()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows a launcher can stand between parent and worker
        threading.Thread(target=watch, daemon=True).start()
