"""The effects `smd` and `paired`: Hedges' g for two arms and for one sample."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...core.engine.streams import LANES, STATE_SIZE
from ...core.engine.tiles import aligned, batch_spans, blocks_for
from ...core.system.arrays import Array
from ...core.theory.effects import fixed_weight
from ...core.theory.hedges import hedges
from ...studies.container import Studies
from ...studies.data import SIZES, StudyData, size_tiles
from ...studies.design import Feature
from ...studies.effect_measures import PAIRED, SMD
from ...studies.weights import Pooled
from ..batch import Batch
from ..cells import Cell, Scenario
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
from ..model import Refusal, shares_of
from ..sizes import extreme_pattern
from .continuous import Continuous
from .hedges_kernel import SCRATCH_SIZE, STUDY, simulate

_BATCH_STUDIES = 2**20
_KEPT_STUDIES = 2**18  # fewer, so that they stay in the processor's cache
_LARGEST_DRAWN = 20_000  # N, as every possible size needs its constants worked out
_ARM_DATA = ("mean_t", "squares_t", "mean_c", "squares_c")


class _Standardized(Continuous):
    """With normal data, normal true effects and fixed sizes, one kernel does all the steps."""

    features = Continuous.features | {Feature.EXPANSION, Feature.HEDGES}
    variances_by = ("large_sample", "unbiased", "paper")
    factors: tuple[Factor, ...] = (
        DISTRIBUTION,
        EFFECT_DISTRIBUTION,
        SIZE_SPREAD,
        CONTROL_DISTRIBUTION,
    )

    @property
    def _two_samples(self) -> bool:
        return self.sampler == "arms" and self.arms == 2

    def _is_stepwise(self, cell: Cell) -> bool:
        """The kernel knows one further factor, so any other that is set takes the steps."""
        known = (VARIANCE_RATIO.name, *self.formulas.factors)
        has_other_factor = any(name not in known for name, _ in cell.further)
        return has_other_factor or not self.scenario(cell).is_plain

    def cost(self, cell: Cell) -> int:
        per_study = 9 if self._two_samples else 5
        return super().cost(cell) if self._is_stepwise(cell) else per_study * cell.I

    def refusal(self, cell: Cell) -> Refusal | None:
        if not (self.formulas or self._is_stepwise(cell)):
            return None
        pattern = self.scenario(cell).pattern if cell[SIZE_SPREAD] else None
        if pattern and (N := extreme_pattern(cell, pattern, +1).largest) > _LARGEST_DRAWN:
            problem = f"it can draw N = {N:,}, past the limit of {_LARGEST_DRAWN:,}. Lower N."
            return Refusal(SIZE_SPREAD, problem)
        return super().refusal(cell)

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        if self._is_stepwise(cell):
            yield from super().draw(cell, start, stop, keep)
            return
        scenario = self.scenario(cell)
        assert scenario.pattern
        simulated = partial(self._simulated, cell, self.stream_key(cell), self._constants(scenario))
        sizes = size_tiles(scenario.pattern, cell.I) if keep else {}
        most = (_KEPT_STUDIES if keep else _BATCH_STUDIES) // cell.I
        for first, count in batch_spans(start, stop, most):
            pooled, tiles = simulated(first, count, ("effects",) if keep else ())
            # The arms are seldom needed, so they are drawn again when they are.
            names = _ARM_DATA[: 2 * self.arms] if "mean_t" in self.data_names else ()
            arms = partial(self._later_tiles, simulated, cell, first, count, names)
            studies = Studies(scenario.design, pooled, StudyData(tiles | sizes), arms)
            yield self.batch(cell, first, studies)

    def _simulated(
        self, cell: Cell, key: Any, constants: Any, first: int, count: int, names: tuple[str, ...]
    ) -> tuple[Pooled, StudyData]:
        """One call of the kernel, which keeps tiles of `effects`, or of all the arms' data."""
        lanes, shape = np.arange(first, first + LANES), (blocks_for(count), cell.I, LANES)
        arm_names = [name for name in names if name in _ARM_DATA]
        effects = aligned(shape if "effects" in names else (0, *shape[1:]))
        arms, results = np.empty((len(arm_names), *shape)), np.empty((3, shape[0] * LANES))
        design = constants, cell.I // len(constants), cell.delta
        scratch = aligned(STATE_SIZE, np.uint64), aligned(SCRATCH_SIZE)
        simulate(key, lanes, *design, *scratch, *results, effects, arms)
        tiles = dict(zip(arm_names, arms, strict=True)) | {"effects": effects}
        return Pooled(*results[:, :count]), StudyData({name: tiles[name] for name in names})

    def _later_tiles(self, simulated: Any, cell: Cell, first: int, count: int, names: Any) -> Any:
        arms = simulated(first, count, names)[1] if names else {}
        return StudyData(arms | self.formula_values(cell, first, count))

    def shift(self, draw: Draw) -> Array:
        """θ is in units of the control arm's SD, or of the one sample's."""
        unit = "sd_c" if self.arms == 2 else "sd_t"
        return draw["theta"] * draw[unit] if unit in self.formulas.defined else draw["theta"]

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        has_own_sd = "sd_t" in self.formulas.defined and self.arms == 2
        if cell[VARIANCE_RATIO] != 1 or has_own_sd:
            return "a truth in the control arm's SD, while g uses the pooled SD"
        return super().truth_caveat(cell, target)

    def tail_index(self, cell: Cell, least_size: float = math.inf) -> float:
        """g is a multiple of a noncentral t on ν degrees of freedom, with moments below order ν."""
        if smallest := self.scenario(cell).design.smallest:
            least_size = min(map(sum, smallest))
        return min(least_size - self.arms, super().tail_index(cell))

    def _constants(self, scenario: Scenario) -> Any:
        """The kernel's records. A random true effect only adds τ² to the variance of a mean."""
        cell, pattern, tau2 = scenario.cell, scenario.pattern, scenario.tau2
        assert pattern and tau2 is not None
        records = np.zeros(len(pattern), STUDY)
        shares = shares_of([fixed_weight(arms) for arms in pattern], cell.I)
        for record, arms, share in zip(records, pattern, shares, strict=True):
            study = hedges(arms)
            record["scale"] = study.J * math.sqrt(study.nu)
            record["share"] = share
            record["A"], record["B"] = study.A, study.B
            if self._two_samples:
                (n_t, n_c), ratio = arms, cell[VARIANCE_RATIO]
                record["first_nu"] = n_t - 1
                record["first_variance"] = ratio
                record["first_sd"] = math.sqrt(ratio / n_t + tau2)
                record["second_nu"] = n_c - 1
                record["second_sd"] = math.sqrt(1 / n_c)
            else:
                record["first_nu"], record["first_variance"] = study.nu, 1.0
                record["first_sd"] = math.sqrt(1 / study.n_eff + tau2)
        return records


class StandardizedDifference(_Standardized):
    name = "smd"
    account = r"Each study had two arms of continuous data, $\theta$ control SDs apart."
    measure = SMD
    samplers = ("arms", "pooled")
    expansions = ("published", "derived")

    def __init__(self, seed: int, sampler: str, formulas: Formulas = NO_FORMULAS) -> None:
        if sampler == "arms":
            self.factors += (VARIANCE_RATIO,)
        else:
            self.features -= {Feature.SUMMARIES}
            self.data_names = SIZES
        super().__init__(seed, sampler, formulas)


class StandardizedMean(_Standardized):
    name = "paired"
    account = r"Each study had one sample of continuous data, with a mean of $\theta$ SDs."
    measure = PAIRED
    arms = 1
    features = _Standardized.features - {Feature.SUMMARIES}
    factors = (DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD)
    inputs = ("n_t", "tau2", "theta", "sd_t")
    observed_from = ("n_t", "theta", "sd_t")
    data_names = ("n_t", "mean_t", "sd_t")
