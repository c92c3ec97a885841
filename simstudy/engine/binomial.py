"""Binomial counts: by inversion for all lanes at once, or for a large mean by rejection."""

import math

from ..theory.hedges import Array
from .elementary import exp, log, uniform
from .jit import helper, inline, kernel
from .streams import LANES, Words, next_words, seed_lanes
from .tiles import aligned
from .variates import scratch

# Rows of the work array. The rarer outcome is counted: its odds, the probability of the count so
# far, and what is left of the uniform that is being inverted.
_ODDS, _MASS, _LEFT = (row * LANES for row in range(3))
_LARGEST_INVERTED = 60.0  # mean
_LONGEST_SEARCH = 200  # past this, under 1e-40 of the probability is left


@inline
def _log_factorial(k: float) -> float:
    """Stirling's series without its constant; good to 1e-10 from k = 10."""
    x = k + 1
    square = x * x
    return (x - 0.5) * log(x) - x + (1 / 12 - (1 / 360 - 1 / (1260 * square)) / square) / x


@helper
def _by_rejection(state: Words, lane: int, n: float, odds: float) -> float:
    """Hörmann's transformed rejection with squeeze (BTRS), for odds of at most 1."""
    p = odds / (1 + odds)
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        first, second = next_words(state, lane)
        u, v = uniform(first) - 0.5, uniform(second)
        margin = 0.5 - abs(u)
        k = float(math.floor((2 * a / margin + b) * u + n * p + 0.5))
        if margin >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        if 0 <= k <= n:
            mode = float(math.floor((n + 1) * p))
            height = log(v * (2.83 + 5.1 / b) * sd / (a / (margin * margin) + b))
            from_mode = _log_factorial(mode) - _log_factorial(k)
            from_mode += _log_factorial(n - mode) - _log_factorial(n - k)
            if height <= from_mode + (k - mode) * log(odds):
                return k


@kernel("void(u8[::1], i8, u8[::1], f8[::1], f8[:,:,::1], f8[:,:,::1], f8[:,:,::1])")
def _binomials(
    key: Words, first: int, state: Words, work: Array, sizes: Array, logits: Array, counts: Array
) -> None:
    for block in range(len(sizes)):
        seed_lanes(state, key, first + block * LANES)
        for i in range(sizes.shape[1]):
            n, logit, count = sizes[block, i], logits[block, i], counts[block, i]
            for lane in range(LANES):
                work[_ODDS + lane], count[lane] = exp(-abs(logit[lane])), 0.0
            large = 0
            for lane in range(LANES):
                odds = work[_ODDS + lane]
                is_large = n[lane] * odds > _LARGEST_INVERTED * (1 + odds)
                work[_LEFT + lane] = 0.0 if is_large else 1.0
                work[_MASS + lane] = -n[lane] * log(1 + odds)
                large += is_large
            for lane in range(LANES):
                work[_LEFT + lane] *= uniform(next_words(state, lane)[0])
                work[_MASS + lane] = exp(work[_MASS + lane])
            for k in range(_LONGEST_SEARCH):
                searching, per_next = 0, 1 / (k + 1)
                for lane in range(LANES):
                    work[_LEFT + lane] -= work[_MASS + lane]
                    goes_on = (work[_LEFT + lane] > 0) & (k < n[lane])
                    count[lane] += 1.0 if goes_on else 0.0
                    work[_MASS + lane] *= work[_ODDS + lane] * (n[lane] - k) * per_next
                    searching += goes_on
                if not searching:
                    break
            for lane in range(LANES if large else 0):
                odds = work[_ODDS + lane]
                if n[lane] * odds > _LARGEST_INVERTED * (1 + odds):
                    count[lane] = _by_rejection(state, lane, n[lane], odds)
            for lane in range(LANES):
                count[lane] = n[lane] - count[lane] if logit[lane] > 0 else count[lane]


def draw_binomials(key: Words, first: int, sizes: Array, logits: Array) -> Array:
    """Tiles of the events among so many trials, each with these log odds."""
    counts = aligned(sizes.shape)
    _binomials(key, first, *scratch(), sizes, logits, counts)
    return counts
