"""A user's studies as a batch of one replicate, to which a grid's methods apply as they are."""

import numpy as np

from ..models.cells import Cell
from ..models.model import Batch
from ..models.standardized import StandardizedDifference
from ..reading.studies import Study
from ..theory.effects import cochran_q, fixed_weight
from ..theory.hedges import hedges


def observed_batch(studies: list[Study]) -> Batch:
    """The batch of these standardized mean differences. Its cell has no true effect."""
    pattern = tuple((study.n_t, study.n_c) for study in studies)
    g = np.array([[study.g for study in studies]])
    w = np.array([[hedges(arms).weight(x) for arms, x in zip(pattern, g[0], strict=True)]])
    Q, pooled = cochran_q(g, w)
    unbiased = np.average(g, axis=1, weights=[fixed_weight(arms) for arms in pattern])
    cell = Cell(len(studies), pattern, None, np.nan, np.nan)
    return Batch(StandardizedDifference(), cell, 0, Q, pooled, unbiased, g[..., None], w[..., None])
