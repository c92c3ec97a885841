"""The engine's way in: simulate a range of one cell's replicates and tally them."""

import contextlib

import numpy as np

from ..design.cells import Cell
from ..design.plugins import blame
from ..design.recipe import Recipe
from ..theory.effects import Studies
from ..theory.tests import Reference
from .decisions import BuiltInTests, UserTest
from .draws import draw
from .sums import PowerSums
from .tally import Tally


def simulate_block(recipe: Recipe, cell: Cell, start: int, stop: int) -> Tally:
    plugin = recipe.effect_plugin
    what = f"In the cell {cell}, the effect '{recipe.effect}'"
    with blame(what) if plugin else contextlib.nullcontext():
        studies = Studies.of(cell.pattern, cell.repeat, plugin.load() if plugin else None)
        reference = Reference(studies, recipe.expansion)
        tests: list[BuiltInTests | UserTest] = [BuiltInTests(recipe, cell, reference)]
        tests += [UserTest(name, test, recipe, cell) for name, test in recipe.user_tests]
        sums = PowerSums()
        for batch in draw(recipe, cell, start, stop, keep=bool(recipe.user_tests)):
            sums.add(batch.Q)
            for test in tests:
                test.add(batch)
        counts = np.array([row for test in tests for row in test.counts()])
        formulas = reference.formulas(np.array([cell.delta])) if start == 0 else ()
        return Tally(
            stop - start,
            tuple(counts[:, :-1].ravel().tolist()),
            tuple(counts[:, -1].tolist()),
            sums.totals(),
            tuple(np.ravel(formulas).tolist()),
        )
