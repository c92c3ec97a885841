"""Variates of a chosen shape, with mean 0 and variance 1, two at a time for every lane."""

import math

from ..system.arrays import Array
from ..theory.shapes import Shape
from .bits import prefer_wide_vectors
from .elementary import circle, exp, log, uniform
from .jit import helper, kernel
from .streams import LANES, Lanes, Words, next_words, seed_lanes
from .tiles import aligned
from .variates import NORMAL, PROPOSAL, WORK_SIZE, scratch, two_normals

_NORMAL, _UNIFORM, _T, _EXPONENTIAL, _LOGNORMAL, _SKEWNORMAL = range(6)  # as in theory/shapes.py
_UNIT_INTERVAL = -1  # uniform on (0, 1), and not scaled
FIRST, SECOND = NORMAL, PROPOSAL  # rows of the work array


@helper
def two_variates(state: Words, work: Array, shape: int, parameter: float) -> None:
    """Fill the rows FIRST and SECOND. `parameter` is as in theory/shapes.py.

    From a uniform U or a normal Z, the uniform shape is √12 (U − ½), the exponential −log U − 1,
    and the lognormal (exp(σZ − σ²/2) − 1)/√(exp(σ²) − 1).
    """
    prefer_wide_vectors()
    if shape == _NORMAL or shape == _LOGNORMAL:  # noqa: SIM109 (Numba compiles this form faster)
        two_normals(state, work)
    elif shape == _SKEWNORMAL:
        _skew_normal(state, work, WORK_SIZE, parameter)
        _skew_normal(state, work, SECOND, parameter)
        for lane in range(LANES):
            work[FIRST + lane] = work[WORK_SIZE + lane]
    elif shape == _T:
        _student(state, work[FIRST:], work[SECOND + LANES :], parameter)
        _student(state, work[SECOND:], work[SECOND + LANES :], parameter)
    else:
        for lane in range(LANES):
            first, second = next_words(state, lane)
            work[FIRST + lane], work[SECOND + lane] = uniform(first), uniform(second)
    for row in (work[FIRST:], work[SECOND:]):
        if shape == _UNIFORM:
            for lane in range(LANES):
                row[lane] = (row[lane] - 0.5) * math.sqrt(12)
        elif shape == _EXPONENTIAL:
            for lane in range(LANES):
                row[lane] = -log(row[lane]) - 1
        elif shape == _LOGNORMAL:
            half_variance = parameter * parameter / 2
            scale = 1 / math.sqrt(exp(2 * half_variance) - 1)
            for lane in range(LANES):
                row[lane] = (exp(parameter * row[lane] - half_variance) - 1) * scale


@helper
def _skew_normal(state: Words, work: Array, row: int, slant: float) -> None:
    """Fill a row with d|Z₁| + √(1 − d²) Z₂, where d = α/√(1 + α²), standardized (Azzalini 1985)."""
    two_normals(state, work)
    rest = 1 / math.sqrt(1 + slant * slant)
    d = slant * rest
    mean = d * math.sqrt(2 / math.pi)
    scale = 1 / math.sqrt(1 - mean * mean)
    for lane in range(LANES):
        work[row + lane] = (d * abs(work[FIRST + lane]) + rest * work[SECOND + lane] - mean) * scale


@helper
def _student(state: Words, row: Array, cosines: Array, df: float) -> None:
    """t as √(df (U^(−2/df) − 1)) cos θ (Bailey 1994), divided by its SD √(df/(df − 2))."""
    prefer_wide_vectors()
    for lane in range(LANES):
        for_radius, for_angle = next_words(state, lane)
        row[lane] = uniform(for_radius)
        cosines[lane] = circle(for_angle)[0]
    power = -2 / df
    for lane in range(LANES):
        row[lane] = power * log(row[lane])
    for lane in range(LANES):
        row[lane] = math.sqrt((df - 2) * (exp(row[lane]) - 1)) * cosines[lane]


@kernel("void(u8[::1], i8[:,::1], u8[::1], f8[::1], i8, f8, f8[:,:,::1])")
def _fill_variates(
    key: Words, lanes: Lanes, state: Words, work: Array, shape: int, parameter: float, tiles: Array
) -> None:
    prefer_wide_vectors()
    for block in range(len(tiles)):
        seed_lanes(state, key, lanes[block])
        for i in range(tiles.shape[1]):
            if i % 2 == 0:
                two_variates(state, work, shape, parameter)
            source, target = work[SECOND if i % 2 else FIRST :], tiles[block, i]
            for lane in range(LANES):
                target[lane] = source[lane]


def draw_variates(key: Words, lanes: Lanes, I: int, shape: Shape) -> Array:
    """Tiles with a variate for each of I studies of these replicates."""
    tiles = aligned((len(lanes), I, LANES))
    _fill_variates(key, lanes, *scratch(), shape.kind, shape.parameter, tiles)
    return -tiles if shape.is_mirrored else tiles


def draw_uniforms(key: Words, lanes: Lanes, I: int) -> Array:
    """The same, uniform on (0, 1)."""
    return draw_variates(key, lanes, I, Shape(_UNIT_INTERVAL))
