"""A whole config: read, checked and resolved, before any work is done."""

import os
import uuid
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..core.system.errors import listed
from ..methods.catalogue import ESTIMATORS, TESTS
from ..methods.users.arguments import EMPTY, further
from ..methods.users.functions import UserMethod
from ..methods.users.slips import kept_confidence, misnamed_argument
from ..simulate.cells import Cell, Scenario
from ..simulate.factors import FACTORS
from ..simulate.formulas.program import REPORTED, STUDIES
from ..simulate.model import Model
from ..simulate.registry import MODELS
from ..simulate.stepwise import Stepwise
from ..simulate.trial import doubts
from ..studies.container import Options
from .choices import Code, LiveCode, StoredCode, read_methods, require_reference
from .corrections import corrections_for
from .fields import Field, read_yaml
from .first_results import with_fields
from .grid import Grid, read_grid
from .recipe import KEEP_ALL, Recipe
from .sections import check_use, read_formulas

MAX_REPLICATES = 10**10
_MOST_LEVELS = 20
_CHOICES = {
    "sampler": ("arms", "pooled"),
    "null_estimate": ("inverse_variance", "fixed_weights"),
    "expansion": ("published", "derived"),
    "variance": ("large_sample", "unbiased", "paper"),
    "failures": ("blank", "skip"),
}
_KEYS = ["seed", "replicates", "precision", "alpha", "tests", "estimators", "confidence"]
_KEYS += ["effect", "model", *_CHOICES, "keep", STUDIES, REPORTED, "grid"]

_KINDS: dict[str, Any] = {"tests": TESTS, "estimators": ESTIMATORS}

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Precision:
    target: float
    min_replicates: int


@dataclass(frozen=True)
class Config:
    recipe: Recipe
    replicates: int  # with `precision`, the most that a cell gets
    precision: Precision | None
    grid: Grid

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self.grid.cells

    @property
    def scenarios(self) -> list[Scenario]:
        return [*map(self.recipe.model.scenario, self.cells)]

    @cached_property
    def doubts(self) -> dict[str, str]:
        return doubts(self.recipe.model, self.cells)

    def corrections_since(self, earlier: Recipe, names: set[str] | None = None) -> list[str]:
        """The reasons why an earlier release's results of this config were wrong, if they were.

        `names` limits the question to some methods, or to the model.
        """
        had = dict(earlier.revisions or ())
        names = names or set(earlier.revisions_by_name)
        return [
            correction.reason
            for correction, affected in corrections_for(self.recipe, self.scenarios).items()
            if any(not (had.get(name, 1) - 1) & correction.step for name in names & {*affected})
        ]

    def resolved(self) -> dict[str, Any]:
        """The config with every default and range written out. It can be run as it is."""
        precision = {"precision": vars(self.precision)} if self.precision else {}
        counts = {"replicates": self.replicates, **precision}
        return {**self.recipe.settings(), **counts, "grid": self.grid.blocks}


def read_config(source: ConfigSource, replicates: int | str | None = None) -> Config:
    """Read a file or a mapping. `replicates` overrides the config's own."""
    if isinstance(source, str | os.PathLike):
        root, folder = read_yaml(source), Path(source).parent
    else:
        root, folder = Field(source, "config"), Path()
    override = None if replicates is None else Field(replicates, "replicates")
    config = _corrected(_read(root, LiveCode(folder, uuid.uuid4().hex), override))
    config = replace(config, recipe=with_fields(config.recipe, config.cells))
    own = [method for method in config.recipe.methods.values() if isinstance(method, UserMethod)]
    found = [kept_confidence(method, config.recipe.options.confidence) for method in own]
    found += *map(misnamed_argument, own), *_unread_options(config.recipe), *config.doubts.values()
    for message in filter(None, found):
        warnings.warn(message, stacklevel=3)
    return config


def _corrected(config: Config) -> Config:
    """The config, with the revisions of its model and methods raised by its corrections."""
    recipe, revisions = config.recipe, config.recipe.revisions_by_name
    for correction, names in corrections_for(recipe, config.scenarios).items():
        revisions |= {name: revisions[name] + correction.step for name in names}
    raised = tuple((name, revision) for name, revision in revisions.items() if revision > 1)
    return replace(config, recipe=replace(recipe, revisions=raised)) if raised else config


def _unread_options(recipe: Recipe) -> list[str]:
    """A warning for each option that is not at its default, and that no method reads."""
    methods = recipe.methods.values()
    read = {key for method in methods for key in method.options_read()}
    read |= {"variance"} if any(method.plugin for method in methods) else set()
    return [
        f"`{key}: {value}` has no effect, as none of the config's methods reads it."
        for key in ("null_estimate", "variance", "confidence")
        if key not in read and (value := getattr(recipe.options, key)) != getattr(Options, key)
    ]


def stored_config(header: Mapping[str, Any], name: str, is_strict: bool = False) -> Config:
    """The config in a stored file's header. Reading it runs no code of the user's."""
    provenance = header["provenance"]
    config = _read(Field(header["config"], name), StoredCode(provenance, is_strict), None)
    revisions = tuple(provenance.get("revisions", {}).items())
    scheme = provenance["stream_scheme"]
    recipe = replace(config.recipe, stream_scheme=scheme, revisions=revisions)
    return replace(config, recipe=recipe)


def _read(root: Field, code: Code, override: Field | None) -> Config:
    misplaced = dict.fromkeys(FACTORS, "Indent it under `grid:`.")
    given = root.entries(_KEYS, ["grid"] if override else ["replicates", "grid"], misplaced)
    for field in filter(None, (given.get("replicates"), override)):
        replicates = field.integer(1, MAX_REPLICATES)
    recipe = _draws(given, code)
    if section := given.get(STUDIES) or given.get(REPORTED):
        if not isinstance(recipe.model, Stepwise):
            section.fail(
                "formulas serve the built-in effects. Do this in your own code, or remove it."
            )
        formulas, places = read_formulas(given, recipe.model, code.is_strict)
        recipe = replace(recipe, formulas=formulas)
        if isinstance(code, LiveCode):
            check_use(recipe.model, places, lambda: _asked_for(given, recipe.model, code))
    grid = read_grid(given["grid"], recipe.model, code.is_strict)
    recipe = _with_methods(recipe, given, grid, code)
    if "keep" in given:
        recipe = replace(recipe, keep=_kept(given["keep"]))
    if "failures" in given and given["failures"].choice(_CHOICES["failures"]) == "skip":
        recipe = replace(recipe, skips_failures=True)
    precision = None
    if "precision" in given:
        precision = _precision(given["precision"], replicates, overridden=override is not None)
        if not (recipe.tests or any(each.has_interval for each in recipe.estimators.values())):
            given["precision"].fail(
                "it applies to rates and coverage, and no method here has either. "
                "Remove it, or add a test or an interval."
            )
    return Config(recipe, replicates, precision, grid)


def _asked_for(given: dict[str, Field], model: Model, code: Code) -> set[str]:
    """The names of the arguments that the user's methods must be given."""
    keys = (key for key in _KINDS if key in given)
    kinds = (read_methods(given[key], _KINDS[key], model, [], code) for key in keys)
    functions = [choice.plugin.load() for kind in kinds for choice in kind if choice.plugin]
    return {p.name for function in functions for p in further(function) if p.default is EMPTY}


def _draws(given: dict[str, Field], code: Code) -> Recipe:
    """A recipe with the keys that decide the draws: the seed, the effect and the sampler."""
    recipe = Recipe()
    if "seed" in given:
        recipe = replace(recipe, seed=given["seed"].integer(0, 2**128 - 1))
    field = given.get("model") or given.get("effect")
    name = "" if field and field.is_code else field.text() if field else recipe.effect
    if "model" in given:
        if "effect" in given:
            given["effect"].fail("a model stands in place of the effect. Remove one of the two.")
        if name in MODELS:
            given["model"].fail(f"'{name}' is built in. Write `effect: {name}`.")
        plugin, arguments = code.model(given["model"])
        recipe = replace(recipe, effect_plugin=plugin, model_arguments=arguments)
    elif name in MODELS:
        recipe = replace(recipe, arms=MODELS[name].arms)
    else:
        require_reference(given["effect"], list(MODELS))
        plugin, arms = code.effect(given["effect"])
        recipe = replace(recipe, effect_plugin=plugin, arms=arms)
    effect = recipe.effect_plugin.reference if recipe.effect_plugin else name
    recipe = replace(recipe, effect=effect)
    return replace(recipe, sampler=_choice(given, "sampler", recipe.model.samplers, effect))


def _with_methods(recipe: Recipe, given: dict[str, Field], grid: Grid, code: Code) -> Recipe:
    """The recipe with the config's methods and their options."""
    model, alpha = recipe.model, Options.alpha
    if "alpha" in given:
        fields = given["alpha"].items(_MOST_LEVELS)
        alpha = tuple(sorted({_within(field, 1e-12, 0.999, "a level", 0.05) for field in fields}))
    options = Options(
        alpha=alpha,
        null_estimate=_choice(given, "null_estimate", _CHOICES["null_estimate"], model.name),
        expansion=_choice(given, "expansion", model.expansions, model.name),
        variance=_choice(given, "variance", model.variances_by, model.name),
    )
    if "confidence" in given:
        confidence = _within(given["confidence"], 0.5, 0.9999, "a share", 0.95)
        options = replace(options, confidence=confidence)
    every = (model.scenario(cell).design for cell in grid.cells if code.is_strict)
    designs = [*{design.features: design for design in every}.values()]
    tests = tuple(x for x in recipe.chosen_tests if not any(map(TESTS[x.name].why_not, designs)))
    if "tests" in given:
        tests = read_methods(given["tests"], TESTS, model, designs, code)
    estimators = recipe.chosen_estimators
    if "estimators" in given:
        estimators = read_methods(given["estimators"], ESTIMATORS, model, designs, code)
    if not (tests or estimators):
        given["tests"].fail("the list has 0 entries. Name a test, or add `estimators`.")
    return replace(recipe, options=options, chosen_tests=tests, chosen_estimators=estimators)


def _choice(given: dict[str, Field], key: str, allowed: tuple[str, ...], effect: str) -> str:
    """The key's value, which must be one that the effect allows. The first is the default."""
    if key not in given:
        return allowed[0]
    value = given[key].choice(_CHOICES[key])
    if value not in allowed:
        given[key].fail(
            f"'{value}' does not hold for the effect {effect}. "
            f"Use {listed(map(repr, allowed))}, or remove the key."
        )
    return value


def _kept(field: Field) -> int:
    if field.text().lower() == "all":
        return KEEP_ALL
    if field.text().isalpha():
        field.fail(f"'{field.text()}' is not allowed. Give `all`, or a number of replicates.")
    return field.integer(0, MAX_REPLICATES)


def _within(field: Field, low: float, high: float, what: str, usual: float) -> float:
    number = float(field.number())
    if not low <= number <= high:
        mend = f"Give {what} from {low} to {high}, like {usual}."
        field.fail(f"{field.text()} is not allowed. {mend}")
    return number


def _precision(field: Field, most: int, overridden: bool) -> Precision:
    given = {"target": field}
    if field.is_mapping:
        maximum = dict.fromkeys(["max", "max_replicates"], "The maximum is `replicates`.")
        given = field.entries(["target", "min_replicates"], ["target"], maximum)
    target = given["target"].number()
    if not 0 < target < 0.5:
        mend = "Give a standard error above 0 and under 0.5, like 0.001."
        given["target"].fail(f"{given['target'].text()} is not allowed. {mend}")
    least = 1000
    if "min_replicates" in given:
        least = given["min_replicates"].integer(1, MAX_REPLICATES)
        if least > most and not overridden:
            given["min_replicates"].fail(
                f"{least:,} is more than the maximum, `replicates: {most}`. Change one of them."
            )
    return Precision(float(target), min(least, most))
