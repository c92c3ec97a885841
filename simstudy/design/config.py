"""A whole config: read, checked and resolved, before any work is done."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import SimstudyError, suggest
from ..theory.effects import BUILT_IN, Effect
from .cells import Cell
from .fields import Field, read_yaml
from .grid import FACTORS, Block, read_grid
from .plugins import Plugin, find_plugin
from .recipe import TESTS, Recipe

MAX_REPLICATES = 10**10
_CHOICES = {
    "sampler": ("arms", "pooled"),
    "null_estimate": ("inverse_variance", "fixed_weights"),
    "expansion": ("published", "derived"),
}
_KEYS = ("seed", "replicates", "precision", "alpha", "tests", "effect", *_CHOICES, "grid")

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
_Finder = Callable[[Field, str], tuple[Plugin, int]]  # gives a plug-in and an effect's arms


@dataclass(frozen=True)
class Precision:
    target: float
    min_replicates: int


@dataclass(frozen=True)
class Config:
    recipe: Recipe
    replicates: int  # with `precision`, the most that a cell gets
    precision: Precision | None
    blocks: list[Block]
    cells: tuple[Cell, ...]

    def resolved(self) -> dict[str, Any]:
        """The config with every default and range written out. It can be run as it is."""
        precision = {"precision": vars(self.precision)} if self.precision else {}
        counts = {"replicates": self.replicates, **precision}
        return {**self.recipe.settings(), **counts, "grid": self.blocks}


def read_config(source: ConfigSource, replicates: int | str | None = None) -> Config:
    """Read a file or a mapping. `replicates` overrides the config's own."""
    if isinstance(source, str | os.PathLike):
        root, folder = read_yaml(source), Path(source).parent
    else:
        root, folder = Field(source, "config"), Path()

    def find(field: Field, kind: str) -> tuple[Plugin, int]:
        try:
            plugin = find_plugin(field.text(), folder)
            loaded = plugin.load()
        except SimstudyError as error:
            field.fail(str(error))
        if not (isinstance(loaded, Effect) if kind == "simstudy.Effect" else callable(loaded)):
            field.fail(f"'{field.text()}' is a {type(loaded).__name__}. Name a {kind}.")
        return plugin, getattr(loaded, "arms", 0)

    return _read(root, find, None if replicates is None else Field(replicates, "replicates"))


def stored_config(resolved: Mapping[str, Any], provenance: Mapping[str, Any], name: str) -> Config:
    """The config of a stored run, whose plug-ins are known by their digests and never loaded."""

    def find(field: Field, kind: str) -> tuple[Plugin, int]:
        return Plugin(field.text(), provenance["plugins"][field.text()]), provenance["arms"]

    config = _read(Field(resolved, name), find, None)
    return replace(config, recipe=replace(config.recipe, stream_scheme=provenance["stream_scheme"]))


def _read(root: Field, find: _Finder, override: Field | None) -> Config:
    misplaced = dict.fromkeys(FACTORS, "Indent it under `grid:`.")
    given = root.entries(_KEYS, ["grid"] if override else ["replicates", "grid"], misplaced)
    for field in filter(None, (given.get("replicates"), override)):
        replicates = field.integer(1, MAX_REPLICATES)
    recipe = _recipe(given, find)
    precision = None
    if "precision" in given:
        precision = _precision(given["precision"], replicates, overridden=override is not None)
    return Config(recipe, replicates, precision, *read_grid(given["grid"], recipe))


def _recipe(given: dict[str, Field], find: _Finder) -> Recipe:
    chosen: dict[str, Any] = {k: given[k].choice(v) for k, v in _CHOICES.items() if k in given}
    if "seed" in given:
        chosen["seed"] = given["seed"].integer(0, 2**128 - 1)
    if "alpha" in given:
        chosen["alpha"] = tuple(sorted({_level(field) for field in given["alpha"].items(20)}))
    if "tests" in given:
        chosen["built_in_tests"], chosen["user_tests"] = _tests(given["tests"], find)
    effect = chosen["effect"] = given["effect"].text() if "effect" in given else "smd"
    if effect in BUILT_IN:
        chosen["arms"] = BUILT_IN[effect]
    else:
        _require_reference(given["effect"], list(BUILT_IN))
        chosen["effect_plugin"], chosen["arms"] = find(given["effect"], "simstudy.Effect")
        if "gamma_exact" in chosen.get("built_in_tests", ()):
            given["tests"].fail("gamma_exact is for the effects smd and paired only. Remove it.")
    if effect != "smd":
        if chosen.setdefault("expansion", "derived") == "published":
            given["expansion"].fail("'published' holds for the effect smd only. Use 'derived'.")
        if chosen.get("sampler") == "pooled":
            given["sampler"].fail("'pooled' is for the effect smd only. Remove the key.")
    return Recipe(**chosen)


def _level(field: Field) -> float:
    level = float(field.number())
    if not 1e-12 <= level <= 0.999:
        field.fail(f"{field.text()} is not allowed. Give a level from 1e-12 to 0.999, like 0.05.")
    return level


def _tests(tests: Field, find: _Finder) -> tuple[tuple[str, ...], tuple[tuple[str, Plugin], ...]]:
    built_in, users = set(), {}
    for field in tests.items(50):
        if field.is_mapping:
            named = [(name, value) for name, (_, value) in field.pairs().items()]
        elif field.text() in TESTS:
            built_in.add(field.text())
            continue
        else:
            _require_reference(field, list(TESTS))
            named = [(field.text().rpartition(":")[2], field)]
        if not named:
            field.fail("the entry is empty. Name a test.")
        for name, value in named:
            if name in TESTS or name in users:
                value.fail(f"the name '{name}' is taken. Give another: `- my name: file.py:test`.")
            if len(name) > 60 or not name.isprintable():
                value.fail(f"the name {name[:70]!r} must be one line of at most 60 characters.")
            users[name] = find(value, "function")[0]
    return tuple(test for test in TESTS if test in built_in), tuple(sorted(users.items()))


def _require_reference(field: Field, built_in: list[str]) -> None:
    if "," in field.text() and ":" not in field.text():
        field.fail(f"unknown value '{field.text()}'. Put a list in brackets: [a, b].")
    if ":" not in field.text():
        field.fail(
            f"unknown value '{field.text()}'. {suggest(field.text(), built_in)} "
            "Or name your own, as file.py:name."
        )


def _precision(field: Field, most: int, overridden: bool) -> Precision:
    given = {"target": field}
    if field.is_mapping:
        maximum = dict.fromkeys(["max", "max_replicates"], "The maximum is `replicates`.")
        given = field.entries(["target", "min_replicates"], ["target"], maximum)
    target = given["target"].number()
    if not 0 < target < 0.5:
        given["target"].fail(
            f"{given['target'].text()} is not allowed. Give a standard error above 0 and under "
            "0.5, like 0.001."
        )
    least = 1000
    if "min_replicates" in given:
        least = given["min_replicates"].integer(1, MAX_REPLICATES)
        if least > most and not overridden:
            given["min_replicates"].fail(
                f"{least:,} is more than the maximum, `replicates: {most}`. Change one of them."
            )
    return Precision(float(target), min(least, most))
