"""Sums with no rounding, so that they do not depend on how a run is split.

A sum is a Python integer, in units of 2^−1075. The kernel peels the leading 47 bits off every
value at once, adds those as integers, and repeats on what is left.
"""

from operator import lshift

import numpy as np
from numpy.typing import NDArray

from ..system.arrays import Array
from ..theory.limits import UNIT_BITS
from .bits import as_bits, as_float, prefer_wide_vectors, u64
from .jit import kernel

_CHUNK = 2**15  # so many integers of 47 bits fit in one of 63
_MOST_LAYERS = 48  # of 47 bits each, which span all doubles
_SMALLEST = 2.0**-960  # from here up, no part of a value is subnormal
_NO_SIGN = u64(2**63 - 1)


@kernel("i8(f8[::1], i8, f8[::1], i8[::1])")
def _peel_powers(values: Array, power: int, rest: Array, layers: NDArray[np.int64]) -> int:
    """List pairs of a total and a shift, whose `total << shift` add up to Σ values^power.

    Returns the length of that list.
    """
    prefer_wide_vectors()
    largest = u64(0)
    for r in range(len(values)):
        x = values[r]
        square = x * x
        cube = square * x
        term = x if power == 1 else square if power == 2 else cube if power == 3 else cube * x
        term = term if abs(term) >= _SMALLEST else 0.0
        rest[r], largest = term, max(largest, as_bits(term) & _NO_SIGN)
    length = 0
    exponent = (largest >> u64(52)) + u64(6)
    bits_left = largest
    while bits_left and length < len(layers):
        # Adding the anchor rounds a value to a multiple of the anchor's last bit.
        anchor = as_float((exponent << u64(52)) | u64(2**51))
        total, bits_left = u64(0), u64(0)
        for r in range(len(values)):
            rounded = rest[r] + anchor
            total += as_bits(rounded) - as_bits(anchor)
            rest[r] -= rounded - anchor
            bits_left |= as_bits(rest[r])
        bits_left &= _NO_SIGN
        layers[length], layers[length + 1] = np.int64(total), exponent
        length += 2
        exponent -= u64(47)
    return length


def exact_sum(values: Array, power: int = 1) -> int:
    """Σ values^power, for powers 1 to 4. Terms must be under 1e300; those under 1e-289 are 0."""
    if len(values) > _CHUNK:
        return sum(exact_sum(values[k : k + _CHUNK], power) for k in range(0, len(values), _CHUNK))
    layers = np.empty(2 * _MOST_LAYERS, np.int64)
    pairs = layers[: _peel_powers(values, power, np.empty(len(values)), layers)].tolist()
    return sum(map(lshift, pairs[::2], pairs[1::2]))


def to_float(total: int) -> float:
    """The double nearest to an exact sum."""
    return total / (1 << UNIT_BITS)


def to_text(total: int) -> str:
    """An exact sum as a hexadecimal integer times a power of two, like `0x3p-1` for 1.5."""
    zeros = (total & -total).bit_length() - 1 if total else UNIT_BITS
    return f"{total >> zeros:#x}p{zeros - UNIT_BITS}"


def from_text(text: str) -> int:
    """The exact sum that `to_text` wrote."""
    digits, exponent = text.split("p")
    return int(digits, 16) << (int(exponent) + UNIT_BITS)
