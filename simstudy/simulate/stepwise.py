"""Models that draw in steps: the sizes, the true effects, and then each arm's data.

Every step has streams of its own, and works on a whole batch with arithmetic that rounds alike on
every processor. A config's formulas can take the place of a step.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.system.arrays import Array
from ..studies.data import StudyData
from ..studies.effect_measures import EffectMeasure
from .batch import Batch
from .cells import NO_SIZES, Cell, Pattern, shortest_period
from .draw import Draw
from .factors import CORE, FACTORS, SIZE, SIZE_SPREAD, formula_factor, size_limits
from .formulas.program import NO_FORMULAS, RANDOM, Formulas
from .model import LARGEST_Q, Feature, Model, Objection, batch_spans
from .publication import published_studies
from .sizes import why_too_small
from .truths import truths_of

_BATCH_STUDIES = 2**15
_BATCH_NANOSECONDS = 2 * 10**8  # a kernel cannot be interrupted
# The factors that formulas can make idle, by the names that they are the defaults of.
_REPLACEABLE = {
    "N": "n_t and n_c",
    "q": "n_t and n_c",
    "size_spread": "n_t and n_c",
    "effect_distribution": "theta",
    "variance_ratio": "sd_t",
    "p_control": "p_c",
}


class Stepwise(Model):
    """A subclass names its effect `measure`, and says in `observe` how a study's data are drawn."""

    measure: EffectMeasure
    features = frozenset({Feature.SIZES, Feature.FIXED_SIZES, Feature.TRUTH})
    inputs: tuple[str, ...] = ("n_t", "n_c", "tau2", "theta")  # what `studies` can set
    observed_from: tuple[str, ...] = ("n_t", "n_c", "theta")  # those that `observe` reads

    def __init__(
        self, seed: int = 0, sampler: str = "arms", formulas: Formulas = NO_FORMULAS
    ) -> None:
        super().__init__(seed, sampler)
        self.formulas = formulas
        self.limits = {SIZE.name: size_limits(self.measure.least_total)}
        read = self.sources(formulas) if formulas else {f"{name}*" for name in _REPLACEABLE}
        self.idle = {
            name: f"It has no effect, as formulas give {replaced} without it. Remove it."
            for name, replaced in _REPLACEABLE.items()
            if f"{name}*" not in read and FACTORS[name] in (*CORE, *self.factors)
        }
        self.needs_N = SIZE.name not in self.idle
        taken = (factor for factor in self.factors if factor.name not in self.idle)
        self.factors = (*taken, *map(formula_factor, formulas.factors))
        if self.alters_studies:
            self.features -= {Feature.EXPANSION, Feature.HEDGES}
            self.variances_by = Model.variances_by
        if formulas.reset & {"n_t", "n_c", "events_t", "events_c"}:
            self.features -= {Feature.COUNTS}
        if self.has_own_effects:
            self.features -= {Feature.TRUTH}

    @abstractmethod
    def observe(self, draw: Draw) -> dict[str, Array]:
        """Tiles of the data that the measure needs, besides the sizes."""

    def treated_risk(self, draw: Draw) -> Array:
        """The default of `p_t`, for a model that has it among its inputs."""
        raise NotImplementedError

    def true_effects(self, draw: Draw) -> Any:
        """Each study's θ, as it turned out."""
        return draw["theta"]

    def sources(self, formulas: Formulas) -> set[str]:
        """All that the studies depend on, with these formulas."""
        reported = (name for formula in formulas.reported for name in formula.reads)
        later = (name for name in reported if name not in self.data_names)
        return formulas.sources([*self.observed_from, "tau2", *later])

    @property
    def alters_studies(self) -> bool:
        """Whether a formula sets a study's estimate, variance or data anew."""
        return bool(self.formulas.reset & {"y", "v", *self.data_names})

    @property
    def has_own_effects(self) -> bool:
        """Whether formulas set the true effects, which are then not δ + τX."""
        return bool(self.formulas.defined.keys() & {"theta", "p_t"} & {*self.inputs})

    def settled(self, cell: Cell) -> Cell:
        if not self.formulas:
            return cell
        cell = replace(cell, formulas_id=self.formulas.id)
        draw, fixed = Draw(self, cell, 0, 1), self._fixed(cell)
        for formula in self.formulas.studies:
            if formula.name in fixed:
                draw.apply(formula)
        changes: dict[str, Any] = {"given": cell}
        sized = self.formulas.defined.keys() & {"n_t", "n_c"}
        if self.formulas.reset & {"n_t", "n_c"} or (sized and not {"n_t", "n_c"} <= fixed):
            changes["pattern"] = NO_SIZES
        elif sized:
            draw.check_sizes()
            arms = np.array(draw.sizes, int).reshape(2, -1).T[:, : self.arms].tolist()
            changes["pattern"] = Pattern(shortest_period([*map(tuple, arms)]))
        if "tau2" in fixed and not np.ptp(draw["tau2"]):
            changes["tau2"] = float(np.ravel(draw["tau2"])[0])
        elif "tau2" in self.formulas.defined:
            changes["tau2"] = np.inf  # it differs between studies: see truths.py
        return replace(cell, **changes)

    def _fixed(self, cell: Cell) -> set[str]:
        """The names that are the same in every replicate of the cell."""
        random = {RANDOM, SIZE_SPREAD.name} if cell[SIZE_SPREAD] else {RANDOM}
        return {name for name, sources in self._sources.items() if not sources & random}

    @cached_property
    def _sources(self) -> dict[str, set[str]]:
        names = ("n_t", "n_c", "tau2", *self.formulas.defined)
        return {name: self.formulas.sources([name]) for name in names}

    def is_plain(self, cell: Cell) -> bool:
        """Whether the cell says all there is to say: any formulas only fix its sizes and its τ²."""
        others = self.formulas.defined.keys() & {*self.inputs} - {"n_t", "n_c", "tau2"}
        is_settled = cell.pattern != NO_SIZES and cell.tau2 != np.inf
        return is_settled and not (others or self.formulas.reported)

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        most = min(_BATCH_STUDIES // cell.I, _BATCH_NANOSECONDS // self.cost(cell))
        for first, count in batch_spans(start, stop, most):
            draw = Draw(self, cell, first, count)
            if self.is_plain(cell):
                yield self.batch_of(cell, first, count, draw.studies())
                continue
            data, facts = published_studies(draw)
            with np.errstate(all="ignore"):
                batch = self.batch_of(cell, first, count, data)
            if not (is_sound := batch.Q < LARGEST_Q).all():
                draw.fail(
                    f"the formulas give replicate {first + is_sound.argmin()} a Q of "
                    f"{batch.Q[is_sound.argmin()]:g}. Check the scales of the effects and "
                    f"variances."
                )
            yield replace(batch, **truths_of(draw, facts))

    def batch_of(self, cell: Cell, first: int, count: int, data: StudyData) -> Batch:
        """The batch of studies with these data, effects and variances."""
        return Batch.of_studies(self, cell, first, count, data)

    def cost(self, cell: Cell) -> int:
        formulas = self.formulas
        steps = sum(len([*x.tree.walk()]) for x in (*formulas.studies, *formulas.reported))
        attempts = 30 if "published" in formulas.reset else 1
        return (40 + (0 if self.is_plain(cell) else 2 * steps)) * attempts * cell.I

    def objection(self, cell: Cell) -> Objection | None:
        if problem := why_too_small(cell, self.measure.least_arm, self.measure.least_total):
            return Objection(SIZE_SPREAD if cell[SIZE_SPREAD] else SIZE, problem)
        return None

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        is_assumed = self.has_own_effects and target != "prediction"
        return "the grid's delta and tau2, whatever the formulas draw" if is_assumed else None
