"""The quantities that a study has before its data are drawn: their defaults, and their sources."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.theory.shapes import read_shape
from ..studies.data import size_tiles
from .draw import Draw, is_drawn
from .factors import EFFECT_DISTRIBUTION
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


def _arm(name: str, draw: Draw) -> Any:
    return draw["the grid's arms"][name]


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
    "n_t": Quantity(_OF_SIZES, partial(_arm, "n_t")),
    "n_c": Quantity(_OF_SIZES, partial(_arm, "n_c")),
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
