"""What a method declares. Built-in methods and users' are the same kind of object."""

import copy
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

from ..core.system.arrays import Array
from ..core.system.plugins import Plugin
from ..core.theory.limits import MAX_I
from ..scoring.tally import Tally
from ..simulate.cells import Cell
from ..simulate.model import Feature, Model
from ..studies.container import Options, Studies

OURS = "this project; not peer reviewed"  # as a source


class Cost(NamedTuple):
    """Roughly the nanoseconds that a method takes."""

    per_size: int = 0  # once per cell, for each distinct size of study
    per_replicate: int = 0
    per_study: int = 0
    per_drawn_size: int = 0  # more for each study, where sizes differ between replicates


class Tallier(Protocol):
    """Follows one method through a cell's batches."""

    def add(self, studies: Studies) -> None: ...

    def total(self) -> Tally: ...


def _no_number(model: Model, cell: Cell) -> str:
    return "the function returned NaN"


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """What tests and estimators have in common. Only the name must be given."""

    name: str
    label: str = ""  # for tables and figures, with LaTeX between dollar signs; else the name
    remark: str = ""  # a few words beside its result in `simstudy test`
    source: str = ""  # as docs/bibliography.md lists it
    is_usual: bool = False  # whether `simstudy test` applies it unasked,
    is_printed: bool = False  # and prints it even if it is not the one to report
    needs: frozenset[Feature] = frozenset()
    reads: tuple[str, ...] = ()  # the options that its results depend on
    reads_only_Q: bool = False  # and the pooled effects: a model then need not keep the studies
    cost: Cost = Cost(per_replicate=100, per_study=10)  # noqa: RUF009 (it is immutable)
    most_sizes: int = MAX_I  # distinct ones; `simstudy test` leaves it out past that, as too slow
    why_undefined: Callable[[Model, Cell], str] = _no_number
    revision: int = 1  # raise it when a built-in method's results change, or old work is reused
    plugin: Plugin | None = None

    def outputs(self, studies: Studies) -> dict[str, Array]:
        """All that the method returns for the studies, by name."""
        raise NotImplementedError

    def kept(self, studies: Studies) -> dict[str, dict[str, Any]]:
        """Its columns of replicates.parquet, for each target. A test has no target's name."""
        raise NotImplementedError

    def tallier(self, model: Model, cell: Cell, options: Options) -> Tallier:
        """A new tallier for one cell."""
        raise NotImplementedError

    def at_revision(self, revision: int) -> Self:
        """The method as a stored run knew it. That names old work, and must never be run."""
        former = copy.copy(self)
        object.__setattr__(former, "revision", revision)
        return former

    def why_not(self, features: frozenset[Feature]) -> str | None:
        """Why the method cannot serve studies with these features, or None if it can."""
        lacking = [need.value for need in Feature if need in self.needs - features]
        return f"it needs {lacking[0]}" if lacking else None

    def id(self, options: Options) -> str:
        """Names the method's work in the store: it holds all that decides that work."""
        settings: dict[str, Any] = {key: getattr(options, key) for key in self._depends_on()}
        if self.plugin:
            settings["code"] = f"{self.plugin.reference}@{self.plugin.digest[:16]}"
        else:
            settings["revision"] = self.revision
        return f"{self.name} {json.dumps(settings, sort_keys=True)}"

    def _depends_on(self) -> tuple[str, ...]:
        return self.reads
