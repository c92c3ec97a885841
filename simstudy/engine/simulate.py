"""The kernel that draws g for every study and reduces each replicate to Q."""

import math

from ..theory.hedges import Array
from .jit import kernel
from .streams import LANES, Words, seed_lanes
from .variates import CHI2, NORMAL, WORK_SIZE, normal_and_chi2

# The work array holds the first sample's rows, the second's, and then g and the running sums.
_SECOND = WORK_SIZE
_G, _W, _T, _S, _FIXED = (2 * WORK_SIZE + row * LANES for row in range(5))
SCRATCH_SIZE = 2 * WORK_SIZE + 5 * LANES


@kernel("void(u8[::1], i8, f8[:,::1], i8, f8, u8[::1], f8[::1], f8[:,::1], f8[:,::1])")
def simulate(
    key: Words,
    first: int,
    pattern: Array,
    repeat: int,
    delta: float,
    state: Words,
    work: Array,
    out: Array,
    effects: Array,
) -> None:
    """Fill the columns of `out` with Q, ĝ_w and ĝ_A for replicates first, first + 1, ...

    pattern  (sizes, 9): J√ν, A, B, share of the fixed weights; ν, SD of the mean and variance of
             the first sample; ν and SD of the mean of the second, with an SD of 0 if there is none
    work     zeros, which stand for the second sample if there is none
    out      (3, replicates), a whole number of LANES
    effects  (I, replicates) to keep each g, or empty
    """
    for start in range(0, out.shape[1], LANES):
        seed_lanes(state, key, first + start)
        for index in range(4 * LANES):
            work[_W + index] = 0.0
        for i in range(repeat * len(pattern)):
            study = pattern[i % len(pattern)]
            scale, A, B, share = study[0], study[1], study[2], study[3]
            sd, variance, second_sd = study[5], study[6], study[8]
            normal_and_chi2(state, work, study[4])
            if second_sd > 0:
                normal_and_chi2(state, work[_SECOND:], study[7])
            for lane in range(LANES):
                noise = sd * work[NORMAL + lane] - second_sd * work[_SECOND + NORMAL + lane]
                squares = variance * work[CHI2 + lane] + work[_SECOND + CHI2 + lane]
                # g = top/root and w = squares/bottom, with one division for the two.
                top = scale * (delta + noise)
                root, bottom = math.sqrt(squares), A * squares + B * top * top
                inverse = 1 / (root * bottom)
                g, w = top * bottom * inverse, squares * root * inverse
                gap = g - delta  # centred, so that S − T²/W does not cancel
                work[_W + lane] += w
                work[_T + lane] += w * gap
                work[_S + lane] += w * gap * gap
                work[_FIXED + lane] += share * gap
                work[_G + lane] = g
            if len(effects):
                kept = effects[i, start:]
                for lane in range(LANES):
                    kept[lane] = work[_G + lane]
        Q, weighted, fixed = out[0, start:], out[1, start:], out[2, start:]
        for lane in range(LANES):
            shift = work[_T + lane] / work[_W + lane]
            rest = work[_S + lane] - work[_T + lane] * shift
            Q[lane] = rest if rest > 0 else 0.0
            weighted[lane] = delta + shift
            fixed[lane] = delta + work[_FIXED + lane]
