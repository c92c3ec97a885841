"""A config's formulas together."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

from .syntax import DRAWS, OVER_STUDIES, Node

STUDIES, REPORTED = "studies", "reported"  # the sections: before the data are drawn, and after
RANDOM = "a draw"  # stands among the things that a value depends on


@dataclass(frozen=True)
class Formula:
    section: str
    name: str
    text: str
    tree: Node

    @cached_property
    def reads(self) -> list[str]:
        """The names in it, in order, and RANDOM if it draws."""
        names = [str(node.value) for node in self.tree.walk() if node.operation == "name"]
        draws = any(node.operation in DRAWS for node in self.tree.walk())
        return [*dict.fromkeys(names), *([RANDOM] if draws else [])]

    @property
    def own_studys_names(self) -> list[str]:
        """The names that it reads outside `mean` and `sum`."""
        nodes = self.tree.walk(without=OVER_STUDIES)
        return [str(node.value) for node in nodes if node.operation == "name"]

    @cached_property
    def tested_numbers(self) -> list[Node]:
        """Its parts that are taken for true or false, though they could be any number."""
        return [x for node in self.tree.walk() for x in node.tested if not x.is_condition]

    def __str__(self) -> str:
        return f"`{self.name}: {self.text}` under `{self.section}`"


@dataclass(frozen=True)
class Formulas:
    """Each section's formulas, in order."""

    studies: tuple[Formula, ...] = ()
    reported: tuple[Formula, ...] = ()
    factors: tuple[str, ...] = ()  # the grid's own names that they read
    has_grid_delta: bool = False  # whether every block of the grid names δ, if only as 0

    def __bool__(self) -> bool:
        return bool(self.studies or self.reported)

    @cached_property
    def id(self) -> str:
        """Enters a cell's id. Spaces, brackets and the spelling of numbers do not change it."""
        trees = [(x.section, x.name, x.tree) for x in (*self.studies, *self.reported)]
        return hashlib.sha256(json.dumps(trees).encode()).hexdigest()[:32] if trees else ""

    def written_out(self) -> dict[str, dict[str, str]]:
        """The sections that have any formula, as a config gives them."""
        sections = {STUDIES: self.studies, REPORTED: self.reported}
        return {name: {x.name: x.text for x in each} for name, each in sections.items() if each}

    @cached_property
    def defined(self) -> dict[str, Formula]:
        """The formulas under `studies`, by name."""
        return {formula.name: formula for formula in self.studies}

    @cached_property
    def reset(self) -> frozenset[str]:
        """The names that are given under `reported`."""
        return frozenset(formula.name for formula in self.reported)

    @cached_property
    def published(self) -> Formula | None:
        """The rule of publication, if there is one."""
        return next((formula for formula in self.reported if formula.name == "published"), None)

    @cached_property
    def behind_publication(self) -> list[Formula]:
        """The rule, and the formulas under `reported` that it reads, if only through others."""
        found: list[Formula] = []
        for formula in reversed(self.reported):
            if formula is self.published or any(formula.name in x.reads for x in found):
                found.append(formula)
        return found


NO_FORMULAS = Formulas()
