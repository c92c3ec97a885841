"""The effects `smd` and `paired`: Hedges' g for two arms and for one sample."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..engine.streams import LANES, STATE_SIZE
from ..engine.tiles import aligned, blocks_for
from ..theory.effects import fixed_weight
from ..theory.hedges import Array, hedges
from .cells import Cell
from .factors import VARIANCE_RATIO
from .hedges_kernel import SCRATCH_SIZE, STUDY, fill_variances, simulate
from .model import Batch, Feature, Model, batch_spans, shares_of


class _Standardized(Model):
    features = frozenset({Feature.EXPANSION, Feature.HEDGES, Feature.SIZES, Feature.TRUTH})
    variances_by = ("large_sample", "unbiased", "paper")

    @property
    def _two_samples(self) -> bool:
        return self.sampler == "arms" and self.arms == 2

    def cost(self, cell: Cell) -> int:
        return (9 if self._two_samples else 5) * cell.I

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        key, pattern = self.stream_key(cell), self._constants(cell)
        delta = cell.delta
        state, work = aligned(STATE_SIZE, np.uint64), aligned(SCRATCH_SIZE)
        work[:] = 0
        for first, count in batch_spans(cell, start, stop, keep):
            blocks = blocks_for(count)
            results = np.empty((3, blocks * LANES))  # Q and the two pooled effects
            effects = aligned((blocks if keep else 0, cell.I, LANES))
            simulate(key, first, pattern, cell.repeat, delta, state, work, *results, effects)
            Q, inverse_variance, fixed_weights = results[:, :count]
            yield Batch(self, cell, first, Q, inverse_variance, fixed_weights, effects)

    def weights(self, batch: Batch) -> Array:
        return 1 / self.variances(batch, "paper")

    def variances(self, batch: Batch, formula: str) -> Array:
        terms = [hedges(arms).variance_terms(formula, sum(arms)) for arms in batch.cell.pattern]
        a, b = np.tile(np.array(terms).T, batch.cell.repeat).copy()
        variances = aligned(batch.effects.shape)
        fill_variances.for_size(variances.size)(batch.effects, a, b, variances)
        return variances

    def orders_below(self, cell: Cell) -> float:
        return min(hedges(arms).nu for arms in cell.pattern)

    def _constants(self, cell: Cell) -> Any:
        """The kernel's records. A random true effect only adds τ² to the variance of a mean."""
        records = np.zeros(len(cell.pattern), STUDY)
        shares = shares_of([fixed_weight(arms) for arms in cell.pattern], cell)
        for record, arms, share in zip(records, cell.pattern, shares, strict=True):
            study = hedges(arms)
            record["scale"], record["share"] = study.J * math.sqrt(study.nu), share
            record["A"], record["B"] = study.A, study.B
            if self._two_samples:
                (n_t, n_c), ratio = arms, cell[VARIANCE_RATIO]
                record["first_nu"], record["first_variance"] = n_t - 1, ratio
                record["first_sd"] = math.sqrt(ratio / n_t + cell.tau2)
                record["second_nu"], record["second_sd"] = n_c - 1, math.sqrt(1 / n_c)
            else:
                record["first_nu"], record["first_variance"] = study.nu, 1.0
                record["first_sd"] = math.sqrt(1 / study.n_eff + cell.tau2)
        return records


class StandardizedDifference(_Standardized):
    name = "smd"
    samplers = ("arms", "pooled")
    expansions = ("published", "derived")

    def __init__(self, seed: int = 0, sampler: str = "arms") -> None:
        super().__init__(seed, sampler)
        self.factors = (VARIANCE_RATIO,) if sampler == "arms" else ()


class StandardizedMean(_Standardized):
    name = "paired"
    arms = 1
