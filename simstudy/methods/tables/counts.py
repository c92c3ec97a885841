"""The four cells of each study's table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.system.arrays import Array
from ...studies.container import Studies
from ...studies.design import Feature

NEEDS_COUNTS = frozenset({Feature.COUNTS})
NEEDS_ODDS_RATIOS = NEEDS_COUNTS | {Feature.ODDS_RATIOS}


class Tables(NamedTuple):
    """a and b are the treated with and without the event, and c and d the controls.

    Each has the shape (replicates, I). Nothing is added to an empty cell.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    n_t: Array
    n_c: Array
    N: Array
    m: Array  # a + c
    is_informative: NDArray[np.bool_]  # whether 0 < m < N

    @property
    def K(self) -> Array:
        """The number of informative tables in each replicate."""
        return self.is_informative.sum(axis=1)

    def total(self, terms: Array) -> Array:
        """The sum over the informative tables."""
        return np.where(self.is_informative, terms, 0.0).sum(axis=1)


def tables_of(studies: Studies) -> Tables:
    return studies.once(_tables)


def _tables(studies: Studies) -> Tables:
    a, c = studies.data("events_t"), studies.data("events_c")
    n_t, n_c = studies.data("n_t"), studies.data("n_c")
    N, m = n_t + n_c, a + c
    return Tables(a, n_t - a, c, n_c - c, n_t, n_c, N, m, (m > 0) & (m < N))
