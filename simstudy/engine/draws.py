"""A cell's replicates, a batch at a time, from the kernel or from a user's sampler."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..design.cells import Cell
from ..design.plugins import PluginError
from ..design.recipe import Recipe
from ..theory.effects import Effect, cochran_q, fixed_weight
from ..theory.hedges import Array, hedges
from .simulate import SCRATCH_SIZE, simulate
from .streams import LANES, STATE_SIZE, Words

_BATCH_REPLICATES = 16_384
_BATCH_STUDIES = 2**20
_USER_BLOCK = 1024  # replicates per generator of a user's effect: part of the stored format


@dataclass(frozen=True)
class Batch:
    """Q and both pooled estimates, shape (replicates,); if kept, the studies, (replicates, I)."""

    first: int
    Q: Array
    inverse_variance: Array
    fixed_weights: Array
    effects: Array | None = None
    weights: Array | None = None


def stream_key(recipe: Recipe, cell: Cell) -> Words:
    kind = "user" if recipe.effect_plugin else recipe.effect
    digest = hashlib.sha256(f"{recipe.seed};{kind};{recipe.sampler};{cell.id}".encode()).digest()
    return np.frombuffer(digest, dtype="<u8", count=3).astype(np.uint64)


def draw(recipe: Recipe, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
    """Replicates start to stop − 1. `keep` asks for each study's effect and weight too."""
    key = stream_key(recipe, cell)
    if recipe.effect_plugin:
        return _draw_with(recipe.effect_plugin.load(), key, cell, start, stop)
    return _draw_built_in(_pattern(cell, recipe.sampler), key, cell, start, stop, keep)


def _shares(cell: Cell, effect: Effect | None = None) -> list[float]:
    weights = [fixed_weight(arms, effect) for arms in cell.pattern]
    total = math.fsum(weights) * cell.repeat
    return [weight / total for weight in weights]


def _pattern(cell: Cell, sampler: str) -> Array:
    """The kernel's constants. A random true effect only adds τ² to the variance of a mean."""
    rows = []
    for arms, share in zip(cell.pattern, _shares(cell), strict=True):
        study = hedges(arms)
        if sampler == "arms" and len(arms) == 2:
            (n_t, n_c), ratio = arms, cell.variance_ratio
            draws = n_t - 1, math.sqrt(ratio / n_t + cell.tau2), ratio, n_c - 1, math.sqrt(1 / n_c)
        else:
            draws = study.nu, math.sqrt(1 / study.n_eff + cell.tau2), 1.0, 0, 0.0
        rows.append((study.J * math.sqrt(study.nu), study.A, study.B, share, *draws))
    return np.array(rows)


def _aligned(size: int, dtype: type) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    block: Any = np.zeros(size + 8, dtype)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + size]


def _draw_built_in(
    pattern: Array, key: Words, cell: Cell, start: int, stop: int, keep: bool
) -> Iterator[Batch]:
    state, work = _aligned(STATE_SIZE, np.uint64), _aligned(SCRATCH_SIZE, np.float64)
    size = min(_BATCH_REPLICATES, max(_BATCH_STUDIES // cell.I // LANES, 1) * LANES)
    for first in range(start, stop, size):
        count = min(size, stop - first)
        lanes = -(-count // LANES) * LANES
        out, kept = np.empty((3, lanes)), np.empty((cell.I if keep else 0, lanes))
        simulate(key, first, pattern, cell.repeat, cell.delta, state, work, out, kept)
        g = w = None
        if keep:
            g = np.ascontiguousarray(kept[:, :count].T)
            A, B = np.tile(pattern[:, 1:3].T, cell.repeat)
            w = 1 / (A + B * g * g)
        yield Batch(first, out[0, :count], out[1, :count], out[2, :count], g, w)


def _draw_with(effect: Effect, key: Words, cell: Cell, start: int, stop: int) -> Iterator[Batch]:
    """Whole blocks are drawn and then cut, so a replicate does not depend on the range asked."""
    shares, period = np.tile(_shares(cell, effect), cell.repeat), len(cell.pattern)
    for block in range(start // _USER_BLOCK, (stop - 1) // _USER_BLOCK + 1):
        rng = np.random.Generator(np.random.SFC64([*key.tolist(), block]))
        effects, weights = np.empty((2, _USER_BLOCK, cell.I))
        for i, arms in enumerate(cell.pattern):
            theta = np.full(_USER_BLOCK * cell.repeat, cell.delta)
            if cell.tau2:
                theta += math.sqrt(cell.tau2) * rng.standard_normal(len(theta))
            estimates = np.array(effect.sample(rng, theta, *arms), dtype=float)
            if estimates.shape != theta.shape:
                raise ValueError(f"sample gave shape {estimates.shape} for theta of {theta.shape}")
            effects[:, i::period] = estimates.reshape(_USER_BLOCK, -1)
            w = np.broadcast_to(effect.weight(estimates, *arms), theta.shape)
            weights[:, i::period] = w.reshape(_USER_BLOCK, -1)
        offset = block * _USER_BLOCK
        first = max(start, offset)
        effects, weights = (x[first - offset : stop - offset] for x in (effects, weights))
        with np.errstate(all="ignore"):
            Q, pooled = cochran_q(effects, weights)
        for r in np.flatnonzero(~((Q < 1e70) & (weights >= 0).all(1)))[:1]:
            raise PluginError(
                f"Replicate {first + r} of the cell {cell} has Q = {Q[r]:g}. The effect must give "
                "finite estimates, and finite weights that are not negative."
            )
        yield Batch(first, Q, pooled, (shares * effects).sum(1), effects, weights)
