"""A study's quantities before its data are drawn: their defaults, and what they depend on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.theory.shapes import read_shape
from ..studies.data import SIZES, size_tiles
from .cells import Cell
from .draw import Draw, is_drawn
from .factors import EFFECT_DISTRIBUTION, SIZE_SPREAD
from .formulas.program import RANDOM, Formulas
from .sizes import draw_sizes


class Quantity(NamedTuple):
    """What a name means if no formula gives it. A model can supply the default instead."""

    made_from: tuple[str, ...]
    default: Callable[[Draw], Any] | None = None


def _place(draw: Draw) -> Any:
    return np.arange(1.0, draw.cell.I + 1)[None, :, None]


def _total_size(draw: Draw) -> Any:
    assert draw.cell.pattern
    return sum(size_tiles(draw.cell.pattern, draw.cell.I).values())


def _true_effect(draw: Draw) -> Any:
    """θ = δ + τX, where X has the shape `effect_distribution`."""
    if not (is_drawn(draw["tau2"]) or np.any(draw["tau2"])):
        return draw["delta"]
    theta = draw.streams.variates("true effects", read_shape(draw.cell[EFFECT_DISTRIBUTION]))
    theta *= np.sqrt(draw["tau2"])
    theta += draw["delta"]
    return theta


_OF_SIZES = ("N", "q", "size_spread")
QUANTITIES = {
    "study": Quantity((), _place),
    "N": Quantity((), _total_size),
    "the grid's arms": Quantity(_OF_SIZES, lambda draw: draw_sizes(draw.cell, draw.streams)),
    "n_t": Quantity(_OF_SIZES, lambda draw: draw["the grid's arms"]["n_t"]),
    "n_c": Quantity(_OF_SIZES, lambda draw: draw["the grid's arms"]["n_c"]),
    "theta": Quantity(("delta", "tau2", "effect_distribution", RANDOM), _true_effect),
    "sd_c": Quantity((), lambda draw: np.float64(1)),
    "sd_t": Quantity(
        ("sd_c", "variance_ratio"), lambda draw: draw["sd_c"] * np.sqrt(draw["variance_ratio"])
    ),
    "p_c": Quantity(("p_control",), lambda draw: draw["p_control"]),
    "p_t": Quantity(("p_c", "theta")),
}
DEFAULTS = {name: x.default for name, x in QUANTITIES.items() if x.default}


def sources(formulas: Formulas, names: Iterable[str], within_a_study: bool = False) -> set[str]:
    """All that these names are made from before the data are drawn, the names themselves too.

    A name whose default meaning is used also stands there with a star, like `tau2*`.
    `within_a_study` leaves out what is only read through `mean` or `sum`.
    """
    found: set[str] = set()
    pending = list(names)
    while pending:
        name = pending.pop()
        if name in found:
            continue
        found.add(name)
        if formula := formulas.defined.get(name):
            reads = formula.own_studys_names if within_a_study else formula.reads
            pending += [f"{x}*" if x == name else x for x in reads]
        elif not name.endswith("*"):
            pending.append(f"{name}*")
        elif name[:-1] in QUANTITIES:
            pending += QUANTITIES[name[:-1]].made_from
    return found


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
