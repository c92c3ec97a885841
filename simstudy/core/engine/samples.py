"""The mean and the sum of squares of a sample, for every study of every replicate.

Observations are summed as they are drawn, so memory does not grow with the sample.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..system.arrays import Array
from ..theory.shapes import NORMAL as NORMAL_SHAPE
from ..theory.shapes import Shape
from .bits import prefer_wide_vectors
from .jit import kernel
from .shapes import FIRST, SECOND, two_variates
from .streams import LANES, Words, seed_lanes
from .tiles import aligned
from .variates import CHI2, NORMAL, normal_and_own_chi2, scratch

_STREAMS = "u8[::1], i8, u8[::1], f8[::1]"
_TILES = "f8[:,:,::1], f8[:,:,::1], f8[:,:,::1]"


@kernel(f"void({_STREAMS}, i8, f8, i8[::1], {_TILES})")
def _raw_samples(
    key: Words,
    first: int,
    state: Words,
    work: Array,
    shape: int,
    parameter: float,
    longest: NDArray[np.int64],
    sizes: Array,
    means: Array,
    squares: Array,
) -> None:
    """Every lane draws `longest` observations for a study, and uses as many as its size."""
    prefer_wide_vectors()
    for block in range(len(sizes)):
        seed_lanes(state, key, first + block * LANES)
        for i in range(len(longest)):
            n, total, square = sizes[block, i], means[block, i], squares[block, i]
            for lane in range(LANES):
                total[lane] = square[lane] = 0.0
            for drawn in range(0, longest[i], 2):
                two_variates(state, work, shape, parameter)
                for lane in range(LANES):
                    x = work[FIRST + lane] if drawn < n[lane] else 0.0
                    y = work[SECOND + lane] if drawn + 1 < n[lane] else 0.0
                    total[lane] += x + y
                    square[lane] += x * x + y * y
            for lane in range(LANES):
                mean = total[lane] / n[lane]
                rest = square[lane] - total[lane] * mean
                total[lane], square[lane] = mean, rest if rest > 0 else 0.0


@kernel(f"void({_STREAMS}, {_TILES})")
def _normal_samples(
    key: Words, first: int, state: Words, work: Array, sizes: Array, means: Array, squares: Array
) -> None:
    """Normal data need no observations: the two summaries are independent normal and χ²."""
    for block in range(len(sizes)):
        seed_lanes(state, key, first + block * LANES)
        for i in range(sizes.shape[1]):
            n, mean, square = sizes[block, i], means[block, i], squares[block, i]
            normal_and_own_chi2(state, work, n)
            for lane in range(LANES):
                mean[lane] = work[NORMAL + lane] / math.sqrt(n[lane])
                square[lane] = work[CHI2 + lane]


def draw_samples(
    key: Words, first: int, shape: Shape, sizes: Array, longest: NDArray[np.int64]
) -> tuple[Array, Array]:
    """Tiles of means and of sums of squares about them, for tiles of sample sizes.

    `longest` is the most that each study's size can be, in any replicate.
    """
    means, squares = aligned(sizes.shape), aligned(sizes.shape)
    if shape == NORMAL_SHAPE:
        _normal_samples(key, first, *scratch(), sizes, means, squares)
    else:
        _raw_samples(
            key, first, *scratch(), shape.kind, shape.parameter, longest, sizes, means, squares
        )
    return -means if shape.is_mirrored else means, squares


def draw_chi2(key: Words, first: int, df: Array) -> Array:
    """Tiles of χ² variates, for tiles of degrees of freedom that are 0, 1, or any from 2 up."""
    return draw_samples(key, first, NORMAL_SHAPE, df + 1, np.empty(0, np.int64))[1]
