"""Interpolating a slow function of the common effect, on panels that are made once per design."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ..system.arrays import Array
from .effects import StudySizes

Function = Callable[[StudySizes, Array], Array]  # a column of results for each effect

_DEGREE = 13


def interpolated(function: Function, studies: StudySizes, effects: Array) -> Array:
    """The function's results down the first axis, at each effect. It must be even in the effect.

    On each unit of asinh |effect|, it is replaced by its Chebyshev interpolant of degree 13.
    """
    position = np.arcsinh(np.abs(effects))
    panels = position.astype(int)
    coefficients = {panel: _panel(function, studies, panel) for panel in set(panels.tolist())}
    values = np.empty((coefficients[panels[0]].shape[1], len(effects)))
    for panel, series in coefficients.items():
        inside = panels == panel
        values[:, inside] = chebyshev.chebval(2 * (position[inside] - panel) - 1, series)
    return values


@lru_cache(maxsize=2**14)
def _panel(function: Function, studies: StudySizes, panel: int) -> Array:
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    values = function(studies, np.sinh(panel + (nodes + 1) / 2))
    return chebyshev.chebfit(nodes, values.T, _DEGREE).astype(float)
