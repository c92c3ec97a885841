"""One SFC64 generator per replicate, advanced for 256 replicates side by side.

A generator's state is four words, stored at lane + 0, 1, 2 and 3 times LANES of one flat array.
Offsets that are constants let LLVM see that lanes never overlap, and so vectorise across them.
What is drawn from which word is part of the stored format: see docs/reproducibility.md.
"""

import numpy as np
from numpy.typing import NDArray

from .bits import prefer_wide_vectors, u64
from .jit import helper, inline

Words = NDArray[np.uint64]
Lanes = NDArray[np.int64]  # the number of the replicate in each lane, of shape (blocks, LANES)

LANES = 256
STATE_SIZE = 4 * LANES
_GOLDEN = u64(0x9E3779B97F4A7C15)


@inline
def _mix(z: u64) -> u64:
    """SplitMix64's output function, a bijection."""
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@inline
def _step(a: u64, b: u64, c: u64, counter: u64) -> tuple[u64, u64, u64, u64]:
    """One step of SFC64: its word, and the next a, b and c."""
    word = a + b + counter
    return word, b ^ (b >> u64(11)), c + (c << u64(3)), ((c << u64(24)) | (c >> u64(40))) + word


@inline
def next_words(state: Words, lane: int) -> tuple[u64, u64]:
    """The lane's next two words."""
    counter = state[3 * LANES + lane]
    first, a, b, c = _step(state[lane], state[LANES + lane], state[2 * LANES + lane], counter)
    second, a, b, c = _step(a, b, c, counter + u64(1))
    state[lane], state[LANES + lane], state[2 * LANES + lane] = a, b, c
    state[3 * LANES + lane] = counter + u64(2)
    return first, second


@helper
def seed_lanes(state: Words, key: Words, replicates: Lanes) -> None:
    """Start one block's replicates as NumPy starts SFC64: three words, and twelve steps."""
    prefer_wide_vectors()
    key_a, key_b, key_c = key[0], key[1], key[2]
    for lane in range(LANES):
        offset = u64(replicates[lane]) * _GOLDEN
        a, b, c = _mix(key_a + offset), _mix(key_b + offset), _mix(key_c + offset)
        for counter in range(1, 13):
            _, a, b, c = _step(a, b, c, u64(counter))
        state[lane], state[LANES + lane], state[2 * LANES + lane] = a, b, c
        state[3 * LANES + lane] = u64(13)
