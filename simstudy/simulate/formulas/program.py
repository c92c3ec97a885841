"""A config's formulas together, and what depends on what."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .syntax import DRAWS, Node

STUDIES, REPORTED = "studies", "reported"  # the sections: before the data are drawn, and after
RANDOM = "a draw"  # stands among the things that a value depends on

# What each name that a model reads is made from, if no formula gives it.
_DEFAULTS = {
    "n_t": ("N", "q", "size_spread"),
    "n_c": ("N", "q", "size_spread"),
    "theta": ("delta", "tau2", "effect_distribution", RANDOM),
    "sd_t": ("sd_c", "variance_ratio"),
    "p_c": ("p_control",),
    "p_t": ("p_c", "theta"),
}


class Formula(NamedTuple):
    section: str
    name: str
    text: str
    tree: Node

    @property
    def reads(self) -> list[str]:
        """The names in it, in order, and RANDOM if it draws."""
        names = [str(node.value) for node in self.tree.walk() if node.operation == "name"]
        draws = any(node.operation in DRAWS for node in self.tree.walk())
        return [*dict.fromkeys(names), *([RANDOM] if draws else [])]

    def __str__(self) -> str:
        return f"`{self.name}: {self.text}` under `{self.section}`"


@dataclass(frozen=True)
class Formulas:
    """Each section's formulas, in order. `factors` are the grid's own names that they read."""

    studies: tuple[Formula, ...] = ()
    reported: tuple[Formula, ...] = ()
    factors: tuple[str, ...] = ()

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

    def sources(self, names: Iterable[str]) -> set[str]:
        """All that these names are made from before the data are drawn, the names themselves too.

        A name whose default meaning is used also stands there with a star, like `tau2*`.
        """
        found: set[str] = set()
        pending = list(names)
        while pending:
            name = pending.pop()
            if name in found:
                continue
            found.add(name)
            if formula := self.defined.get(name):
                pending += [f"{x}*" if x == name else x for x in formula.reads]
            elif name.endswith("*"):
                pending += _DEFAULTS.get(name[:-1], ())
            else:
                pending.append(f"{name}*")
        return found


NO_FORMULAS = Formulas()
