"""The sizes of the studies, which `size_spread` draws anew for every study of every replicate."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.engine.shapes import draw_variates
from ..core.engine.streams import Words
from ..core.system.arrays import Array
from ..core.theory.shapes import UNIFORM
from .cells import NO_SIZES, Cell, Pattern
from .factors import SIZE_SPREAD

_ROUNDING = 1e-9  # so that 0.29 × 100 counts as 29


class Sizes(NamedTuple):
    """Tiles of each study's arms. With one arm, `n_c` is 0."""

    n_t: Array
    n_c: Array

    @property
    def effective(self) -> Array:
        """ñ: n_T n_C/N with two arms, and n with one."""
        return self.n_t * self.n_c / (self.n_t + self.n_c) if self.n_c.flat[0] else 1.0 * self.n_t


def split(N: Any, q: float | None) -> tuple[Any, Any]:
    """n_T and n_C for studies of total size N, with the control arm rounded half up."""
    control = np.floor(N * (q or 0.0) + (0.5 + _ROUNDING))
    return N - control, control


def _half_width(pattern: Pattern, spread: float) -> tuple[Array, Array]:
    """Each N of the pattern, and how far a drawn size can be from it."""
    N = np.array([sum(arms) for arms in pattern], float)
    return N, np.floor(N * spread + _ROUNDING)


def extreme_pattern(cell: Cell, side: int) -> Pattern:
    """The arms of the smallest studies that the cell can have, or with side +1, the largest."""
    spread = cell[SIZE_SPREAD]
    return _extreme(cell.pattern, cell.q, spread, side) if spread else cell.pattern


@lru_cache(maxsize=1024)
def _extreme(pattern: Pattern, q: float | None, spread: float, side: int) -> Pattern:
    N, half_width = _half_width(pattern, spread)
    arms = np.array(split(N + side * half_width, q), int).T[:, : len(pattern[0])]
    return Pattern(map(tuple, arms.tolist()))


def why_too_small(cell: Cell, least_arm: int, least_total: int) -> str | None:
    """What is wrong if a study, or one of its arms, can be too small."""
    if cell.pattern == NO_SIZES:
        return None
    smallest = extreme_pattern(cell, -1)
    return _why_too_small(cell.pattern, smallest, cell[SIZE_SPREAD], least_arm, least_total)


@lru_cache(maxsize=1024)
def _why_too_small(
    pattern: Pattern, smallest: Pattern, spread: float, least_arm: int, least_total: int
) -> str | None:
    for nominal, arms in zip(pattern, smallest, strict=True):
        if sum(arms) < least_total or min(arms) < least_arm:
            can = f"with size_spread {spread:g} can give" if arms != nominal else "gives"
            return (
                f"N = {sum(nominal)} {can} a study of {'+'.join(map(str, arms))}. A study needs at "
                f"least {least_total}, and each arm {least_arm}. Raise N"
                + (", or lower the spread." if arms != nominal else ", or move q towards 0.5.")
            )
    return None


def fixed_sizes(cell: Cell) -> Sizes:
    """The pattern's arms, in a shape that broadcasts to tiles."""
    return Sizes(*cell.sizes[:, None, :, None].astype(float))


def draw_sizes(key: Words, cell: Cell, first: int, count: int) -> Sizes:
    """The arms in so many replicates: each N is a whole number, uniform on N(1 ± spread)."""
    if not cell[SIZE_SPREAD]:
        return fixed_sizes(cell)
    N, half_width = (
        np.tile(x, cell.repeat)[:, None] for x in _half_width(cell.pattern, cell[SIZE_SPREAD])
    )
    uniform = draw_variates(key, first, count, cell.I, UNIFORM) / math.sqrt(12) + 0.5
    steps = np.clip(np.floor(uniform * (2 * half_width + 1)), 0, 2 * half_width)
    return Sizes(*split(N - half_width + steps, cell.q))
