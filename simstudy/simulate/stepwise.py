"""Models that draw in steps. One replicate goes through these:

1. The formulas under `studies` are worked out, in order. A name without one keeps its default, from
   dependence.py. That gives each study its sizes and its true effect.
2. The model's `observe` draws each study's data.
3. The effect measure turns the data into an estimate y and a variance v.
4. The formulas under `reported` are worked out, and can set any of those anew.
5. A study that is not published goes through 1 to 4 again, as publication.py does it.

Every step has streams of its own, and works on a whole batch with arithmetic that rounds alike on
every processor.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.engine.tiles import batch_spans
from ..core.system.arrays import Array
from ..core.theory.limits import MAX_N
from ..studies.container import Studies
from ..studies.data import ANY, COUNTS, OF_FORMULA, SIZES, Range, StudyData, range_of, size_tiles
from ..studies.design import Feature, Pattern, shortest_period
from ..studies.effect_measures import EffectMeasure
from .batch import Batch, own_sizes
from .cells import Cell, Scenario
from .dependence import DEFAULTS, Dependence
from .draw import Draw
from .factors import CORE, FACTORS, SIZE, SIZE_SPREAD, formula_factor, size_limits
from .formulas.program import NO_FORMULAS, STUDIES, Formula, Formulas
from .model import LARGEST_Q, Model, Refusal
from .publication import Arrays, until_published
from .sizes import why_too_small
from .truths import common_effect, contradiction, is_taken_on_trust, new_effects, truths_of

_BATCH_STUDIES = 2**16
_SELECTED_STUDIES = 2**18  # more, so that the later attempts still fill their blocks
_BATCH_NANOSECONDS = 2 * 10**8  # a kernel cannot be interrupted
_NO_MORE_EVENTS = Range(0, np.inf, "No arm can have more events than people.")


class Stepwise(Model):
    """A subclass names its effect `measure`, and says in `observe` how a study's data are drawn."""

    measure: EffectMeasure
    features = frozenset({Feature.SIZES, Feature.FIXED_SIZES, Feature.TRUTH})
    inputs: tuple[str, ...] = ("n_t", "n_c", "tau2", "theta")  # what `studies` can set
    observed_from: tuple[str, ...] = ("n_t", "n_c", "theta")  # those that `observe` reads
    defaults: Mapping[str, Callable[[Draw], Any]] = DEFAULTS

    def __init__(self, seed: int, sampler: str, formulas: Formulas = NO_FORMULAS) -> None:
        super().__init__(seed, sampler)
        self.formulas = formulas
        self.depends = Dependence(formulas, self.inputs, self.observed_from, self.data_names)
        self.limits = {SIZE.name: size_limits(self.measure.least_total)}
        self.idle = {
            name: f"It has no effect, as formulas give {' and '.join(given)} without it. Remove it."
            for name, given in self.depends.idle.items()
            if FACTORS[name] in (*CORE, *self.factors)
        }
        self.needs_N = SIZE.name not in self.idle
        sets_tau2 = "tau2" in formulas.defined or self.depends.has_own_effects
        self.open_factors = self.depends.ignored_by_effects | ({"tau2"} if sets_tau2 else set())
        taken = (factor for factor in self.factors if factor.name not in self.idle)
        self.factors = (*taken, *map(formula_factor, formulas.factors))
        if self.depends.alters_studies:
            self.features -= {Feature.EXPANSION, Feature.HEDGES}
            self.variances_by = Model.variances_by
        if formulas.reset & {*SIZES, *COUNTS}:
            self.features -= {Feature.COUNTS}
        if self.depends.has_own_effects:
            self.features -= {Feature.TRUTH}

    @abstractmethod
    def observe(self, draw: Draw) -> dict[str, Array]:
        """Tiles of the data that the measure needs, besides the sizes."""

    def true_effects(self, draw: Draw) -> Any:
        """Each study's θ, as it turned out."""
        return draw["theta"]

    def sizes(self, draw: Draw) -> StudyData:
        """Each study's `n_t` and `n_c`. With one arm, `n_c` is 0."""
        n_c = draw["n_c"] if self.arms == 2 else 0.0
        return StudyData(n_t=draw.for_each_study(draw["n_t"]), n_c=draw.for_each_study(n_c))

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        studies = _SELECTED_STUDIES if self.formulas.published else _BATCH_STUDIES
        most = min(studies // cell.I, _BATCH_NANOSECONDS // self.cost(cell))
        for first, count in batch_spans(start, stop, most):
            yield self._batch(cell, first, count)

    def _batch(self, cell: Cell, first: int, count: int) -> Batch:
        scenario, draw = self.scenario(cell), self.new_draw(cell, first, count)
        was_redrawn = np.zeros(count, bool)
        if self.formulas.published:
            arrays, was_redrawn = until_published(draw, self.formulas, self.attempt)
        else:
            arrays = self.attempt(draw)
            draw.refuse_impossible()
        if pattern := scenario.design.pattern:
            for name, fixed in size_tiles(pattern, cell.I).items():
                if np.any(arrays[name] != fixed) or (fixed.any() and np.any(draw[name] != fixed)):
                    draw.fail(f"the model '{self.name}' changes {name}. Only a formula can do so.")
        true = {name: draw.tiles(arrays.pop(name)) for name in arrays.keys() & {"theta", "tau2"}}
        tiles = StudyData(arrays)
        with np.errstate(all="ignore"):
            studies = Studies.of(scenario.design, tiles, count)
        studies = replace(studies, _later_tiles=partial(self.formula_values, cell, first, count))
        if scenario.is_plain:
            return self.batch(cell, first, studies)
        if not (is_sound := studies.Q < LARGEST_Q).all():
            draw.fail(
                f"the formulas give replicate {first + is_sound.argmin()} a Q of "
                f"{studies.Q[is_sound.argmin()]:g}. Check the scales of the effects and variances."
            )
        truths = truths_of(scenario, self.depends, true, was_redrawn, count)
        further = partial(new_effects, draw, self.depends, self.planned_effects)
        sizes = own_sizes(scenario, tiles)
        return self.batch(cell, first, studies, truths=truths, new_effects=further, own_sizes=sizes)

    def formula_values(self, cell: Cell, first: int, count: int) -> StudyData:
        """What the formulas under `studies` gave. Few methods ask, so they are drawn again."""

        def values(draw: Draw) -> Arrays:
            self._plan(draw)
            found = {OF_FORMULA + name: draw[name] for name in self.formulas.defined}
            return found | (self.attempt(draw, is_planned=True) if self.formulas.published else {})

        draw = self.new_draw(cell, first, count)
        is_selected = self.formulas.published and self.formulas.studies
        found = until_published(draw, self.formulas, values)[0] if is_selected else values(draw)
        return StudyData({name: draw.tiles(x) for name, x in found.items() if OF_FORMULA in name})

    def new_draw(self, cell: Cell, first: int, count: int) -> Draw:
        streams = self.streams(cell, first, count)
        return Draw(cell, streams, self.defaults, lambda: (streams.lanes < first + count)[:, None])

    def attempt(self, draw: Draw, is_planned: bool = False) -> Arrays:
        """Steps 1 to 4: the studies' data, `effects` and `variances`, and any own θ and τ²."""
        if not is_planned:
            self._plan(draw)
        true = {"theta": self.true_effects(draw)} if self.depends.has_own_effects else {}
        if self.scenario(draw.cell).tau2 is None:
            true["tau2"] = draw["tau2"]
        data = StudyData(self.sizes(draw) | self.observe(draw))
        arrays = self._report(draw, data)
        if Feature.HEDGES in self.features:  # the option `variance` then chooses the formula
            del arrays["variances"]
        return arrays | true

    def _plan(self, draw: Draw) -> None:
        """Step 1."""
        for formula in self.formulas.studies:
            draw.apply(formula, self._range(formula))
        self._check_total_size(draw)

    def _report(self, draw: Draw, data: StudyData) -> Arrays:
        """Steps 3 and 4. Setting any data renews y and v, unless a formula has set those too."""
        estimate: dict[str, Array] = {}
        given: set[str] = set()
        for formula in self.formulas.reported:
            for name in {*formula.reads} - given:
                if name in ("y", "v"):
                    estimate = estimate or self._estimate(data)
                    draw.replace_with(name, estimate[name])
                elif name in self.data_names and name not in SIZES:
                    draw.replace_with(name, data[name])
            draw.apply(formula, self._range(formula))
            given.add(formula.name)
            if formula.name in self.data_names:
                data = data.replaced(formula.name, draw.for_each_study(draw[formula.name]))
                estimate = {}
        if given & {*self.data_names}:
            for events in sorted(data.keys() & COUNTS):
                size = f"n_{events[-1]}"
                what = f"the formulas under `reported` make {size} - {events} ="
                draw.checked(data[size] - data[events], _NO_MORE_EVENTS, what)
        if not given >= {"y", "v"}:
            estimate = estimate or self._estimate(data)
        y, v = (draw[name] if name in given else estimate[name] for name in "yv")
        return data | {"effects": draw.tiles(y), "variances": v}

    def _estimate(self, data: StudyData) -> dict[str, Array]:
        assert self.measure.estimate
        with np.errstate(all="ignore"):
            return dict(zip("yv", self.measure.estimate(data), strict=True))

    def planned_effects(self, draw: Draw) -> Any:
        """The true effects of a further draw, which needs no data."""
        self._plan(draw)
        return self.true_effects(draw)

    def _range(self, formula: Formula) -> Range:
        """What the formula may give. A name of the user's own can be any number."""
        is_before = formula.section == STUDIES
        ours = self.inputs if is_before else ("y", "v", "published", *self.data_names)
        if formula.name not in ours:
            return ANY
        if formula.name not in SIZES:
            return range_of(formula.name)
        least = self.measure.least_arm
        is_whole = is_before or "events_t" not in self.data_names  # a correction can add a half
        mend = f"An arm's size is a whole number from {least}. Use round and max."
        return Range(least, MAX_N // 2, mend, is_whole)

    def _check_total_size(self, draw: Draw) -> None:
        """Each arm can be large enough, and the two together too small."""
        least, defined = self.measure.least_total, self.formulas.defined
        names = [str(defined[name]) for name in SIZES if name in defined]
        if names and least > self.arms * self.measure.least_arm:
            mend = f"This effect needs at least {least} in a study. Use max."
            total = draw["n_t"] + draw["n_c"]
            what = f"{' with '.join(names)} gives N ="
            if (usable := draw.checked(total, Range(least, np.inf, mend), what)) is not total:
                draw.stand_in("n_t", draw["n_t"] + (usable - total))

    def _decide(self, cell: Cell) -> Scenario:
        """Formulas that draw nothing are worked out here, and can fix the sizes and τ²."""
        if not self.formulas:
            return super()._decide(cell)
        draw, fixed = self.new_draw(cell, 0, 1), self.depends.fixed_in(cell)
        for formula in self.formulas.studies:
            if formula.name in fixed:
                draw.apply(formula, self._range(formula))
        defined, pattern = self.formulas.defined.keys(), cell.pattern
        if self.formulas.reset & {*SIZES} or (defined & SIZES and not fixed >= {*SIZES}):
            pattern = None
        elif defined & SIZES:
            self._check_total_size(draw)
            arms = np.array([*self.sizes(draw).values()], int).reshape(2, -1).T[:, : self.arms]
            pattern = Pattern(shortest_period([*map(tuple, arms.tolist())]))
        draw.refuse_impossible()
        is_one_tau2 = "tau2" in fixed and not np.ptp(draw["tau2"])
        tau2 = float(np.ravel(draw["tau2"])[0]) if is_one_tau2 else None
        common = None
        if self.depends.has_own_effects and fixed >= {*self.depends.effect_names}:
            common = common_effect(self.true_effects(draw))
        does_more = self.formulas.reported or defined & {*self.inputs} - {*SIZES, "tau2"}
        is_plain = bool(pattern) and is_one_tau2 and not does_more
        return Scenario(cell, self._design(cell, pattern), pattern, tau2, common, is_plain)

    def cost(self, cell: Cell) -> int:
        every = (*self.formulas.studies, *self.formulas.reported)
        steps = 0 if self.scenario(cell).is_plain else sum(len([*x.tree.walk()]) for x in every)
        attempts = 10 if self.formulas.published else 1
        return (20 + steps) * attempts * cell.I

    def refusal(self, cell: Cell) -> Refusal | None:
        least = self.measure.least_arm, self.measure.least_total
        if problem := why_too_small(self.scenario(cell), *least):
            return Refusal(SIZE_SPREAD if cell[SIZE_SPREAD] else SIZE, problem)
        return contradiction(self.scenario(cell), self.depends)

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        if is_taken_on_trust(self.scenario(cell), self.depends, target):
            return "the grid's delta and tau2, whatever the formulas draw"
        return None
