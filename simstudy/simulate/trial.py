"""A trial draw, which shows whether formulas do what the config seems to say."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.engine.tiles import to_rows
from ..core.system.errors import InputError
from .cells import Cell
from .model import Model
from .stepwise import Stepwise
from .truths import is_taken_on_trust

_MOST_CELLS, _STUDIES = 50, 2**14
_LEAST_REPLICATES = 128
_STANDARD_ERRORS = 8  # wide, as squares of effects with heavy tails are far from normal


def doubts(model: Model, cells: Sequence[Cell]) -> dict[str, str]:
    """A warning for each of `delta`, `tau2` and `published` that is not what it seems.

    The trial is of the first replicates, in cells from all over the grid.
    """
    found: dict[str, str] = {}
    if isinstance(model, Stepwise):
        for cell in reversed(cells[:: 1 + len(cells) // _MOST_CELLS]):
            # An impossible value is for the run to report.
            with contextlib.suppress(InputError), np.errstate(all="ignore"):
                for name, doubt in (*_of_true_effects(model, cell), *_of_publication(model, cell)):
                    found[name] = f"In the cell {cell}, {doubt}"
    return found


def _of_true_effects(model: Stepwise, cell: Cell) -> Iterator[tuple[str, str]]:
    """Where the grid's δ or τ² is taken on trust, the effects should have it as their moment."""
    if not model.depends.has_own_effects:
        return
    count = max(_STUDIES // cell.I, _LEAST_REPLICATES)
    draw = model.new_draw(cell, 0, count)
    theta = to_rows(draw.tiles(model.planned_effects(draw)), count)
    tau2 = to_rows(draw.tiles(draw["tau2"]), count)
    for name, moment, found, stated in (
        ("delta", "mean", theta, cell.delta),
        ("tau2", "variance", (theta - theta.mean()) ** 2, tau2),
    ):
        gaps = (found - stated).mean(axis=1)
        allowed = _STANDARD_ERRORS * gaps.std() / np.sqrt(count) + 1e-9
        is_trusted = is_taken_on_trust(model.scenario(cell), model.depends, name)
        if is_trusted and abs(gaps.mean()) > allowed:
            drawn = f"formulas give the true effects a {moment} of about {found.mean():.2g}"
            nominal = f"the nominal {name} = {np.mean(stated):.3g}"
            yield name, f"{drawn}. The rows are labelled, and estimates judged, by {nominal}."


def _of_publication(model: Stepwise, cell: Cell) -> Iterator[tuple[str, str]]:
    if (rule := model.formulas.published) and not rule.tree.is_condition:
        model.attempt(draw := model.new_draw(cell, 0, max(_STUDIES // cell.I, 1)))
        if (least := np.min(draw.value_of("published"))) > 1:
            gives = f"the formula {rule} gives {least:g} or more"
            yield "published", f"{gives}, and so publishes every study. Give a chance from 0 to 1."
