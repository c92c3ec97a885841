"""A user's studies as a batch of one replicate, to which a grid's methods apply as they are."""

from collections.abc import Iterator

import numpy as np

from ..models.batch import Batch
from ..models.cells import Cell, Pattern
from ..models.model import Model
from ..models.standardized import StandardizedDifference
from ..reading.studies.study import Study
from ..system.errors import InputError
from ..theory.effects import cochran_q, fixed_weight
from ..theory.hedges import hedges


class _Reported(Model):
    """Effects of which only the variances are known. No theory of a method covers them."""

    name = "effects without sizes"

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        raise InputError("A bootstrap needs the arm sizes. Give them, or leave out --bootstrap.")

    def cost(self, cell: Cell) -> int:
        return 0


def observed_batch(studies: list[Study]) -> Batch:
    """The batch of these studies. Its cell has no true effect."""
    pattern = Pattern((study.n_t or 0, study.n_c or 0) for study in studies)
    g = np.array([[study.g for study in studies]])
    cell = Cell(len(studies), pattern, None, np.nan, np.nan)
    if not studies[0].n_t:
        variances = np.array([[[study.variance] for study in studies]])
        return Batch.of_studies(_Reported(), cell, 0, 1, g[..., None], variances, None)
    w = np.array([[hedges(arms).weight(x) for arms, x in zip(pattern, g[0], strict=True)]])
    Q, pooled = cochran_q(g, w)
    unbiased = np.average(g, axis=1, weights=[fixed_weight(arms) for arms in pattern])
    return Batch(StandardizedDifference(), cell, 0, Q, pooled, unbiased, g[..., None], w[..., None])
