"""The work array that all solvers use, and the pieces of their kernels' signatures.

Kernels take the studies as tiles, and other arrays with the shape (blocks, lanes). They work on one
block at a time, in the rows of one flat array: offsets that are constants let their loops
vectorise. A lane that has finished is frozen, so its result never depends on the lanes beside it.
Kernels also pack assignments, and use & and | for `and` and `or`, to spare their loops a branch.
"""

import numpy as np

from ..core.engine.jit import helper
from ..core.engine.streams import LANES
from ..core.system.arrays import Array

# Rows: each lane's τ², a value near its mean effect, and whether it is unfinished.
TAU2, CENTRE, ACTIVE, SUMS = (k * LANES for k in range(4))
FREE = SUMS + 7 * LANES
WORK_SIZE = FREE + 14 * LANES

STUDIES = "f8[::1], f8[:,:,::1], f8[:,:,::1], f8[:,::1]"  # work, y, v and centre
LANE_ARRAY = "f8[:,::1]"


@helper
def load(work: Array, row: int, values: Array) -> None:
    """Copy one block's values into a row."""
    target = work[row:]
    for lane in range(len(values)):
        target[lane] = values[lane]


@helper
def any_active(work: Array, lanes: int) -> bool:
    """Whether a lane of the block is still unfinished."""
    found = 0
    for lane in range(lanes):
        found += work[ACTIVE + lane] != 0
    return found > 0


@helper
def store_results(work: Array, results: Array) -> None:
    """Copy out the row TAU2, with NaN for any lane that has not converged."""
    for lane in range(len(results)):
        results[lane] = np.nan if work[ACTIVE + lane] else work[TAU2 + lane]
