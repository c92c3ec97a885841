"""The model of a user's `Effect`."""

import math
from collections.abc import Iterator

import numpy as np

from ..engine.tiles import to_tiles
from ..system.plugins import Plugin, PluginError
from ..theory.effects import Effect, Studies, cochran_q
from ..theory.hedges import Array, effective_size
from .cells import Cell
from .factors import DELTA, TAU2, within
from .model import Batch, Feature, Model, shares_of

_BLOCK = 1024  # replicates per generator: part of the stored format
_LARGEST_Q = 1e70  # its fourth power is summed
_ANY_SCALE = {
    DELTA.name: within(-1e50, 1e50, "an effect"),
    TAU2.name: within(0, 1e100, "a variance"),
}


class UserEffect(Model):
    features = frozenset({Feature.EXPANSION, Feature.SIZES, Feature.TRUTH})
    limits = _ANY_SCALE
    plugin: Plugin

    def __init__(self, seed: int, plugin: Plugin, arms: int) -> None:
        super().__init__(seed)
        self.name, self.plugin, self.arms = plugin.reference, plugin, arms

    def cost(self, cell: Cell) -> int:
        return 60 * cell.I

    def studies(self, cell: Cell) -> Studies:
        return Studies.of(cell.pattern, cell.repeat, self.plugin.load())

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        """Whole blocks are drawn and cut, so a replicate does not depend on the range asked."""
        effect, key = self.plugin.load(), self.stream_key(cell).tolist()
        shares = shares_of([effective_size(arms) for arms in cell.pattern], cell) * cell.repeat
        for block in range(start // _BLOCK, (stop - 1) // _BLOCK + 1):
            rng = np.random.Generator(np.random.SFC64([*key, block]))
            offset = block * _BLOCK
            first = max(start, offset)
            wanted = slice(first - offset, stop - offset)
            effects, weights = (rows[wanted] for rows in _sample(effect, rng, cell))
            with np.errstate(all="ignore"):
                Q, pooled = cochran_q(effects, weights)
            faulty = np.flatnonzero(~((Q < _LARGEST_Q) & (weights >= 0).all(1)))
            if len(faulty):
                raise PluginError(
                    f"Replicate {first + faulty[0]} of the cell {cell} has Q = {Q[faulty[0]]:g}. "
                    "The effect must give finite estimates, and finite weights that are not "
                    "negative."
                )
            kept = (to_tiles(effects), to_tiles(weights)) if keep else ()
            yield Batch(self, cell, first, Q, pooled, (effects * shares).sum(1), *kept)


def _sample(effect: Effect, rng: np.random.Generator, cell: Cell) -> tuple[Array, Array]:
    """One block's estimates and weights, of shape (replicates, I)."""
    effects, weights = np.empty((2, _BLOCK, cell.I))
    period = len(cell.pattern)
    for i, arms in enumerate(cell.pattern):
        theta = np.full(_BLOCK * cell.repeat, cell.delta)
        if cell.tau2:
            theta += math.sqrt(cell.tau2) * rng.standard_normal(len(theta))
        estimates = np.array(effect.sample(rng, theta, *arms), dtype=float)
        if estimates.shape != theta.shape:
            raise ValueError(f"sample gave shape {estimates.shape} for theta of {theta.shape}")
        effects[:, i::period] = estimates.reshape(_BLOCK, -1)
        w = np.broadcast_to(effect.weight(estimates, *arms), theta.shape)
        weights[:, i::period] = w.reshape(_BLOCK, -1)
    return effects, weights
