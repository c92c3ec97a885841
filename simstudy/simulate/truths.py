"""The truth of each replicate, where formulas have a part in it."""

from functools import partial
from typing import Any

import numpy as np

from ..core.system.arrays import Array
from .batch import HETEROGENEOUS, SELECTION
from .draw import Draw

_ROUNDING = 1e-9  # between true effects that count as equal


def truths_of(draw: Draw, facts: dict[str, Any]) -> dict[str, Any]:
    """A batch's `truths` and `new_effects`.

    τ² is the mean of the studies' own. Formulas for the true effects are taken to have the mean δ
    and the variance τ² if they read those, or if the grid gives them. Otherwise the two are known
    only where the true effects turn out equal.
    """
    model, cell = draw.model, draw.cell

    def each(reduction: Any, values: Any) -> Array:
        return reduction(draw.tiles(values), axis=1).ravel()[: draw.count]

    delta: Any = cell.delta
    tau2: Any = cell.tau2 if cell.tau2 != np.inf else each(np.mean, facts["tau2"])
    heterogeneous = np.greater(tau2, 0)
    if model.has_own_effects:
        with np.errstate(invalid="ignore"):
            least, greatest = each(np.min, facts["theta"]), each(np.max, facts["theta"])
            differ = ~(greatest - least <= _ROUNDING * (1 + np.abs(least)))
        sources = model.formulas.sources(model.observed_from)
        if "delta" not in sources and not delta:
            delta = np.where(differ, np.nan, np.round(least, 12))
        if "tau2" not in sources and not cell.tau2:
            tau2 = np.where(differ, np.nan, 0.0)
        heterogeneous = heterogeneous | differ
    truths = {"delta": delta, "tau2": tau2, HETEROGENEOUS: heterogeneous}
    truths[SELECTION] = each(np.max, facts["redrawn"]) if np.ndim(facts["redrawn"]) else 0.0
    return {"truths": truths, "new_effects": partial(_new_effects, draw)}


def _new_effects(draw: Draw) -> Array:
    """The true effect of the first study in a further draw, published or not."""
    further = draw.again("new study", True)
    further.plan()
    return further.tiles(draw.model.true_effects(further))[:, 0].ravel()
