"""What runs in a worker. It imports neither pandas nor PyArrow, and touches no run folder."""

import time
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.special  # noqa: F401  # now, or threads could race to import it at first use

from ..config.recipe import Recipe
from ..core.system.errors import SimstudyError
from ..core.system.version import __version__
from ..store.ledger import Record
from .blocks import Block, simulate_block
from .costs import cost


class Outcome(NamedTuple):
    records: list[Record]
    warnings: list[str]
    work: float  # the seconds that they were estimated to take
    seconds: float
    error: SimstudyError | None  # what stopped the blocks that have no record


@cache
def _start_up() -> None:
    """Once in each process that works, free a large block that was never touched.

    glibc returns freed memory to the system unless it has once freed a block of about that size.
    Every batch would then fault its pages in anew, which costs more than filling them.
    """
    np.empty(30 * 2**20, np.uint8)


def perform(recipe: Recipe, blocks: list[Block], version: str) -> Outcome:
    """Simulate the blocks in turn, up to the first that fails."""
    _start_up()
    records: list[Record] = []
    warnings: list[str] = []
    began = time.perf_counter()
    work = 0.0
    failure = None
    try:
        if version != __version__:
            raise SimstudyError(
                f"A worker has simstudy {__version__}, not {version}. Install the same on all."
            )
        for block in blocks:
            simulated = simulate_block(recipe, block)
            records += simulated.records
            warnings += simulated.warnings
            work += cost(recipe, block) / 1e9
    except SimstudyError as error:
        failure = error
    return Outcome(records, warnings, work, time.perf_counter() - began, failure)
