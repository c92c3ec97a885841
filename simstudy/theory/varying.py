"""Studies whose sizes differ from replicate to replicate."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..system.arrays import Array
from .hedges import Hedges, central_moment, hedges, moment_coefficients


@lru_cache(maxsize=64)
def _constants(low: int, high: int) -> Array:
    """Rows of J and B for each ν from low to high."""
    studies = (hedges((nu + 1,)) for nu in range(low, high + 1))
    return np.array([(study.J, study.B) for study in studies]).T.copy()


@lru_cache(maxsize=64)
def _coefficients(low: int, high: int, r: int) -> Array:
    """Rows of the coefficients of the r-th central moment for each ν; NaN where there is none."""
    missing = (np.nan,) * (r // 2 + 1)
    rows = [moment_coefficients(nu, r) if nu > r else missing for nu in range(low, high + 1)]
    return np.array(rows).T.copy()


@dataclass(frozen=True, eq=False)
class DrawnSizes:
    """Arrays of ν and ñ, of any one shape. Every ν is from `low` to `high`.

    With the shape (I, replicates), this stands in for `StudySizes` in the expansions.
    """

    nu: Array
    n_eff: Array
    low: int
    high: int

    @property
    def I(self) -> int:  # noqa: E743
        return len(self.nu)

    @property
    def counts(self) -> tuple[int, ...]:
        return (1,) * self.I

    @cached_property
    def constants(self) -> Hedges:
        """The constants of every study, as arrays: J and B from a table by ν, and A = (1 + B)/ñ."""
        J, B = _constants(self.low, self.high).take(self._places, axis=1)
        fields: Any = self.nu, self.n_eff, J, (1 + B) / self.n_eff, B
        return Hedges(*fields)

    def evaluate(self, function: str, theta: Array, *order: int) -> Array:
        """One of the effect's functions for each study, at its replicate's theta."""
        if not order:
            return getattr(self.constants, function)(theta)
        coefficients = _coefficients(self.low, self.high, *order).take(self._places, axis=1)
        return central_moment(coefficients, self.n_eff, order[0], theta)

    @cached_property
    def _places(self) -> Any:
        return self.nu.astype(np.intp) - self.low
