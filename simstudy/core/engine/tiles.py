"""How a batch's studies lie in memory, so that loops vectorise across replicates.

Tiles have the shape (blocks, I, lanes): replicate r is lane r % lanes of block r // lanes. A grid
has LANES lanes and fills up its last block with spare replicates; one meta-analysis has one lane.
"""

import ctypes
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..system.arrays import Array
from .jit import Kernel
from .streams import LANES, Lanes

_BATCH_REPLICATES = 32_768


def aligned(shape: int | tuple[int, ...], dtype: type = np.float64) -> Any:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = shape if isinstance(shape, int) else math.prod(shape)
    memory: Any = np.empty(size + 8, dtype)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(memory)) % 64 // 8
    return memory[skip : skip + size].reshape(shape)


def blocks_for(replicates: int) -> int:
    """The number of blocks that hold so many replicates."""
    return -(-replicates // LANES)


def lanes_from(first: int, count: int) -> Lanes:
    """The lanes of so many consecutive replicates. Those that follow them fill the last block."""
    return np.arange(first, first + blocks_for(count) * LANES).reshape(-1, LANES)


def to_lanes(values: Any, lanes: int = LANES) -> Any:
    """A value for each replicate in the shape (blocks, lanes). The last fills the spare lanes."""
    padded = np.empty(len(values) + -len(values) % lanes, values.dtype)
    padded[: len(values)] = values
    padded[len(values) :] = values[-1]
    return padded.reshape(-1, lanes)


def to_tiles(rows: Array) -> Array:
    """Tiles from an array of shape (replicates, I). The last replicate fills the spare lanes."""
    count, I = rows.shape
    blocks = blocks_for(count)
    padded = rows[np.minimum(np.arange(blocks * LANES), count - 1)]
    tiles = aligned((blocks, I, LANES))
    tiles[:] = padded.reshape(blocks, LANES, I).transpose(0, 2, 1)
    return tiles


def to_rows(tiles: Array, count: int) -> Array:
    """A new array of shape (count, I) with the first replicates of the tiles."""
    return tiles.transpose(0, 2, 1).copy().reshape(-1, tiles.shape[1])[:count]


def to_columns(tiles: Array) -> Array:
    """The tiles as an array of shape (replicates, I), spare ones included, stored study by study.

    NumPy then works down whole columns, which is several times as fast as along short rows.
    """
    return np.ascontiguousarray(tiles.transpose(1, 0, 2)).reshape(tiles.shape[1], -1).T


def filled(values: Any, shape: tuple[int, ...]) -> Array:
    """Whole tiles, as kernels take them, from a number or an array that broadcasts to them."""
    if np.shape(values) == shape and shape and values.flags.carray and values.dtype == float:
        return values
    tiles = aligned(shape)
    tiles[...] = values
    return tiles


def batch_spans(start: int, stop: int, most: int) -> Iterator[tuple[int, int]]:
    """The first replicate and the count of each batch, of about `most`, from start to stop − 1."""
    size = min(_BATCH_REPLICATES, max(most // LANES, 1) * LANES)
    return ((first, min(size, stop - first)) for first in range(start, stop, size))


def by_element(kernel: Kernel, outputs: int, *inputs: Any) -> list[Array]:
    """The outputs of a kernel that takes flat inputs and then flat outputs, all of one length.

    The inputs broadcast against each other, and the outputs get their shape.
    """
    shape = np.broadcast(*inputs).shape
    results = [aligned(shape) for _ in range(outputs)]
    arrays = (*(filled(x, shape) for x in inputs), *results)
    kernel.for_size(results[0].size)(*(x.reshape(-1) for x in arrays))
    return results


def of_flat_arrays(count: int) -> str:
    """The signature of such a kernel, with so many arguments."""
    return f"void({', '.join(['f8[::1]'] * count)})"
