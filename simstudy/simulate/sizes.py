"""The sizes of the studies, which `size_spread` draws anew for every study of every replicate."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.system.arrays import Array
from ..core.theory.shapes import UNIFORM
from ..studies.data import SIZES, StudyData, size_tiles
from ..studies.design import Pattern
from .cells import Cell, Scenario
from .factors import SIZE_SPREAD
from .streams import Streams

_ROUNDING = 1e-9  # so that 0.29 × 100 counts as 29


def split(N: Any, q: float | None) -> tuple[Any, Any]:
    """n_T and n_C for studies of total size N, with the control arm rounded half up."""
    control = np.floor(N * (q or 0.0) + (0.5 + _ROUNDING))
    return N - control, control


def _half_width(pattern: Pattern, spread: float) -> tuple[Array, Array]:
    """Each N of the pattern, and how far a drawn size can be from it."""
    N = np.array([sum(arms) for arms in pattern], float)
    return N, np.floor(N * spread + _ROUNDING)


def extreme_pattern(cell: Cell, pattern: Pattern, side: int) -> Pattern:
    """The smallest arms that the cell can draw about a pattern, or with side +1, the largest."""
    spread = cell[SIZE_SPREAD]
    return _extreme(pattern, cell.q, spread, side) if spread else pattern


@lru_cache(maxsize=1024)
def _extreme(pattern: Pattern, q: float | None, spread: float, side: int) -> Pattern:
    N, half_width = _half_width(pattern, spread)
    arms = np.array(split(N + side * half_width, q), int).T[:, : len(pattern[0])]
    return Pattern(map(tuple, arms.tolist()))


def why_too_small(scenario: Scenario, least_arm: int, least_total: int) -> str | None:
    """What is wrong if a study, or one of its arms, can be too small."""
    if not scenario.pattern:
        return None
    smallest, spread = scenario.design.smallest, scenario.cell[SIZE_SPREAD]
    return _why_too_small(scenario.pattern, smallest, spread, least_arm, least_total)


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


def draw_sizes(cell: Cell, streams: Streams) -> StudyData:
    """The grid's `n_t` and `n_c`. With a spread, each N is a whole number on N(1 ± spread)."""
    assert cell.pattern
    if not cell[SIZE_SPREAD]:
        return size_tiles(cell.pattern, cell.I)
    of_pattern = _half_width(cell.pattern, cell[SIZE_SPREAD])
    N, half_width = (np.resize(x, cell.I)[:, None] for x in of_pattern)
    uniform = streams.variates("sizes", UNIFORM) / math.sqrt(12) + 0.5
    steps = np.clip(np.floor(uniform * (2 * half_width + 1)), 0, 2 * half_width)
    return StudyData(zip(SIZES, split(N - half_width + steps, cell.q), strict=True))
