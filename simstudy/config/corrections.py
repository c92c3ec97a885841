"""Wrong results of earlier releases that only some configs had.

In those configs a correction raises the revision of what it affects, so that just that work is
done again. Each adds a power of two, and so a revision tells which corrections it has.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..methods.method import NO_SELECTION
from ..methods.users.arguments import EMPTY, further
from ..scoring.q_sums import Q_SUMS
from ..simulate.cells import Scenario
from ..simulate.formulas.syntax import Node
from ..simulate.stepwise import Stepwise
from ..studies.data import SIZES
from .recipe import Recipe

Scenarios = Sequence[Scenario]


class Correction(NamedTuple):
    step: int  # by which it raises a revision
    reason: str  # completes "Corrected: ..."
    affects: Callable[[Recipe, Scenarios], list[str]]  # the names of methods, or the model's


def _estimators_of(target: str, recipe: Recipe) -> list[str]:
    """A user's estimator can have any target."""
    return [x.name for x in recipe.estimators.values() if x.plugin or x.target == target]


def _new_study(recipe: Recipe, scenarios: Scenarios) -> list[str]:
    model = recipe.model
    differ = isinstance(model, Stepwise) and any(
        not x.is_plain and model.depends.effects_differ_by_place(x.cell) for x in scenarios
    )
    return _estimators_of("prediction", recipe) if differ else []


def _chance(recipe: Recipe, scenarios: Scenarios) -> list[str]:
    formulas = recipe.formulas
    conditions: set[Node] = set()
    for formula in (*formulas.studies, *formulas.reported):
        if formula.tree.is_condition or formula.tree in conditions:
            conditions.add(Node("name", value=formula.name))
    is_chance = formulas.published and Node("name", value="published") not in conditions
    return [recipe.effect] if is_chance else []


def _selection(recipe: Recipe, scenarios: Scenarios) -> list[str]:
    model = recipe.model
    is_blind = isinstance(model, Stepwise) and not model.depends.selects_on_results
    is_tested = any(test.hypothesis == NO_SELECTION for test in recipe.tests.values())
    return [Q_SUMS.name] if recipe.formulas.published and is_blind and is_tested else []


def _delta_label(recipe: Recipe, scenarios: Scenarios) -> list[str]:
    is_open = "delta" in recipe.model.open_factors and any(not x.cell.delta for x in scenarios)
    return [Q_SUMS.name] if is_open else []


def _stated_zero(recipe: Recipe, scenarios: Scenarios) -> list[str]:
    stated = [x for x in scenarios if recipe.formulas.has_grid_delta and x.common_effect is None]
    names = _delta_label(recipe, stated)
    return names and names + _estimators_of("delta", recipe)


def _values_used(recipe: Recipe, scenarios: Scenarios) -> list[str]:
    formulas, decided = recipe.formulas, {*recipe.model.open_factors}
    is_left_to_a_model = recipe.model.plugin and not any(x.cell.tau2 for x in scenarios)
    if "tau2" not in formulas.defined and not is_left_to_a_model:
        decided.discard("tau2")
    if {*formulas.defined, *formulas.reset} & {*SIZES} or not all(x.pattern for x in scenarios):
        decided.add("N")
    return [
        method.name
        for method in recipe.methods.values()
        if method.plugin and method.plugin.pickled
        if any(p.name in decided and p.default is EMPTY for p in further(method.plugin.load()))
    ]


CORRECTIONS = (
    Correction(1, "a new study is like one chosen at random, and not like the first", _new_study),
    Correction(2, "a value of `published` between 0 and 1 is the chance of publication", _chance),
    Correction(4, "a rule of publication that reads no result is no selection", _selection),
    Correction(8, "the column delta holds the true effect that formulas give", _delta_label),
    Correction(16, "a delta of 0 is taken as the truth, if the grid states it", _stated_zero),
    Correction(32, "a method that asks for N, delta or tau2 gets the value used", _values_used),
)


def corrections_for(recipe: Recipe, scenarios: Scenarios) -> dict[Correction, list[str]]:
    """Those that bear on a config, with the names of what they affect."""
    every = {correction: correction.affects(recipe, scenarios) for correction in CORRECTIONS}
    return {correction: names for correction, names in every.items() if names}
