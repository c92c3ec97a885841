"""What a built-in model's studies depend on, given a config's formulas."""

from dataclasses import dataclass
from functools import cached_property

from ..studies.data import SIZES
from .cells import Cell
from .factors import SIZE_SPREAD
from .formulas.program import RANDOM, Formulas
from .quantities import QUANTITIES, sources


@dataclass(frozen=True)
class Dependence:
    """All this follows from the formulas' text, with nothing drawn."""

    formulas: Formulas
    inputs: tuple[str, ...]  # what `studies` can set
    observed_from: tuple[str, ...]  # those from which the model draws its data
    data_names: tuple[str, ...]  # what it draws, and `reported` can set

    @cached_property
    def used(self) -> set[str]:
        """All that has a part in the studies, as `sources` lists it."""
        reported = (name for formula in self.formulas.reported for name in formula.reads)
        from_before = (name for name in reported if name not in self.data_names)
        return sources(self.formulas, [*self.observed_from, "tau2", *from_before])

    @cached_property
    def idle(self) -> dict[str, list[str]]:
        """The factors that formulas leave without effect, with the names that they would give.

        δ is never idle, as it can state the mean of true effects that formulas draw.
        """
        gives = {"tau2": ["tau2"]}
        for name in QUANTITIES.keys() & self.inputs:
            for factor in {*QUANTITIES[name].made_from} - {*self.inputs, "delta", RANDOM}:
                gives[factor] = sorted([*gives.get(factor, []), name], reverse=True)
        return {factor: names for factor, names in gives.items() if f"{factor}*" not in self.used}

    @cached_property
    def alters_studies(self) -> bool:
        """Whether a formula sets a study's estimate, variance or data anew."""
        return bool(self.formulas.reset & {"y", "v", *self.data_names})

    @cached_property
    def has_own_effects(self) -> bool:
        """Whether formulas set the true effects, which are then not δ + τX."""
        return bool(self.formulas.defined.keys() & {"theta", "p_t"} & {*self.inputs})

    @cached_property
    def ignored_by_effects(self) -> frozenset[str]:
        """Those of δ and τ² that formulas for the true effects do not read."""
        if not self.has_own_effects:
            return frozenset()
        return frozenset({"delta", "tau2"} - sources(self.formulas, self.observed_from))

    @cached_property
    def effect_names(self) -> tuple[str, ...]:
        """The names from which a study's true effect is read off."""
        has_own_risk = "p_t" in self.inputs and "p_t" in self.formulas.defined
        return ("p_t", "p_c") if has_own_risk else ("theta",)

    def fixed_in(self, cell: Cell) -> set[str]:
        """The names that are the same in every replicate of the cell."""
        random = {RANDOM, SIZE_SPREAD.name} if cell[SIZE_SPREAD] else {RANDOM}
        return {name for name, made_from in self._sources.items() if not made_from & random}

    def effects_differ_by_place(self, cell: Cell) -> bool:
        """Whether the distribution of a study's true effect can depend on which study it is."""
        made_from = sources(self.formulas, self.effect_names, within_a_study=True)
        return "study" in made_from or ("N" in made_from and len(cell.pattern or ()) > 1)

    @cached_property
    def selects_on_results(self) -> bool:
        """Whether the rule of publication reads a study's results or its true effect."""
        of_effects = sources(self.formulas, self.effect_names) & self.formulas.defined.keys()
        of_effects = (of_effects | {"theta", "p_t"}) - {*SIZES}
        results = {name for name, made_from in self._sources.items() if made_from & of_effects}
        results = (results | {"y", "v", *self.data_names}) - {*SIZES}
        for formula in self.formulas.reported:
            if results & {*formula.reads}:
                results.add(formula.name)
        return "published" in results

    @cached_property
    def _sources(self) -> dict[str, set[str]]:
        names = (*SIZES, *self.inputs, *self.formulas.defined)
        return {name: sources(self.formulas, [name]) for name in names}
