"""One draw of every study in some replicates, and the names that formulas read and set in it.

A value is a number, or an array that broadcasts to tiles: of the shape (1, I, 1) if it differs
between studies, and whole tiles if it is drawn.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..core.engine.streams import LANES
from ..core.engine.tiles import filled
from ..core.system.arrays import Array
from ..core.system.errors import InputError
from ..studies.data import Range
from .cells import Cell
from .factors import FACTORS
from .formulas.evaluation import Distributions, evaluate, whole_if_near
from .formulas.program import Formula
from .formulas.syntax import Node
from .streams import Streams

Mask = NDArray[np.bool_]  # which broadcasts to tiles
Totals = dict[tuple[Formula, Node], Any]  # the values of `mean` and `sum`, by where they stand


class _Impossible(NamedTuple):
    """Values of which some are outside their range."""

    values: Any
    allowed: Range
    what: str  # gave them
    name: str  # of their formula, if they have one


@dataclass(eq=False)
class Draw:
    """`draw[name]` is the value that a formula gave the name, or else its default.

    An impossible value matters only in a study that is used, which may be known only at the end.
    So it is noted, the model gets a harmless stand-in, and `refuse_impossible` is asked later.
    """

    cell: Cell
    streams: Streams
    defaults: Mapping[str, Callable[["Draw"], Any]]
    is_wanted: Callable[[], Mask]  # which studies are being drawn; the others only fill the tiles
    totals: Totals = field(default_factory=dict)  # a further draw is given those of the first
    _values: dict[str, Any] = field(default_factory=dict)
    _as_worked_out: dict[str, Any] = field(default_factory=dict)  # without stand-ins
    _impossible: list[_Impossible] = field(default_factory=list)

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self._default(name)
        return self._values[name]

    def __setitem__(self, name: str, values: Any) -> None:
        self._values[name] = values

    def _default(self, name: str) -> Any:
        if name in self.defaults:
            return self.defaults[name](self)
        if name in FACTORS:
            return np.float64(self.cell[FACTORS[name]])
        return np.float64(dict(self.cell.further)[name])

    def tiles(self, values: Any) -> Array:
        """Values as whole tiles, which the engine's functions take."""
        return filled(values, self.streams.shape)

    def for_each_study(self, values: Any) -> Array:
        """Values with an entry for each study, though perhaps not for each replicate."""
        is_each = np.shape(values)[1:2] == (self.cell.I,)
        return values if is_each else values + np.zeros((1, self.cell.I, 1))

    def value_of(self, name: str) -> Any:
        """What a formula reads under this name, which is never a stand-in."""
        return self._as_worked_out[name] if name in self._as_worked_out else self[name]

    def apply(self, formula: Formula, allowed: Range) -> None:
        """Work out a formula, and give its name that value."""
        name, values = formula.name, self.work_out(formula, formula.tree)
        if allowed.holds_for_all(values):
            self.replace_with(name, values)
            return
        self._as_worked_out[name] = values = whole_if_near(values) if allowed.is_whole else values
        self[name] = self.checked(values, allowed, f"the formula {formula} gives", name)

    def stand_in(self, name: str, values: Any) -> None:
        """Give the model other values than formulas read."""
        self._as_worked_out[name] = self.value_of(name)
        self[name] = values

    def replace_with(self, name: str, values: Any) -> None:
        """Give a name a new meaning, as `sd_t` has once the data are drawn."""
        self._as_worked_out.pop(name, None)
        self[name] = values

    def work_out(self, formula: Formula, part: Node) -> Any:
        """The value of a formula, or of a part of it."""
        with np.errstate(all="ignore"):
            return evaluate(part, _Scope(self, formula))

    def checked(self, values: Any, allowed: Range, what: str, name: str = "") -> Any:
        """The values, with a stand-in for any that is outside the range."""
        if allowed.holds_for_all(values):
            return values
        self._impossible.append(_Impossible(values, allowed, what, name))
        return np.where(allowed.holds_for(values), values, min(max(5.0, allowed.low), allowed.high))

    def refuse_impossible(self, is_used: Any = True, names: set[str] | None = None) -> None:
        """Stop at the first impossible value in a study that is wanted and used.

        With `names`, only the formulas for those count.
        """
        for values, allowed, what, name in self._impossible:
            if names is not None and name not in names:
                continue
            is_faulty = ~allowed.holds_for(values) & self.is_wanted() & is_used
            faulty = np.argwhere(np.broadcast_to(is_faulty, self.streams.shape).transpose(0, 2, 1))
            if len(faulty):
                block, lane, study = faulty[0]
                value = self.tiles(values)[block, study, lane]
                shown = f"{value:g}" if not allowed.holds_for(float(f"{value:g}")) else f"{value}"
                where = f" of replicate {self.streams.lanes[block, lane]}" * is_drawn(values)
                self.fail(f"{what} {shown} for study {study + 1}{where}. {allowed.mend}")

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"In the cell {self.cell}, {message}")


def is_drawn(values: Any) -> bool:
    """Whether values differ between replicates."""
    return np.shape(values)[2:] == (LANES,)


class _Scope(NamedTuple):
    """What one formula can reach."""

    draw: Draw
    formula: Formula

    def value_of(self, name: str) -> Any:
        return self.draw.value_of(name)

    def drawn(self, call: Node, arguments: list[Any]) -> Any:
        prefix = f"{self.formula.section} {self.formula.name} {call.value} "
        distributions = Distributions(replace(self.draw.streams, prefix=prefix))
        return getattr(distributions, call.operation)(*arguments)

    def over_studies(self, call: Node, values: Any) -> Any:
        draw, place = self.draw, (self.formula, call)
        if place not in draw.totals:
            draw.refuse_impossible()  # every study counts here, published or not
            total = draw.for_each_study(values).sum(axis=1, keepdims=True)
            draw.totals[place] = total / draw.cell.I if call.operation == "mean" else total
        return draw.totals[place]
