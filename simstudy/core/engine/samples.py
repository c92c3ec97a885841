"""The mean and the sum of squares of a sample, for every study of every replicate.

Observations are summed as they are drawn, so memory does not grow with the sample.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..system.arrays import Array
from ..theory.shapes import Shape
from .bits import prefer_wide_vectors
from .jit import kernel
from .shapes import FIRST, SECOND, two_variates
from .streams import LANES, Lanes, Words, seed_lanes
from .tiles import aligned, filled
from .variates import CHI2, NORMAL, normal_and_chi2, normal_and_own_chi2, scratch

_STREAMS = "u8[::1], i8[:,::1], u8[::1], f8[::1]"
_TILES = "f8[:,:,::1], f8[:,:,::1], f8[:,:,::1]"


@kernel(f"void({_STREAMS}, i8, f8, i8[::1], {_TILES})")
def _raw_samples(
    key: Words,
    lanes: Lanes,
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
        seed_lanes(state, key, lanes[block])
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
    key: Words, lanes: Lanes, state: Words, work: Array, sizes: Array, means: Array, squares: Array
) -> None:
    """Normal data need no observations: the two summaries are independent normal and χ²."""
    prefer_wide_vectors()
    for block in range(len(sizes)):
        seed_lanes(state, key, lanes[block])
        for i in range(sizes.shape[1]):
            n, mean, square = sizes[block, i], means[block, i], squares[block, i]
            normal_and_own_chi2(state, work, n)
            for lane in range(LANES):
                mean[lane] = work[NORMAL + lane] / math.sqrt(n[lane])
                square[lane] = work[CHI2 + lane]


@kernel(f"void({_STREAMS}, f8[::1], f8[:,:,::1], f8[:,:,::1])")
def _normal_samples_of_fixed_sizes(
    key: Words, lanes: Lanes, state: Words, work: Array, sizes: Array, means: Array, squares: Array
) -> None:
    """The same numbers, with less work, where a study has one size in all replicates."""
    prefer_wide_vectors()
    for block in range(len(means)):
        seed_lanes(state, key, lanes[block])
        for i in range(len(sizes)):
            root, mean, square = math.sqrt(sizes[i]), means[block, i], squares[block, i]
            normal_and_chi2(state, work, sizes[i] - 1)
            for lane in range(LANES):
                mean[lane] = work[NORMAL + lane] / root
                square[lane] = work[CHI2 + lane]


def draw_normal_samples(key: Words, lanes: Lanes, sizes: Array) -> tuple[Array, Array]:
    """Tiles of the means of standard normal samples, and of the sums of squares about them.

    `sizes` are tiles, or if they are the same in all replicates, of the shape (1, I, 1).
    """
    tiles = len(lanes), sizes.shape[1], LANES
    means, squares = aligned(tiles), aligned(tiles)
    if sizes.shape == tiles:
        _normal_samples(key, lanes, *scratch(), filled(sizes, tiles), means, squares)
    else:
        _normal_samples_of_fixed_sizes(key, lanes, *scratch(), sizes.flatten(), means, squares)
    return means, squares


def draw_raw_samples(
    key: Words, lanes: Lanes, sizes: Array, shape: Shape, longest: NDArray[np.int64]
) -> tuple[Array, Array]:
    """The same for data of any shape. `longest` is the most that each study's size can be."""
    tiles = len(lanes), sizes.shape[1], LANES
    means, squares = aligned(tiles), aligned(tiles)
    streams, sizes = (key, lanes, *scratch()), filled(sizes, tiles)
    _raw_samples(*streams, shape.kind, shape.parameter, longest, sizes, means, squares)
    return -means if shape.is_mirrored else means, squares


def draw_chi2(key: Words, lanes: Lanes, df: Array) -> Array:
    """Tiles of χ² variates, for degrees of freedom that are 0, 1, or any from 2 up."""
    return draw_normal_samples(key, lanes, df + 1)[1]
