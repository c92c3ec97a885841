"""One normal and one χ² variate for every lane: a sample's mean and its sum of squares.

Box and Muller's (1958) method turns two words into two normals. One is the result; the other is the
proposal x of Marsaglia and Tsang's (2000) method for a gamma of shape d + ⅓ = ν/2.
That takes d(1 + y)³, y = x/√(9d), if a uniform V has
1 − V < exp(h), where

    h = 3d (log(1 + y) − y + y²/2 − y³/3) ≥ −(3d/4) y⁴ / min(1, 1 + y).

As exp(h) ≥ 1 + h, that bound and the first 12 bits of V, which the words have to spare, accept all
but about 1 in 36d proposals with no logarithm and no branch. The other lanes draw the rest of V
and take the exact test, one by one.
"""

import math

from ..system.arrays import Array
from .bits import as_bits, as_float, prefer_wide_vectors, trailing_zeros, u64
from .elementary import (
    circle,
    cosine_of,
    log,
    log_argument,
    log_series,
    sine_of,
    spare_bits,
    turned,
    uniform,
)
from .jit import helper, inline
from .masks import bit_if
from .streams import LANES, STATE_SIZE, Words, next_words
from .tiles import aligned

# Rows of the flat work array, with the results first.
NORMAL, CHI2, PROPOSAL, _WORD, _SINE = (row * LANES for row in range(5))
_UNSETTLED = _SINE  # a word for each group of 64 lanes, where the sines have been used
WORK_SIZE = 5 * LANES
_SCALE = WORK_SIZE  # each lane's own 1/√(9d), in the spare row of `scratch`


def scratch() -> tuple[Words, Array]:
    """Room for the generators' state, and a work array with one row to spare."""
    return aligned(STATE_SIZE, u64), aligned(WORK_SIZE + LANES)


@helper
def two_normals(state: Words, work: Array) -> None:
    """Fill the rows NORMAL and PROPOSAL of `work` with independent standard normals."""
    prefer_wide_vectors()
    _begin_normals(state, work)
    for lane in range(LANES):
        _end_normals(work, lane)


@helper
def _begin_normals(state: Words, work: Array) -> None:
    """Leave the squared radius in NORMAL, the angle's word in PROPOSAL and its cosine in CHI2."""
    prefer_wide_vectors()
    # Short loops with one division or root at most: merged, their long chains of dependent
    # operations stall the processor.
    for lane in range(LANES):
        for_radius, for_angle = next_words(state, lane)
        work[_WORD + lane], work[PROPOSAL + lane] = as_float(for_radius), as_float(for_angle)
        work[CHI2 + lane], work[NORMAL + lane] = log_argument(uniform(for_radius))
    for lane in range(LANES):
        work[_SINE + lane] = sine_of(as_bits(work[PROPOSAL + lane]))
    for lane in range(LANES):
        work[NORMAL + lane] = -2 * log_series(work[CHI2 + lane], work[NORMAL + lane])
        work[CHI2 + lane] = cosine_of(work[_SINE + lane])


@inline
def _end_normals(work: Array, lane: int) -> None:
    """Turn what `_begin_normals` left into the lane's two normals."""
    radius = math.sqrt(work[NORMAL + lane])
    across, up = turned(work[_SINE + lane], work[CHI2 + lane], as_bits(work[PROPOSAL + lane]))
    work[NORMAL + lane], work[PROPOSAL + lane] = radius * across, radius * up


@helper
def normal_and_chi2(state: Words, work: Array, nu: float) -> None:
    """Fill the rows NORMAL and CHI2 of `work`, for any whole ν ≥ 0."""
    prefer_wide_vectors()
    if nu < 2:  # the gamma method needs a shape of 1 or more
        two_normals(state, work)
        for lane in range(LANES):
            work[CHI2 + lane] = nu * work[PROPOSAL + lane] * work[PROPOSAL + lane]
        return

    _begin_normals(state, work)
    d = nu / 2 - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for group in range(LANES // 64):
        unsettled = u64(0)  # a bit for each lane of the group
        for bit in range(64):
            lane = 64 * group + bit
            _end_normals(work, lane)
            unsettled |= bit_if(_propose(work, lane, c, d), bit)
        work[_UNSETTLED + group] = as_float(unsettled)
    # A loop of its own: its branches are then decided early, so a wrong guess costs little.
    for group in range(LANES // 64):
        unsettled = as_bits(work[_UNSETTLED + group])
        while unsettled:
            lane = 64 * group + trailing_zeros(unsettled)
            head = spare_bits(as_bits(work[_WORD + lane]))
            work[CHI2 + lane] = _settle(state, lane, work[PROPOSAL + lane], head, c, d)
            unsettled &= unsettled - u64(1)


@helper
def normal_and_own_chi2(state: Words, work: Array, sizes: Array) -> None:
    """The same, where each lane's ν is one less than its entry of `sizes`."""
    prefer_wide_vectors()
    two_normals(state, work)
    for lane in range(LANES):
        work[_SCALE + lane] = 1 / math.sqrt(9 * abs((sizes[lane] - 1) / 2 - 1 / 3))
    for group in range(LANES // 64):
        unsettled = u64(0)
        for bit in range(64):
            lane = 64 * group + bit
            nu, x = sizes[lane] - 1, work[PROPOSAL + lane]
            in_doubt = _propose(work, lane, work[_SCALE + lane], nu / 2 - 1 / 3)
            work[CHI2 + lane] = nu * x * x if nu < 2 else work[CHI2 + lane]
            unsettled |= bit_if(in_doubt & (nu >= 2), bit)
        work[_UNSETTLED + group] = as_float(unsettled)
    for group in range(LANES // 64):
        unsettled = as_bits(work[_UNSETTLED + group])
        while unsettled:
            lane = 64 * group + trailing_zeros(unsettled)
            d, head = (sizes[lane] - 1) / 2 - 1 / 3, spare_bits(as_bits(work[_WORD + lane]))
            x, c = work[PROPOSAL + lane], work[_SCALE + lane]
            work[CHI2 + lane] = _settle(state, lane, x, head, c, d)
            unsettled &= unsettled - u64(1)


@inline
def _propose(work: Array, lane: int, c: float, d: float) -> bool:
    """Put the lane's proposal in the row CHI2, and say if the quick test leaves it in doubt."""
    y = c * work[PROPOSAL + lane]
    v = 1 + y
    work[CHI2 + lane] = 2 * d * (v * v * v)
    return _is_in_doubt(y, spare_bits(as_bits(work[_WORD + lane])), d)


@inline
def _is_in_doubt(y: float, head: float, d: float) -> bool:
    """Whether the bound on h, and `head`, the first bits of V, are not enough to accept."""
    v = 1 + y
    return head * (v if v < 1 else 1.0) <= 0.75 * d * ((y * y) * (y * y))


@inline
def _settle(state: Words, lane: int, x: float, head: float, c: float, d: float) -> float:
    """The exact test, with new proposals from the lane's own stream until one passes."""
    while True:
        u = (1 - head) - uniform(next_words(state, lane)[0]) / 4096  # 1 − V
        v = 1 + c * x
        cube = v * v * v
        if not _is_in_doubt(c * x, head, d):  # as most new proposals are not
            return 2 * d * cube
        if v > 0 and log(u) < x * x / 2 + d * (1 - cube + log(cube)):
            return 2 * d * cube
        for_radius, for_angle = next_words(state, lane)
        x = math.sqrt(-2 * log(uniform(for_radius))) * circle(for_angle)[1]
        head = spare_bits(for_radius)
