"""One normal and one χ² variate for every lane: a sample's mean and its sum of squares.

Box–Muller gives two normals. One is the result; the other is the proposal x of Marsaglia and
Tsang's gamma method, which accepts d(1 + y)³, y = x/√(9d), with probability exp(h), where

    h = 3d (log(1 + y) − y + y²/2 − y³/3) ≥ −(3d/4) y⁴ / min(1, 1 + y).

Since exp(h) ≥ 1 + h, that bound accepts all but about 1 in 36d proposals with no logarithm and no
branch. The remaining lanes are settled one by one.
"""

import math

from ..theory.hedges import Array
from .elementary import as_bits, as_float, circle, log, uniform
from .jit import helper
from .streams import LANES, Words, next_words

# Rows of the flat work array.
NORMAL, CHI2, _PROPOSAL, _UNIFORM, _MARGIN = (row * LANES for row in range(5))
WORK_SIZE = 5 * LANES


@helper
def normal_and_chi2(state: Words, work: Array, nu: float) -> None:
    """Fill the rows NORMAL and CHI2 of `work`, for any whole ν ≥ 0."""
    # Short loops: merged into one, its long chains of dependent operations stall the processor.
    for lane in range(LANES):
        for_radius, for_angle, for_test = next_words(state, lane)
        work[NORMAL + lane] = uniform(for_radius)
        work[_PROPOSAL + lane] = as_float(for_angle)
        work[_UNIFORM + lane] = uniform(for_test)
    for lane in range(LANES):
        work[NORMAL + lane] = -2 * log(work[NORMAL + lane])
    for lane in range(LANES):
        radius = math.sqrt(work[NORMAL + lane])
        across, up = circle(as_bits(work[_PROPOSAL + lane]))
        work[NORMAL + lane], work[_PROPOSAL + lane] = radius * across, radius * up
    if nu < 2:  # the gamma method needs a shape of 1 or more
        for lane in range(LANES):
            work[CHI2 + lane] = nu * work[_PROPOSAL + lane] * work[_PROPOSAL + lane]
        return

    d = nu / 2 - 1 / 3
    c = 1 / math.sqrt(9 * d)
    unsettled = 0
    for lane in range(LANES):
        y = c * work[_PROPOSAL + lane]
        v = 1 + y
        work[CHI2 + lane] = 2 * d * (v * v * v)
        margin = (1 - work[_UNIFORM + lane]) * (v if v < 1 else 1.0) - 0.75 * d * (y * y) * (y * y)
        work[_MARGIN + lane] = margin
        unsettled += margin <= 0
    lane = 0
    while unsettled:
        if work[_MARGIN + lane] <= 0:
            work[CHI2 + lane] = _settle(
                state, lane, work[_PROPOSAL + lane], work[_UNIFORM + lane], c, d
            )
            unsettled -= 1
        lane += 1


@helper
def _settle(state: Words, lane: int, x: float, u: float, c: float, d: float) -> float:
    """The exact test, with new proposals from the lane's own stream until one passes."""
    while True:
        v = 1 + c * x
        cube = v * v * v
        if v > 0 and log(u) < x * x / 2 + d * (1 - cube + log(cube)):
            return 2 * d * cube
        for_radius, for_angle, for_test = next_words(state, lane)
        x = math.sqrt(-2 * log(uniform(for_radius))) * circle(for_angle)[1]
        u = uniform(for_test)
