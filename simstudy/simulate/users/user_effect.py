"""The model of a user's `Effect`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.engine.tiles import to_rows, to_tiles
from ...core.system.arrays import Array
from ...core.system.errors import PluginError
from ...core.system.plugins import Plugin
from ...core.theory.hedges import effective_size
from ...core.theory.shapes import NORMAL
from ...studies.container import Studies
from ...studies.data import StudyData, size_tiles
from ...studies.design import Design, Feature, Pattern
from ...studies.weights import Pooled
from ..batch import Batch
from ..cells import Cell
from ..factors import DELTA, EFFECT_DISTRIBUTION, TAU2, within
from ..model import LARGEST_Q, Model, shares_of
from .returned import BLOCK, drawn_blocks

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

    def _design(self, cell: Cell, pattern: Pattern | None) -> Design:
        return replace(super()._design(cell, pattern), own_effect=self.plugin.load)

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        assert cell.pattern
        shares = np.resize(shares_of([*map(effective_size, cell.pattern)], cell.I), cell.I)
        sample, who = partial(self._sample, cell), f"In the cell {cell}, '{self.name}'"
        for first, rows in drawn_blocks(sample, self.stream_key(cell), start, stop, who):
            y, w = rows["effects"], rows["weights"]
            with np.errstate(all="ignore"):
                mean = (w * y).sum(axis=1) / w.sum(axis=1)
                Q = (w * (y - mean[:, None]) ** 2).sum(axis=1)
            faulty = np.flatnonzero(~((Q < LARGEST_Q) & (w >= 0).all(1)))
            if len(faulty):
                raise PluginError(
                    f"Replicate {first + faulty[0]} of the cell {cell} has Q = {Q[faulty[0]]:g}. "
                    "The effect must give finite estimates, and finite weights that are not "
                    "negative."
                )
            tiles = size_tiles(cell.pattern, cell.I)
            tiles |= {name: to_tiles(x) for name, x in rows.items() if keep}
            pooled = Pooled(Q, mean, (y * shares).sum(axis=1))
            studies = Studies(self.scenario(cell).design, pooled, StudyData(tiles))
            yield self.batch(cell, first, studies)

    def _sample(self, cell: Cell, rng: np.random.Generator, offset: int) -> dict[str, Array]:
        """One block's estimates and weights, of shape (replicates, I)."""
        assert cell.pattern
        effect, shape, period = self.plugin.load(), self.effect_shape(cell), len(cell.pattern)
        effects, weights = np.empty((2, BLOCK, cell.I))
        if shape != NORMAL:  # normal true effects come from `rng`
            noise = self.streams(cell, offset, BLOCK).variates("true effects", shape)
            true_effects = cell.delta + math.sqrt(cell.tau2) * to_rows(noise, BLOCK)
        for i, arms in enumerate(cell.pattern):
            theta = np.full(BLOCK * cell.I // period, cell.delta)
            if shape != NORMAL:
                theta = true_effects[:, i::period].flatten()
            elif cell.tau2:
                theta += math.sqrt(cell.tau2) * rng.standard_normal(len(theta))
            estimates = np.array(effect.sample(rng, theta, *arms), dtype=float)
            if estimates.shape != theta.shape:
                raise ValueError(f"sample gave shape {estimates.shape} for theta of {theta.shape}")
            effects[:, i::period] = estimates.reshape(BLOCK, -1)
            w = np.broadcast_to(effect.weight(estimates, *arms), theta.shape)
            weights[:, i::period] = w.reshape(BLOCK, -1)
        return {"effects": effects, "weights": weights}
