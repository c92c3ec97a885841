"""The effects `smd` and `paired`: Hedges' g for two arms and for one sample."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..engine.streams import LANES, STATE_SIZE
from ..engine.tiles import aligned, blocks_for
from ..system.arrays import Array
from ..theory.effects import StudySizes, fixed_weight
from ..theory.hedges import Hedges, hedges
from ..theory.varying import DrawnSizes
from .batch import Batch
from .cells import Cell
from .factors import DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD, VARIANCE_RATIO, Factor
from .hedges_kernel import SCRATCH_SIZE, STUDY, fill_variances, simulate
from .model import Feature, Objection, batch_spans, shares_of
from .sizes import Sizes, extreme_pattern
from .stepwise import Stepwise

_BATCH_STUDIES = 2**20
_KEPT_STUDIES = 2**18  # fewer, so that they stay in the processor's cache
_LARGEST_DRAWN = 20_000  # N, as every possible size needs its constants worked out
_STEPWISE_FACTORS = (DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD)


class _Standardized(Stepwise):
    """With normal data, normal true effects and fixed sizes, one kernel does all the steps."""

    features = Stepwise.features | {Feature.EXPANSION, Feature.HEDGES}
    variances_by = ("large_sample", "unbiased", "paper")
    factors: tuple[Factor, ...] = _STEPWISE_FACTORS

    @property
    def _two_samples(self) -> bool:
        return self.sampler == "arms" and self.arms == 2

    def cost(self, cell: Cell) -> int:
        per_study = 9 if self._two_samples else 5
        return super().cost(cell) if _is_stepwise(cell) else per_study * cell.I

    def objection(self, cell: Cell) -> Objection | None:
        if not _is_stepwise(cell):
            return None
        if cell[SIZE_SPREAD] and (N := extreme_pattern(cell, +1).largest) > _LARGEST_DRAWN:
            problem = f"it can draw N = {N:,}, past the limit of {_LARGEST_DRAWN:,}. Lower N."
            return Objection(SIZE_SPREAD, problem)
        return super().objection(cell)

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        if _is_stepwise(cell):
            return super().draw(cell, start, stop, keep)
        return self._draw_at_once(cell, start, stop, keep)

    def _draw_at_once(self, cell: Cell, start: int, stop: int, keep: bool) -> Iterator[Batch]:
        key = self.stream_key(cell)
        pattern = self._constants(cell)
        delta = cell.delta
        state, work = aligned(STATE_SIZE, np.uint64), aligned(SCRATCH_SIZE)
        most = (_KEPT_STUDIES if keep else _BATCH_STUDIES) // cell.I
        for first, count in batch_spans(start, stop, most):
            blocks = blocks_for(count)
            results = np.empty((3, blocks * LANES))  # Q and the two pooled effects
            effects = aligned((blocks if keep else 0, cell.I, LANES))
            simulate(key, first, pattern, cell.repeat, delta, state, work, *results, effects)
            Q, pooled_effect, unbiased_effect = results[:, :count]
            yield Batch(self, cell, first, Q, pooled_effect, unbiased_effect, effects)

    def studies_of(self, cell: Cell, first: int, sizes: Sizes, theta: Array) -> tuple[Array, Array]:
        """g = J (x̄_T − x̄_C)/s, with s² the pooled variance, and v = A + Bg² (Hedges 1981)."""
        arms = self.draw_arms(cell, first, sizes, theta)
        study = self._hedges(cell, sizes)
        g = study.J * arms.difference * np.sqrt(study.nu / (arms.squares_t + arms.squares_c))
        return g, study.A + study.B * g * g

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        is_rescaled = cell[VARIANCE_RATIO] != 1
        return (
            "a truth in the control arm's SD, while g uses the pooled SD" if is_rescaled else None
        )

    def constant_weights(self, cell: Cell, sizes: Sizes) -> Array:
        return 1 / self._hedges(cell, sizes).A

    def sizes_in_batch(self, batch: Batch) -> StudySizes | DrawnSizes:
        if not batch.drawn_sizes:
            return self.study_sizes(batch.cell)
        n_t, n_c = batch.sizes.transpose(0, 2, 1).astype(float, order="C")
        return self._varying(batch.cell, Sizes(n_t, n_c))

    def _varying(self, cell: Cell, sizes: Sizes) -> DrawnSizes:
        low = min(map(sum, extreme_pattern(cell, -1))) - self.arms
        high = extreme_pattern(cell, +1).largest - self.arms
        return DrawnSizes(sizes.n_t + sizes.n_c - self.arms, sizes.effective, low, high)

    def _hedges(self, cell: Cell, sizes: Sizes) -> Any:
        """Every study's constants, as arrays that multiply tiles."""
        if cell[SIZE_SPREAD]:
            return self._varying(cell, sizes).constants
        fields = [[*vars(hedges(arms)).values()] for arms in cell.pattern] * cell.repeat
        return Hedges(*np.array(fields, float).T[:, None, :, None])

    def variances(self, batch: Batch, formula: str) -> Array:
        if sizes := batch.drawn_sizes:
            a, b = self._hedges(batch.cell, sizes).variance_terms(formula, sizes.n_t + sizes.n_c)
            return a + b * batch.effects * batch.effects
        terms = [hedges(arms).variance_terms(formula, sum(arms)) for arms in batch.cell.pattern]
        a, b = np.tile(np.array(terms).T, batch.cell.repeat).copy()
        variances = aligned(batch.effects.shape)
        fill_variances.for_size(variances.size)(batch.effects, a, b, variances)
        return variances

    def tail_index(self, cell: Cell) -> float:
        """g is a multiple of a noncentral t on ν degrees of freedom, with moments below order ν."""
        least_nu = min(map(sum, extreme_pattern(cell, -1))) - self.arms
        return min(least_nu, super().tail_index(cell))

    def _constants(self, cell: Cell) -> Any:
        """The kernel's records. A random true effect only adds τ² to the variance of a mean."""
        records = np.zeros(len(cell.pattern), STUDY)
        shares = shares_of([fixed_weight(arms) for arms in cell.pattern], cell)
        for record, arms, share in zip(records, cell.pattern, shares, strict=True):
            study = hedges(arms)
            record["scale"] = study.J * math.sqrt(study.nu)
            record["share"] = share
            record["A"], record["B"] = study.A, study.B
            if self._two_samples:
                (n_t, n_c), ratio = arms, cell[VARIANCE_RATIO]
                record["first_nu"] = n_t - 1
                record["first_variance"] = ratio
                record["first_sd"] = math.sqrt(ratio / n_t + cell.tau2)
                record["second_nu"] = n_c - 1
                record["second_sd"] = math.sqrt(1 / n_c)
            else:
                record["first_nu"], record["first_variance"] = study.nu, 1.0
                record["first_sd"] = math.sqrt(1 / study.n_eff + cell.tau2)
        return records


def _is_stepwise(cell: Cell) -> bool:
    return any(cell[factor] != factor.default for factor in _STEPWISE_FACTORS)


class StandardizedDifference(_Standardized):
    name = "smd"
    samplers = ("arms", "pooled")
    expansions = ("published", "derived")

    def __init__(self, seed: int = 0, sampler: str = "arms") -> None:
        super().__init__(seed, sampler)
        self.factors += (VARIANCE_RATIO,) if sampler == "arms" else ()


class StandardizedMean(_Standardized):
    name = "paired"
    arms = 1
