"""Q(τ²) and the mean score for many replicates. theory/score.py defines both."""

from typing import Any

import numpy as np

from ...core.engine.jit import helper, inline, kernel
from ...core.engine.streams import LANES
from ...core.system.arrays import Array
from ...core.theory.hedges import hedges
from ...studies.design import Design
from ...studies.weighted import CENTRE, LANE_ARRAY, STUDIES, TAU2, Workspace, load
from .roots import SPARE

STUDY = np.dtype(
    [("per_size", float), ("B", float), ("root_nu", float), ("nu_JJ", float)], align=True
)  # per_size is 1/ñ

# Rows of the work array: Σw, Σwd and Σwd² with d = g − centre; Σu; and Σc.
_W, _WD, _WDD, _SCORES, _BOUNDS = (SPARE + k * LANES for k in range(5))


def constants_of(design: Design) -> Any:
    """A record for each study of the pattern."""
    studies = map(hedges, design.pattern or ())
    return np.array([(1 / s.n_eff, s.B, np.sqrt(s.nu), s.nu * s.J * s.J) for s in studies], STUDY)


@helper
def accumulate_scores(work: Array, g: Array, pattern: Any) -> None:
    """Fill the rows of sums for one block, at the τ² in the row TAU2. With s² = 1/ñ + τ²,

    w = 1/((1 + B)s² + Bg²),  u = c g/√(g² + νJ²s²),  c = √ν/s
    """
    I, lanes = g.shape
    for lane in range(lanes):
        work[_W + lane] = work[_WD + lane] = work[_WDD + lane] = 0.0
        work[_SCORES + lane] = work[_BOUNDS + lane] = 0.0
    for i in range(I):
        study, row = pattern[i % len(pattern)], g[i]
        per_size, B, root_nu, nu_JJ = (
            study["per_size"],
            study["B"],
            study["root_nu"],
            study["nu_JJ"],
        )
        for lane in range(lanes):
            s2, square = per_size + work[TAU2 + lane], row[lane] * row[lane]
            variance, root = (1 + B) * s2 + B * square, np.sqrt(s2 * (square + nu_JJ * s2))
            inverse = 1 / (variance * root)  # one division for the weight and the score
            w, d = root * inverse, row[lane] - work[CENTRE + lane]
            work[_W + lane] += w
            work[_WD + lane] += w * d
            work[_WDD + lane] += w * d * d
            work[_SCORES + lane] += root_nu * row[lane] * (variance * inverse)
        if i < len(pattern):
            total = root_nu * (I // len(pattern))
            for lane in range(lanes):
                work[_BOUNDS + lane] += total / np.sqrt(per_size + work[TAU2 + lane])


@inline
def Q_and_score(work: Array, lane: int) -> tuple[float, float]:
    """One lane's Q(τ²) and mean score."""
    Q = work[_WDD + lane] - work[_WD + lane] * work[_WD + lane] / work[_W + lane]
    return 0.0 if Q < 0 else Q, work[_SCORES + lane] / work[_BOUNDS + lane]


@kernel(f"void({STUDIES}, Study[::1], {', '.join([LANE_ARRAY] * 3)})", Study=STUDY)
def _at(
    work: Array, g: Array, v: Array, centre: Array, pattern: Any, tau2: Array, Q: Array, u: Array
) -> None:
    for block in range(len(g)):
        load(work, CENTRE, centre[block])
        load(work, TAU2, tau2[block])
        accumulate_scores(work, g[block], pattern)
        for lane in range(g.shape[2]):
            Q[block, lane], u[block, lane] = Q_and_score(work, lane)


def statistics_at(data: Workspace, pattern: Any, tau2: float) -> tuple[Array, Array]:
    """Each replicate's Q(τ²) and mean score."""
    Q, scores = np.empty((2, *data.centre.shape))
    data.run(_at, pattern, np.full_like(Q, tau2), Q, scores)
    return Q, scores


@kernel("void(f8[:,:,::1], f8[::1], f8[::1], f8[:,::1])")
def _null_scores(g: Array, shares: Array, offsets: Array, scores: Array) -> None:
    for block in range(len(g)):
        total = scores[block]
        for i in range(g.shape[1]):
            row, share, offset = g[block, i], shares[i % len(shares)], offsets[i % len(shares)]
            for lane in range(len(row)):
                total[lane] += share * row[lane] / np.sqrt(row[lane] * row[lane] + offset)


def null_scores(data: Workspace, design: Design) -> Array:
    """Each replicate's mean score at τ² = 0, with less work than `statistics_at`."""
    g, pattern = data.y, constants_of(design)
    bounds = pattern["root_nu"] / np.sqrt(pattern["per_size"])
    shares = bounds / (bounds.sum() * (design.I // len(pattern)))
    offsets = pattern["nu_JJ"] * pattern["per_size"]
    scores = np.zeros((len(g), g.shape[2]))
    _null_scores.for_size(g.size)(g, shares, offsets, scores)
    return scores
