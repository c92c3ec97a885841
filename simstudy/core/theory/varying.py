"""Studies whose sizes differ from replicate to replicate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.jit import kernel
from ..engine.tiles import aligned
from ..system.arrays import Array
from .hedges import Hedges, central_moment, hedges, moment_coefficients

_MOST_TABLED = 2**18
_LEAST_TABLED = 1000  # entries; fewer are not worth loading a kernel for
ONLY_J, ONLY_B = slice(0, 1), slice(1, 2)  # rows of the order 0
_tables: dict[int, Array] = {}  # by order: rows of constants with a column for each ν, or infinity


def _constants(nu: int, order: int) -> tuple[float, ...]:
    """J and B for the order 0, or else the coefficients of that central moment, if it exists."""
    if order:
        return moment_coefficients(nu, order) if nu > order else (np.nan,) * (order // 2 + 1)
    study = hedges((nu + 1,))
    return study.J, study.B


def constants_by_nu(nu: Array, order: int = 0, rows: slice = slice(None)) -> Array:
    """`_constants` down the first axis, for an array of whole ν ≥ 3. Each is worked out once."""
    nu = np.asarray(nu, float)
    if nu.size >= _LEAST_TABLED:
        if order not in _tables:
            _tables[order] = np.full((len(_constants(9, order)), _MOST_TABLED), np.inf)
        table, flat = _tables[order], np.require(nu, requirements=["C", "W"]).reshape(-1)
        found = aligned((len(table[rows]), nu.size))
        if not _look_up(table[rows], flat, found):
            return found.reshape(-1, *nu.shape)
        if flat.max() < _MOST_TABLED - 1:
            for new in np.unique(flat[np.isinf(found[-1])]).astype(int).tolist():
                table[:, new] = _constants(new, order)
            return constants_by_nu(nu, order, rows)
    distinct, where = np.unique(nu.astype(int), return_inverse=True)
    return np.array([_constants(x, order) for x in distinct.tolist()]).T[rows][:, where]


@kernel("b1(f8[:,::1], f8[::1], f8[:,::1])")
def _look_up(table: Array, nu: Array, found: Array) -> bool:
    """Fill each row with the table's at these ν, and say if it lacks any. Its last is never set."""
    is_lacking = False
    for row in range(len(table)):
        known, values = table[row], found[row]
        for k in range(len(nu)):
            values[k] = known[min(np.uint64(np.int64(nu[k])), np.uint64(_MOST_TABLED - 1))]
            is_lacking |= values[k] == np.inf
    return is_lacking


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
        coefficients = constants_by_nu(self.nu, order[0])
        return central_moment(coefficients, self.n_eff, order[0], theta)
