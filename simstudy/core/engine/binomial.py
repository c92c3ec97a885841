"""Binomial counts: by inversion, or for a large mean by rejection, for all lanes at once."""

import math

import numpy as np

from ..system.arrays import Array
from .bits import prefer_wide_vectors, u64
from .elementary import exp, log, uniform
from .jit import helper, inline, kernel
from .streams import LANES, STATE_SIZE, Lanes, Words, next_words, seed_lanes
from .tiles import aligned

# Rows of the work array. The rarer outcome is counted, with its odds, from the uniforms U and V.
# Inversion keeps the probability of the count so far, and what is left of U. Rejection keeps
# the lane that each place stands for, and the outcome of its last try.
_TRIALS, _ODDS, _U, _V, _COUNT, _MASS, _LEFT, _LANE, _TRIED = (row * LANES for row in range(9))
_WORK_SIZE = 9 * LANES
_LARGEST_INVERTED = 60.0  # mean
_LONGEST_SEARCH = 200  # past this, under 1e-40 of the probability is left


@inline
def _log_factorial(k: float) -> float:
    """log k! less ½ log 2π, by Stirling's series. It is good to 1e-10 from k = 10."""
    x = k + 1
    r = 1 / x
    return (x - 0.5) * log(x) - x + (1 / 12 - (1 / 360 - (1 / 1260) * (r * r)) * (r * r)) * r


@inline
def _attempt(n: float, odds: float, u: float, v: float) -> float:
    """One try of the transformed rejection BTRS (Hörmann 1993) from two uniforms: a count, or −1.

    The odds are at most 1. There is no squeeze, as a branch would stop vectorisation.
    """
    p = odds / (1 + odds)
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    per_margin = 1 / (0.5 - abs(u - 0.5))
    k = np.floor((2 * a * per_margin + b) * (u - 0.5) + n * p + 0.5)
    mode = np.floor((n + 1) * p)
    height = log(v * (2.83 * b + 5.1) * sd / (b * (a * per_margin * per_margin + b)))
    from_mode = _log_factorial(mode) - _log_factorial(k)
    from_mode += _log_factorial(n - mode) - _log_factorial(n - k)
    is_taken = (k >= 0) & (k <= n) & (height <= from_mode + (k - mode) * log(odds))
    return k if is_taken else -1.0


@inline
def _is_large(work: Array, lane: int) -> bool:
    odds = work[_ODDS + lane]
    return work[_TRIALS + lane] * odds > _LARGEST_INVERTED * (1 + odds)


@helper
def _by_inversion(work: Array) -> None:
    """Fill the row _COUNT where the mean is small, and with 0 elsewhere.

    The count is the least k with P(0) + ... + P(k) ≥ U, where P(k + 1) = P(k) odds (n − k)/(k + 1).
    """
    prefer_wide_vectors()
    for lane in range(LANES):
        work[_LEFT + lane] = 0.0 if _is_large(work, lane) else work[_U + lane]
        work[_MASS + lane] = -work[_TRIALS + lane] * log(1 + work[_ODDS + lane])
    for lane in range(LANES):
        work[_MASS + lane], work[_COUNT + lane] = exp(work[_MASS + lane]), 0.0
    for k in range(_LONGEST_SEARCH):
        searching, per_next = 0, 1 / (k + 1)
        for lane in range(LANES):
            n = work[_TRIALS + lane]
            work[_LEFT + lane] -= work[_MASS + lane]
            goes_on = (work[_LEFT + lane] > 0) & (k < n)
            work[_COUNT + lane] += 1.0 if goes_on else 0.0
            work[_MASS + lane] *= work[_ODDS + lane] * (n - k) * per_next
            searching += goes_on
        if not searching:
            break


@helper
def _by_rejection(state: Words, work: Array) -> None:
    """Fill the row _COUNT where the mean is large, in rounds.

    The lanes that still lack a count are packed at the start of the rows, so that every round
    vectorises. One that fails draws again from its own stream.
    """
    prefer_wide_vectors()
    waiting = 0
    for lane in range(LANES):
        if _is_large(work, lane):
            _enqueue(work, waiting, lane, lane, work[_U + lane], work[_V + lane])
            waiting += 1
    while waiting:
        for k in range(min((waiting + 7) // 8 * 8, LANES)):  # whole vectors
            n, odds = work[_TRIALS + k], work[_ODDS + k]
            work[_TRIED + k] = _attempt(n, odds, work[_U + k], work[_V + k])
        tried, waiting = waiting, 0
        for k in range(tried):
            lane = int(work[_LANE + k])
            work[_COUNT + lane] = work[_TRIED + k]
            if work[_TRIED + k] < 0:
                for_u, for_v = next_words(state, lane)
                _enqueue(work, waiting, k, lane, uniform(for_u), uniform(for_v))
                waiting += 1


@inline
def _enqueue(work: Array, to: int, source: int, lane: int, u: float, v: float) -> None:
    """Move a lane's trials and odds forward in their rows, with the uniforms for its next try."""
    work[_TRIALS + to], work[_ODDS + to] = work[_TRIALS + source], work[_ODDS + source]
    work[_U + to], work[_V + to], work[_LANE + to] = u, v, lane


@kernel("void(u8[::1], i8[:,::1], u8[::1], f8[::1], f8[:,:,::1], f8[:,:,::1], f8[:,:,::1])")
def _binomials(
    key: Words, lanes: Lanes, state: Words, work: Array, sizes: Array, logits: Array, counts: Array
) -> None:
    prefer_wide_vectors()
    for block in range(len(sizes)):
        seed_lanes(state, key, lanes[block])
        for i in range(sizes.shape[1]):
            n, logit, count = sizes[block, i], logits[block, i], counts[block, i]
            large = 0
            for lane in range(LANES):
                work[_TRIALS + lane], work[_ODDS + lane] = n[lane], exp(-abs(logit[lane]))
            for lane in range(LANES):
                for_u, for_v = next_words(state, lane)
                work[_U + lane], work[_V + lane] = uniform(for_u), uniform(for_v)
                large += _is_large(work, lane)
            if large < LANES:
                _by_inversion(work)
            if large:
                _by_rejection(state, work)
            for lane in range(LANES):
                rarer = work[_COUNT + lane]
                count[lane] = n[lane] - rarer if logit[lane] > 0 else rarer


def draw_binomials(key: Words, lanes: Lanes, sizes: Array, logits: Array) -> Array:
    """Tiles of the events among so many trials, each with these log odds.

    A risk that is NaN is an error: the kernel would take it for no events.
    """
    if np.isnan(logits).any():
        raise ValueError("a binomial risk is NaN")
    counts = aligned(sizes.shape)
    _binomials(key, lanes, aligned(STATE_SIZE, u64), aligned(_WORK_SIZE), sizes, logits, counts)
    return counts
