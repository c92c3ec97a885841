"""Views of a number's bits, and a hint. In a kernel, compiler.py replaces each of these."""

import numpy as np

u64 = np.uint64


def as_float(word: u64) -> float:
    """The double with these 64 bits."""
    return u64(word).view(np.float64)


def as_bits(x: float) -> u64:
    """The 64 bits of a double."""
    return np.float64(x).view(u64)


def trailing_zeros(word: u64) -> int:
    """The place of the lowest bit that is set."""
    return (int(word) & -int(word)).bit_length() - 1


def prefer_wide_vectors() -> None:
    """Have the calling function's loops use 512-bit registers, which LLVM avoids on Intel."""
