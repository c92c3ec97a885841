"""Studies whose sizes differ from replicate to replicate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..system.arrays import Array
from .hedges import Hedges, central_moment, hedges, moment_coefficients

_MOST_TABLED = 2**18
_tables: dict[int, Array] = {}  # by order: rows of constants with a column for each ν, or infinity


def _constants(nu: int, order: int) -> tuple[float, ...]:
    """J and B for the order 0, or else the coefficients of that central moment, if it exists."""
    if order:
        return moment_coefficients(nu, order) if nu > order else (np.nan,) * (order // 2 + 1)
    study = hedges((nu + 1,))
    return study.J, study.B


def constants_by_nu(nu: Array, order: int = 0) -> Array:
    """`_constants` down the first axis, for an array of whole ν ≥ 3. Each is worked out once."""
    places = np.asarray(nu).astype(np.intp)
    if places.size < 1000 or places.max() >= _MOST_TABLED:
        distinct, where = np.unique(places, return_inverse=True)
        return np.array([_constants(x, order) for x in distinct.tolist()]).T[:, where]
    if order not in _tables:
        _tables[order] = np.full((len(_constants(9, order)), _MOST_TABLED), np.inf)
    table = _tables[order]
    for new in np.unique(places[np.isinf(table[-1].take(places))]).tolist():
        table[:, new] = _constants(new, order)
    return table.take(places, axis=1)


@dataclass(frozen=True, eq=False)
class DrawnSizes:
    """Arrays of ν and ñ, of any one shape.

    With the shape (I, replicates), this stands in for `StudySizes` in the expansions.
    """

    nu: Array
    n_eff: Array

    @property
    def I(self) -> int:  # noqa: E743
        return len(self.nu)

    @property
    def counts(self) -> tuple[int, ...]:
        return (1,) * self.I

    @cached_property
    def constants(self) -> Hedges:
        """The constants of every study, as arrays: J and B from a table by ν, and A = (1 + B)/ñ."""
        J, B = constants_by_nu(self.nu)
        fields: Any = self.nu, self.n_eff, J, (1 + B) / self.n_eff, B
        return Hedges(*fields)

    def evaluate(self, function: str, theta: Array, *order: int) -> Array:
        """One of the effect's functions for each study, at its replicate's theta."""
        if not order:
            return getattr(self.constants, function)(theta)
        coefficients = constants_by_nu(self.nu, *order)
        return central_moment(coefficients, self.n_eff, order[0], theta)
