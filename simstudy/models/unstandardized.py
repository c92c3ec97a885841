"""The effects `md` and `log_or`, whose weights do not depend on the estimate alone."""

import numpy as np

from ..engine.binomial import draw_binomials
from ..engine.elementary import log
from ..engine.jit import kernel
from ..engine.tiles import aligned
from ..system.arrays import Array
from ..theory.shapes import read_shape
from .cells import Cell
from .factors import DISTRIBUTION, EFFECT_DISTRIBUTION, P_CONTROL, SIZE_SPREAD, VARIANCE_RATIO
from .sizes import Sizes
from .stepwise import Stepwise


class MeanDifference(Stepwise):
    """y = x̄_T − x̄_C, with v = s_T²/n_T + s_C²/n_C from each arm's own sample variance."""

    name = "md"
    factors = (VARIANCE_RATIO, DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD)
    least_arm = 2

    def studies_of(self, cell: Cell, first: int, sizes: Sizes, theta: Array) -> tuple[Array, Array]:
        arms = self.draw_arms(cell, first, sizes, theta)
        (n_t, n_c) = sizes
        variances = arms.squares_t / (n_t * (n_t - 1)) + arms.squares_c / (n_c * (n_c - 1))
        return arms.difference, variances

    def tail_index(self, cell: Cell) -> float:
        return min(super().tail_index(cell), read_shape(cell[DISTRIBUTION]).tail_index)


@kernel("void(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def _log_odds_ratios(
    events_t: Array, events_c: Array, n_t: Array, n_c: Array, effects: Array, variances: Array
) -> None:
    """Fill in y = log(ad/(bc)) and v = 1/a + 1/b + 1/c + 1/d for each table (Woolf 1955)."""
    for k in range(len(effects)):
        a, b, c, d = events_t[k], n_t[k] - events_t[k], events_c[k], n_c[k] - events_c[k]
        half = 0.5 if a * b * c * d == 0 else 0.0
        a, b, c, d = a + half, b + half, c + half, d + half
        effects[k] = log(a * d / (b * c))
        variances[k] = (a + b) / (a * b) + (c + d) / (c * d)


class LogOddsRatio(Stepwise):
    """Binomial arms. A table with an empty cell gets 0.5 added to all four."""

    name = "log_or"
    factors = (EFFECT_DISTRIBUTION, SIZE_SPREAD, P_CONTROL)

    def studies_of(self, cell: Cell, first: int, sizes: Sizes, theta: Array) -> tuple[Array, Array]:
        risk = cell[P_CONTROL]
        control = np.full_like(theta, log(risk / (1 - risk)))
        a = draw_binomials(self.stream_key(cell, "treatment"), first, sizes.n_t, control + theta)
        c = draw_binomials(self.stream_key(cell, "control"), first, sizes.n_c, control)
        effects, variances = aligned(a.shape), aligned(a.shape)
        _log_odds_ratios(*(tiles.reshape(-1) for tiles in (a, c, *sizes, effects, variances)))
        return effects, variances

    def tail_index(self, cell: Cell) -> float:
        return np.inf  # the estimate is bounded
