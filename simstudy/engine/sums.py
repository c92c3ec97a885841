"""Sums of Q, Q², Q³ and Q⁴ with no rounding, so that they do not depend on how a run is split."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..theory.hedges import Array
from .elementary import MANTISSA, as_bits, u64
from .jit import kernel

_HALF = 26  # each half of a mantissa can be added 2^37 times before its word overflows


@kernel("void(f8[::1], u8[:,:,::1])")
def _add_powers(Q: Array, bins: NDArray[np.uint64]) -> None:
    """Add each power's mantissa, in two halves, to the bin of its exponent."""
    for r in range(len(Q)):
        power = 1.0
        for k in range(4):
            power *= Q[r]
            exponent = (as_bits(power) >> u64(52)) & u64(2047)
            mantissa = (as_bits(power) & MANTISSA) | u64(2**52)
            bins[k, exponent, 0] += mantissa >> u64(_HALF)
            bins[k, exponent, 1] += mantissa & u64(2**_HALF - 1)


class PowerSums:
    """For Q ≥ 0 with a finite fourth power. Powers under 2^−1022 count as 0."""

    def __init__(self) -> None:
        self._bins = np.zeros((4, 2048, 2), dtype=np.uint64)

    def add(self, Q: Array) -> None:
        _add_powers(Q, self._bins)

    def totals(self) -> tuple[Fraction, ...]:
        totals = []
        for bins in self._bins:
            used = np.flatnonzero(bins[1:, 0]) + 1
            terms = zip(used.tolist(), bins[used].tolist(), strict=True)
            total = sum(((high << _HALF) + low) << exponent for exponent, (high, low) in terms)
            totals.append(Fraction(total, 1 << 1075))
        return tuple(totals)
