"""Trying each function of one meta-analysis on the first replicates, to learn what it returns."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.system.errors import PluginError, located
from ..methods.users.functions import UserMethod
from ..methods.users.slips import SWAPPED
from ..simulate.cells import Cell
from .recipe import Choice, Recipe

_TRIED = 32  # replicates, in each of the first, the middle and the last cell
_LEAST_SWAPPED = 4  # estimates in a row under their lower limits


def with_fields(recipe: Recipe, cells: Sequence[Cell]) -> Recipe:
    """The recipe with those functions' fields, so that a batch of failures has them too."""

    def tried(choice: Choice, method: UserMethod) -> Choice:
        if not choice.is_for_one:
            return choice
        return choice._replace(fields=_fields(method, recipe, cells))

    tests = map(tried, recipe.chosen_tests, recipe.tests.values())  # type: ignore[arg-type]
    estimators = map(tried, recipe.chosen_estimators, recipe.estimators.values())  # type: ignore[arg-type]
    return replace(recipe, chosen_tests=(*tests,), chosen_estimators=(*estimators,))


def _fields(
    method: UserMethod, recipe: Recipe, cells: Sequence[Cell]
) -> tuple[tuple[str, str], ...]:
    swapped = 0
    for cell in dict.fromkeys((cells[-1], cells[len(cells) // 2], cells[0])):
        with recipe.model.blamed(cell):
            batch = next(recipe.model.draw(cell, 0, _TRIED, keep=True))
        studies = batch.studies_under(recipe.options)
        for row in range(batch.count):
            with located(f"the cell {cell}, replicate {row}"):
                (outcome,) = method.outcomes(studies, slice(row, row + 1))
                numbers = method.numbers_of(outcome)
                lows = {aim: x for (aim, field), x in numbers.items() if field == "low"}
                if any(low > numbers.get((aim, "estimate"), low) for aim, low in lows.items()):
                    if (swapped := swapped + 1) == _LEAST_SWAPPED:
                        raise PluginError(f"{method} {SWAPPED}")
                elif numbers:
                    return tuple(numbers)
    place = f" ({outcome.place})" if outcome.place else ""
    raise PluginError(
        f"In the cell {cell}, {method} failed in each of the first {batch.count} replicates: "
        f"{' '.join(outcome.error.split())[:500].rstrip('.') or 'it returned nothing'}{place}."
    )
