"""Logarithm, exponential, sine and cosine, written so that loops over them vectorise.

The polynomials' errors are below half a unit in the last place of a double.
"""

import math

from .bits import as_bits, as_float, u64
from .jit import inline

_LOG = (
    0.666666666666667,
    0.39999999999899444,
    0.2857142862600327,
    0.22222211130259875,
    0.18182889455675105,
    0.1533171061820642,
    0.14616585424934123,
)
_SIN = (  # sin(πa/2)/a in powers of a², for |a| ≤ ½
    1.5707963267948966,
    -0.6459640975062443,
    0.07969262624604301,
    -0.004681754132340976,
    0.0001604411507421909,
    -3.5986433529823095e-06,
    5.6339337815378516e-08,
)
_EXP = tuple(1 / math.factorial(k) for k in range(2, 14))  # (eʳ − 1 − r)/r², for |r| ≤ ½ log 2
_LOG2_HEAD, _LOG2_TAIL = 0.6931471803691238, 1.9082149292705877e-10  # multiples of one are exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a number's nearest integer in the last bits
_ONE = u64(0x3FF0000000000000)
_ROOT_HALF = u64(0x3FE6A09E667F3BCD)
_TWO_TO_52 = u64(0x4330000000000000)
MANTISSA = u64(2**52 - 1)


@inline
def uniform(word: u64) -> float:
    """The top 52 bits as the midpoint of one of 2^52 equal parts of (0, 1)."""
    return as_float((word >> u64(12)) | _ONE) - (1 - 2.0**-53)


@inline
def spare_bits(word: u64) -> float:
    """The 12 bits that `uniform` leaves, as a multiple of 2^−12 in [0, 1)."""
    return as_float((word << u64(52) >> u64(12)) | _ONE) - 1


@inline
def log_argument(x: float) -> tuple[float, float]:
    """k and s in log x = k log 2 + 2 atanh s, with |s| < 0.172, for positive and normal x."""
    shifted = as_bits(x) + (_ONE - _ROOT_HALF)
    k = as_float((shifted >> u64(52)) | _TWO_TO_52) - (2.0**52 + 1023)
    m = as_float((shifted & MANTISSA) + _ROOT_HALF)
    return k, (m - 1) / (m + 1)


@inline
def log_series(k: float, s: float) -> float:
    """k log 2 + 2 atanh s."""
    z = s * s
    zz, c = z * z, _LOG
    series = (c[0] + z * c[1]) + zz * ((c[2] + z * c[3]) + zz * ((c[4] + z * c[5]) + zz * c[6]))
    return k * 0.6931471805599453 + s * (2 + z * series)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal x."""
    k, s = log_argument(x)
    return log_series(k, s)


@inline
def exp(x: float) -> float:
    """eˣ, with x cut at ±700."""
    x = 700.0 if x > 700 else -700.0 if x < -700 else x
    rounded = x * 1.4426950408889634 + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LOG2_HEAD) - k * _LOG2_TAIL
    rr, c = r * r, _EXP
    low = (c[0] + r * c[1]) + rr * (c[2] + r * c[3])
    middle = (c[4] + r * c[5]) + rr * (c[6] + r * c[7])
    high = (c[8] + r * c[9]) + rr * (c[10] + r * c[11])
    series = low + (rr * rr) * (middle + (rr * rr) * high)
    return (1 + (r + rr * series)) * as_float((as_bits(rounded) + u64(1023)) << u64(52))


@inline
def circle(word: u64) -> tuple[float, float]:
    """A uniform point on the unit circle."""
    sine = sine_of(word)
    return turned(sine, cosine_of(sine), word)


@inline
def sine_of(word: u64) -> float:
    """The sine of an angle within ±π/4, which the top 52 bits give."""
    a = as_float((word >> u64(12)) | _ONE) - 1.5
    z = a * a
    zz, c = z * z, _SIN
    series = (c[1] + z * c[2]) + zz * ((c[3] + z * c[4]) + zz * (c[5] + z * c[6]))
    return a * (c[0] + z * series)


@inline
def cosine_of(sine: float) -> float:
    """Within ±π/4 the root loses no digits, and runs on a unit that would otherwise be idle."""
    return math.sqrt(1 - sine * sine)


@inline
def turned(sine: float, cosine: float, word: u64) -> tuple[float, float]:
    """The point at this angle, mirrored by the word's bit 0 and with its axes swapped by bit 1."""
    cosine = as_float(as_bits(cosine) ^ (word << u64(63)))
    swap = (word & u64(2)) != u64(0)
    return (sine if swap else cosine), (cosine if swap else sine)
