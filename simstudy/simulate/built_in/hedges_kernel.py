"""The kernel that draws g for every study and reduces each replicate to Q.

    g = J√ν (δ + noise)/√(sum of squares),  w = 1/(A + Bg²),  Q = S − T²/W

The noise is normal and the sum of squares χ², so no observation is drawn. S, T and W are the
running sums that are defined below.
"""

import math
from typing import Any

import numpy as np

from ...core.engine.bits import prefer_wide_vectors
from ...core.engine.jit import kernel
from ...core.engine.streams import LANES, Lanes, Words, seed_lanes
from ...core.engine.variates import CHI2, NORMAL, WORK_SIZE, normal_and_chi2
from ...core.system.arrays import Array

# One study's constants. g = scale × (difference of the means) / √(sum of squares).
STUDY = np.dtype(
    [
        ("scale", float),  # J√ν
        ("A", float),
        ("B", float),
        ("share", float),  # of the fixed weights
        ("first_nu", float),  # the first sample's degrees of freedom,
        ("first_sd", float),  # the SD of its mean,
        ("first_variance", float),  # and the variance of one observation
        ("second_nu", float),
        ("second_sd", float),  # 0 if there is no second sample
    ],
    align=True,
)

# The work array is kept small, for the processor's first cache. The second sample's rows follow
# the first's two results, and g takes the place of one of these. Then come the running sums:
# W = Σw, T = Σw(g − δ), S = Σw(g − δ)², and the sum of g − δ with the fixed weights.
_SECOND, _G = CHI2 + LANES, NORMAL
_W, _T, _S, _FIXED = (_SECOND + WORK_SIZE + row * LANES for row in range(4))
SCRATCH_SIZE = _FIXED + LANES


@kernel(
    "void(u8[::1], i8[::1], Study[::1], i8, f8, u8[::1], f8[::1], f8[::1], f8[::1], f8[::1], "
    "f8[:,:,::1], f8[:,:,:,::1])",
    Study=STUDY,
)
def simulate(
    key: Words,
    lanes: Lanes,
    pattern: Any,
    repeat: int,
    delta: float,
    state: Words,
    work: Array,
    Q: Array,
    pooled_effect: Array,
    unbiased_effect: Array,
    effects: Array,
    arms: Array,
) -> None:
    """Fill in Q, ĝ_w and ĝ_A for the replicates in the block `lanes`, and for those that follow.

    `effects` are tiles to keep each g, and `arms` for each sample's mean and sum of squares.
    Either can be empty.
    """
    prefer_wide_vectors()
    for block in range(len(Q) // LANES):
        start = block * LANES
        seed_lanes(state, key, lanes)
        for lane in range(LANES):
            lanes[lane] += LANES
        for index in range(4 * LANES):
            work[_W + index] = 0.0
        for i in range(repeat * len(pattern)):
            study = pattern[i % len(pattern)]
            scale, A, B, share = study["scale"], study["A"], study["B"], study["share"]
            sd, variance, second_sd = study["first_sd"], study["first_variance"], study["second_sd"]
            normal_and_chi2(state, work, study["first_nu"])
            if second_sd > 0:
                normal_and_chi2(state, work[_SECOND:], study["second_nu"])
            if len(arms):
                for lane in range(LANES):
                    arms[0, block, i, lane] = delta + sd * work[NORMAL + lane]
                    arms[1, block, i, lane] = variance * work[CHI2 + lane]
                    if second_sd > 0:
                        arms[2, block, i, lane] = second_sd * work[_SECOND + NORMAL + lane]
                        arms[3, block, i, lane] = work[_SECOND + CHI2 + lane]
            for lane in range(LANES):
                noise, squares = sd * work[NORMAL + lane], variance * work[CHI2 + lane]
                if second_sd > 0:
                    noise -= second_sd * work[_SECOND + NORMAL + lane]
                    squares += work[_SECOND + CHI2 + lane]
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
                kept = effects[block, i]
                for lane in range(LANES):
                    kept[lane] = work[_G + lane]
        these_Q, weighted, fixed = Q[start:], pooled_effect[start:], unbiased_effect[start:]
        for lane in range(LANES):
            shift = work[_T + lane] / work[_W + lane]
            rest = work[_S + lane] - work[_T + lane] * shift
            these_Q[lane] = rest if rest > 0 else 0.0
            weighted[lane] = delta + shift
            fixed[lane] = delta + work[_FIXED + lane]
