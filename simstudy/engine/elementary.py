"""Logarithm, sine and cosine in double precision, written so that loops over them vectorise.

The polynomials are Chebyshev fits whose error is below half a unit in the last place.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import inline

u64 = np.uint64

_LOG = (
    0.666666666666667,
    0.39999999999899444,
    0.2857142862600327,
    0.22222211130259875,
    0.18182889455675105,
    0.1533171061820642,
    0.14616585424934123,
)
_SIN = (
    -0.16666666666666666,
    0.008333333333330948,
    -0.00019841269836758574,
    2.755731610255244e-06,
    -2.505113184500362e-08,
    1.591812929486638e-10,
)
_COS = (
    -0.5,
    0.04166666666666664,
    -0.0013888888888880775,
    2.480158729369346e-05,
    -2.7557315566341895e-07,
    2.087588673804705e-09,
    -1.1367998654022327e-11,
)
_ONE = u64(0x3FF0000000000000)
_ROOT_HALF = u64(0x3FE6A09E667F3BCD)
_TWO_TO_52 = u64(0x4330000000000000)
MANTISSA = u64(2**52 - 1)


def _bit_cast(source: Any, target: Any) -> Any:
    def typed(_context: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typed)


as_float = _bit_cast(types.uint64, types.float64)
as_bits = _bit_cast(types.float64, types.uint64)


@inline
def uniform(word: u64) -> float:
    """The top 52 bits as the midpoint of one of 2^52 equal parts of (0, 1)."""
    return as_float((word >> u64(12)) | _ONE) - (1 - 2.0**-53)


@inline
def log(x: float) -> float:
    """log x for positive, normal x: x = 2^k m with m near 1, and log m = 2 atanh s."""
    shifted = as_bits(x) + (_ONE - _ROOT_HALF)
    k = as_float((shifted >> u64(52)) | _TWO_TO_52) - (2.0**52 + 1023)
    m = as_float((shifted & MANTISSA) + _ROOT_HALF)
    s = (m - 1) / (m + 1)
    z = s * s
    zz, c = z * z, _LOG
    series = (c[0] + z * c[1]) + zz * ((c[2] + z * c[3]) + zz * ((c[4] + z * c[5]) + zz * c[6]))
    return k * 0.6931471805599453 + s * (2 + z * series)


@inline
def circle(word: u64) -> tuple[float, float]:
    """A uniform point on the unit circle.

    The top 52 bits give an angle within ±π/4; bit 0 mirrors the point and bit 1 swaps its axes.
    """
    angle = (uniform(word) - 0.5) * (np.pi / 2)
    z = angle * angle
    zz, s, c = z * z, _SIN, _COS
    odd = (s[0] + z * s[1]) + zz * ((s[2] + z * s[3]) + zz * (s[4] + z * s[5]))
    even = (c[0] + z * c[1]) + zz * ((c[2] + z * c[3]) + zz * ((c[4] + z * c[5]) + zz * c[6]))
    sine = angle + angle * z * odd
    cosine = as_float(as_bits(1 + z * even) ^ (word << u64(63)))
    swap = (word & u64(2)) != u64(0)
    return (sine if swap else cosine), (cosine if swap else sine)
