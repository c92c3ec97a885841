"""The effects `smd` and `paired`: Hedges' g for two arms and for one sample."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.engine.streams import LANES, STATE_SIZE
from ...core.engine.tiles import aligned, blocks_for
from ...core.system.arrays import Array
from ...core.theory.effects import StudySizes, fixed_weight
from ...core.theory.hedges import Hedges, hedges
from ...core.theory.varying import DrawnSizes
from ...studies.data import SIZES, StudyData
from ...studies.effect_measures import PAIRED, SMD
from ..batch import Batch
from ..cells import NO_SIZES, Cell
from ..draw import Draw
from ..factors import (
    CONTROL_DISTRIBUTION,
    DISTRIBUTION,
    EFFECT_DISTRIBUTION,
    SIZE_SPREAD,
    VARIANCE_RATIO,
    Factor,
)
from ..formulas.program import NO_FORMULAS, Formulas
from ..model import Feature, Objection, batch_spans, shares_of
from ..sizes import Sizes, extreme_pattern
from .continuous import Continuous
from .hedges_kernel import SCRATCH_SIZE, STUDY, fill_variances, simulate

_BATCH_STUDIES = 2**20
_KEPT_STUDIES = 2**18  # fewer, so that they stay in the processor's cache
_LARGEST_DRAWN = 20_000  # N, as every possible size needs its constants worked out
_STEPWISE_FACTORS = (DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD, CONTROL_DISTRIBUTION)
_ARM_DATA = ("mean_t", "squares_t", "mean_c", "squares_c")


class _Standardized(Continuous):
    """With normal data, normal true effects and fixed sizes, one kernel does all the steps."""

    features = Continuous.features | {Feature.EXPANSION, Feature.HEDGES}
    variances_by = ("large_sample", "unbiased", "paper")
    factors: tuple[Factor, ...] = _STEPWISE_FACTORS

    @property
    def _two_samples(self) -> bool:
        return self.sampler == "arms" and self.arms == 2

    def _is_stepwise(self, cell: Cell) -> bool:
        is_default = all(cell[factor] == factor.default for factor in _STEPWISE_FACTORS)
        return not (is_default and self.is_plain(cell))

    def cost(self, cell: Cell) -> int:
        per_study = 9 if self._two_samples else 5
        return super().cost(cell) if self._is_stepwise(cell) else per_study * cell.I

    def objection(self, cell: Cell) -> Objection | None:
        if not self._is_stepwise(cell):
            return None
        if cell[SIZE_SPREAD] and (N := extreme_pattern(cell, +1).largest) > _LARGEST_DRAWN:
            problem = f"it can draw N = {N:,}, past the limit of {_LARGEST_DRAWN:,}. Lower N."
            return Objection(SIZE_SPREAD, problem)
        return super().objection(cell)

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        if self._is_stepwise(cell):
            return super().draw(cell, start, stop, keep)
        return self._draw_at_once(cell, start, stop, keep)

    def _draw_at_once(
        self, cell: Cell, start: int, stop: int, keep: bool, keep_arms: bool = False
    ) -> Iterator[Batch]:
        key = self.stream_key(cell)
        pattern = self._constants(cell)
        delta = cell.delta
        scratch = aligned(STATE_SIZE, np.uint64), aligned(SCRATCH_SIZE)
        most = (_KEPT_STUDIES if keep else _BATCH_STUDIES) // cell.I
        for first, count in batch_spans(start, stop, most):
            blocks = blocks_for(count)
            results = np.empty((3, blocks * LANES))  # Q and the two pooled effects
            effects = aligned((blocks if keep else 0, cell.I, LANES))
            arms = np.empty((2 * self.arms if keep_arms else 0, blocks, cell.I, LANES))
            simulate(key, first, pattern, cell.repeat, delta, *scratch, *results, effects, arms)
            Q, pooled, unbiased = results[:, :count]
            data = StudyData(zip(_ARM_DATA, arms, strict=False))
            yield Batch(self, cell, first, Q, pooled, unbiased, effects, given_data=data)

    def data_in(self, batch: Batch) -> StudyData:
        """The kernel keeps the arms only when they are asked for, so it draws the batch again."""
        if "mean_t" not in self.data_names:
            return StudyData()
        (again,) = self._draw_at_once(
            batch.cell, batch.first, batch.first + batch.count, True, True
        )
        return again.data

    def shift(self, draw: Draw) -> Array:
        """θ is in units of the control arm's SD, or of the one sample's."""
        unit = "sd_c" if self.arms == 2 else "sd_t"
        return draw["theta"] * draw[unit] if unit in self.formulas.defined else draw["theta"]

    def batch_of(self, cell: Cell, first: int, count: int, data: StudyData) -> Batch:
        """Q has the paper's weights 1/(A + Bg²), and the variances follow the option `variance`."""
        if self.alters_studies:
            return super().batch_of(cell, first, count, data)
        data.pop("variances", None)
        study = self._hedges(cell, Sizes(data["n_t"], data["n_c"]))
        weights = study.weight(data["effects"])
        return Batch.of_studies(self, cell, first, count, data, weights, 1 / study.A)

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        has_own_sd = "sd_t" in self.formulas.defined and self.arms == 2
        if cell[VARIANCE_RATIO] != 1 or has_own_sd:
            return "a truth in the control arm's SD, while g uses the pooled SD"
        return super().truth_caveat(cell, target)

    def sizes_in_batch(self, batch: Batch) -> StudySizes | DrawnSizes:
        if batch.cell.has_fixed_sizes or self.alters_studies:
            return self.study_sizes(batch.cell)
        n_t, n_c = batch.sizes.transpose(0, 2, 1).astype(float, order="C")
        return DrawnSizes(n_t + n_c - self.arms, Sizes(n_t, n_c).effective)

    def _hedges(self, cell: Cell, sizes: Sizes) -> Any:
        """Every study's constants, as arrays that multiply tiles."""
        if not cell.has_fixed_sizes:
            return DrawnSizes(sizes.n_t + sizes.n_c - self.arms, sizes.effective).constants
        fields = [[*vars(hedges(arms)).values()] for arms in cell.pattern] * cell.repeat
        return Hedges(*np.array(fields, float).T[:, None, :, None])

    def variances(self, batch: Batch, formula: str) -> Array:
        if batch.variances is not None:
            return batch.variances
        if not batch.cell.has_fixed_sizes:
            sizes = batch.size_tiles
            a, b = self._hedges(batch.cell, sizes).variance_terms(formula, sizes.n_t + sizes.n_c)
            return a + b * batch.effects * batch.effects
        terms = [hedges(arms).variance_terms(formula, sum(arms)) for arms in batch.cell.pattern]
        a, b = np.tile(np.array(terms).T, batch.cell.repeat).copy()
        variances = aligned(batch.effects.shape)
        fill_variances.for_size(variances.size)(batch.effects, a, b, variances)
        return variances

    def tail_index(self, cell: Cell, least_size: float = math.inf) -> float:
        """g is a multiple of a noncentral t on ν degrees of freedom, with moments below order ν."""
        if cell.pattern != NO_SIZES:
            least_size = min(map(sum, extreme_pattern(cell, -1)))
        return min(least_size - self.arms, super().tail_index(cell))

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


class StandardizedDifference(_Standardized):
    name = "smd"
    measure = SMD
    samplers = ("arms", "pooled")
    expansions = ("published", "derived")

    def __init__(
        self, seed: int = 0, sampler: str = "arms", formulas: Formulas = NO_FORMULAS
    ) -> None:
        if sampler == "arms":
            self.factors += (VARIANCE_RATIO,)
        else:
            self.features -= {Feature.SUMMARIES}
            self.data_names = SIZES
        super().__init__(seed, sampler, formulas)


class StandardizedMean(_Standardized):
    name = "paired"
    measure = PAIRED
    arms = 1
    features = _Standardized.features - {Feature.SUMMARIES}
    factors = (DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD)
    inputs = ("n_t", "tau2", "theta", "sd_t")
    observed_from = ("n_t", "theta", "sd_t")
    data_names = ("n_t", "mean_t", "sd_t")
