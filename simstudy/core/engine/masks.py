"""Marking the few of 64 lanes that a vectorised loop leaves to be taken one by one."""

import numpy as np

from .bits import u64
from .jit import inline

_BITS = u64(1) << np.arange(64, dtype=u64)  # loading these is quicker than shifting


@inline
def bit_if(condition: bool, place: int) -> u64:
    """A word with the bit at that place set if the condition holds, and otherwise 0."""
    return _BITS[place] if condition else u64(0)
