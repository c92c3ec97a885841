"""What runs in a worker. It imports neither pandas nor PyArrow, and touches no run folder."""

import os
import signal
import threading
import time

from .. import __version__
from ..design.recipe import Recipe
from ..errors import SimstudyError
from .ledger import Record
from .plan import Block

Outcome = tuple[list[Record], SimstudyError | None]


def perform(recipe: Recipe, blocks: list[Block], version: str) -> Outcome:
    """The finished blocks, and the error that stopped the rest, if any."""
    from ..engine.blocks import simulate_block  # a parent that only hands out work needs no Numba

    records: list[Record] = []
    if version != __version__:
        return records, SimstudyError(
            f"A worker has simstudy {__version__}, not {version}. Install the same version on all."
        )
    for block in blocks:
        try:
            tally = simulate_block(recipe, block.cell, block.start, block.stop)
        except SimstudyError as error:
            return records, error
        records.append(Record(block.cell.id, block.start, tally, block.goal))
    return records, None


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows a launcher can stand between parent and worker
        threading.Thread(target=watch, daemon=True).start()
