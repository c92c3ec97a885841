"""The model of a user's `Effect`."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.engine.streams import Words
from ...core.engine.tiles import to_rows, to_tiles
from ...core.system.arrays import Array
from ...core.system.errors import PluginError
from ...core.system.plugins import Plugin
from ...core.theory.effects import Effect, StudySizes, cochran_q
from ...core.theory.hedges import effective_size
from ...core.theory.shapes import NORMAL
from ..batch import Batch
from ..cells import Cell
from ..factors import DELTA, EFFECT_DISTRIBUTION, TAU2, within
from ..model import LARGEST_Q, Feature, Model, shares_of

BLOCK = 1024  # replicates per generator: part of the stored format
ANY_SCALE = {
    DELTA.name: within(-1e50, 1e50, "an effect"),
    TAU2.name: within(0, 1e100, "a variance"),
}


class UserEffect(Model):
    features = frozenset({Feature.EXPANSION, Feature.SIZES, Feature.FIXED_SIZES, Feature.TRUTH})
    factors = (EFFECT_DISTRIBUTION,)
    limits = ANY_SCALE
    block = BLOCK
    plugin: Plugin

    def __init__(self, seed: int, plugin: Plugin, arms: int) -> None:
        super().__init__(seed)
        self.name, self.plugin, self.arms = plugin.reference, plugin, arms

    def cost(self, cell: Cell) -> int:
        return 60 * cell.I

    def study_sizes(self, cell: Cell) -> StudySizes:
        return StudySizes.of(cell.pattern, cell.repeat, self.plugin.load())

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        effect = self.plugin.load()
        shares = shares_of([effective_size(arms) for arms in cell.pattern], cell) * cell.repeat
        for rng, offset, wanted in seeded_blocks(self.stream_key(cell), start, stop):
            first = offset + wanted.start
            theta = None
            if self.effect_shape(cell) != NORMAL:  # normal ones come from `rng`
                noise = self.standard_effects(cell, offset, BLOCK, cell.I, "true effects")
                theta = cell.delta + math.sqrt(cell.tau2) * to_rows(noise, BLOCK)
            effects, weights = (rows[wanted] for rows in _sample(effect, rng, cell, theta))
            with np.errstate(all="ignore"):
                Q, pooled = cochran_q(effects, weights)
            faulty = np.flatnonzero(~((Q < LARGEST_Q) & (weights >= 0).all(1)))
            if len(faulty):
                raise PluginError(
                    f"Replicate {first + faulty[0]} of the cell {cell} has Q = {Q[faulty[0]]:g}. "
                    "The effect must give finite estimates, and finite weights that are not "
                    "negative."
                )
            kept = (to_tiles(effects), to_tiles(weights)) if keep else ()
            yield Batch(self, cell, first, Q, pooled, (effects * shares).sum(1), *kept)


def seeded_blocks(
    key: Words, start: int, stop: int
) -> Iterator[tuple[np.random.Generator, int, slice]]:
    """For each block with any of these replicates: its generator, its first, and which are wanted.

    Whole blocks are drawn and then cut, so a replicate does not depend on the range asked for.
    """
    for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
        rng = np.random.Generator(np.random.SFC64([*key.tolist(), block]))
        offset = block * BLOCK
        yield rng, offset, slice(max(start - offset, 0), min(stop - offset, BLOCK))


def _sample(
    effect: Effect, rng: np.random.Generator, cell: Cell, true_effects: Array | None
) -> tuple[Array, Array]:
    """One block's estimates and weights, of shape (replicates, I)."""
    effects, weights = np.empty((2, BLOCK, cell.I))
    period = len(cell.pattern)
    for i, arms in enumerate(cell.pattern):
        theta = np.full(BLOCK * cell.repeat, cell.delta)
        if true_effects is not None:
            theta = true_effects[:, i::period].flatten()
        elif cell.tau2:
            theta += math.sqrt(cell.tau2) * rng.standard_normal(len(theta))
        estimates = np.array(effect.sample(rng, theta, *arms), dtype=float)
        if estimates.shape != theta.shape:
            raise ValueError(f"sample gave shape {estimates.shape} for theta of {theta.shape}")
        effects[:, i::period] = estimates.reshape(BLOCK, -1)
        w = np.broadcast_to(effect.weight(estimates, *arms), theta.shape)
        weights[:, i::period] = w.reshape(BLOCK, -1)
    return effects, weights
