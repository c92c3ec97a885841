"""A cell, which is one setting of a grid's factors, and the scenario that a model makes of it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..studies.design import Design, Pattern
from .factors import CORE, LABEL, SIZE_SPREAD, Factor, Value

_FIELDS = {factor.name for factor in (*CORE, LABEL)}


@dataclass(frozen=True)
class Cell:
    """The factors' values, just as the grid gives them.

    `pattern` holds the arm sizes of the first studies, and repeats to fill I. It is None if the
    grid has no N. `q` is the share that was asked for, or None where it has no part. `further`
    names the other factors that are not at their defaults, with their values.
    """

    I: int
    pattern: Pattern | None
    q: float | None
    delta: float
    tau2: float = 0.0
    further: tuple[tuple[str, Value], ...] = ()
    label: str = ""
    formulas_id: str = ""

    def __getitem__(self, factor: Factor) -> Any:
        """The factor's value in this cell."""
        if factor.name in _FIELDS:
            return getattr(self, factor.name)
        return dict(self.further).get(factor.name, factor.default)

    @property
    def N(self) -> float | None:
        """The mean size of a study."""
        return self.pattern.mean_size if self.pattern else None

    @cached_property
    def id(self) -> str:
        """Names the cell in the store and seeds its streams, so it is part of the format."""
        values = (("delta", self.delta), ("tau2", self.tau2), *self.further)
        if self.q and (self[SIZE_SPREAD] or self.formulas_id):  # drawn sizes are split by q itself
            values += (("q", self.q),)
        if self.formulas_id:
            values += (("formulas", self.formulas_id),)
        text = f"I={self.I};arms={self.pattern.text if self.pattern else '0+0'}"
        text += "".join(f";{name}={_exactly(value)}" for name, value in values)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def __str__(self) -> str:
        shown = [f"I={self.I}"]
        if self.pattern:
            arms = self.pattern.text
            shown.append(f"arms={arms if len(arms) < 60 else arms[:56] + ' ...'}")
        for name, x in (("delta", self.delta), ("tau2", self.tau2), *self.further):
            shown.append(f"{name}={x:g}" if isinstance(x, float) else f"{name}={x}")
        return ", ".join(shown)


@dataclass(frozen=True, slots=True)
class Scenario:
    """What is really simulated in a cell, once the model and any formulas have had their say.

    `Model.scenario` decides this, and draws, costs, truths and labels all read it.
    """

    cell: Cell
    design: Design  # what methods may know
    # The arms, or those about which `size_spread` draws. None if formulas or a user's model draw.
    pattern: Pattern | None
    tau2: float | None  # None if it differs between studies or replicates
    common_effect: float | None = None  # if formulas give all studies this true effect
    is_plain: bool = True  # whether these fields and the cell's δ say all that there is to say


def _exactly(value: Value) -> str:
    return value.hex() if isinstance(value, float) else str(value)
