"""The model and the methods that a config names: found, and checked against each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.system.errors import PluginError, suggest
from ..core.system.plugins import Plugin, find_plugin, plugin_of
from ..core.theory.effects import Effect
from ..methods.catalogue import warn_if_misleading
from ..methods.method import HOMOGENEITY, HYPOTHESES, Method
from ..methods.users.arguments import EMPTY, further, is_for_one, missing_arguments
from ..simulate.model import Model
from ..simulate.users.user_model import Defaults, further_arguments
from ..studies.design import Design
from .fields import Field
from .recipe import Choice, offer_of

_MOST_METHODS = 200
_LONGEST_NAME = 60
# A user's method may share its name with a built-in one that came after the first release, as it
# may be the older of the two. These are of the first release.
_RESERVED = ("chi2", "chi2_fractional", "gamma", "gamma_known", "gamma_exact")


@dataclass(frozen=True)
class LiveCode:
    """Finds the code that a config names, beside it in `folder`, and checks that it loads."""

    folder: Path
    occasion: str  # tells this reading of a config from any other
    is_strict = True

    def function(self, field: Field, name: str | None = None) -> Plugin:
        plugin, loaded = self._load(field, name)
        if not callable(loaded):
            field.fail(f"'{plugin.reference}' is a {type(loaded).__name__}. Name a function.")
        return plugin

    def effect(self, field: Field) -> tuple[Plugin, int]:
        """The plug-in, and the effect's number of arms."""
        plugin, loaded = self._load(field)
        if not isinstance(loaded, Effect):
            field.fail(
                f"'{plugin.reference}' is a {type(loaded).__name__}. Name a simstudy.Effect, or "
                "if it draws the studies itself, put it under 'model'."
            )
        return plugin, loaded.arms

    def model(self, field: Field) -> tuple[Plugin, Defaults]:
        """The plug-in, and the function's further arguments."""
        plugin = self.function(field)
        if is_for_one(plugin.load()):
            field.fail(
                "a model draws whole batches, in Python. Only methods can be in R, or one at a "
                "time."
            )
        try:
            return plugin, further_arguments(plugin.load())
        except ValueError as error:
            field.fail(f"'{plugin.reference}' cannot be a model: {error}")

    def method(self, field: Field, name: str, model: Model) -> Choice:
        """A user's test or estimator, whose further arguments the model must be able to give."""
        plugin = self.function(field, name)
        function = plugin.load()
        if lacking := missing_arguments(function, offer_of(model)):
            field.fail(
                f"'{name}' has the argument '{lacking[0]}', which '{model.name}' cannot give here. "
                f"Give it a default, or rename it. {suggest(lacking[0], offer_of(model).names)}"
            )
        choice = Choice(name, plugin, is_for_one=is_for_one(function))
        stated = getattr(function, "hypothesis", None)
        if not field.path.startswith("tests"):
            return choice
        if isinstance(stated, str) and stated not in HYPOTHESES:
            field.fail(f"'{name}' has the hypothesis '{stated}'. {suggest(stated, HYPOTHESES)}")
        asked = {p.name for p in further(function) if choice.is_for_one or p.default is EMPTY}
        reads = ["confidence"] if "confidence" in asked else []
        reads += ["variance"] if choice.is_for_one and "variances" in asked else []
        hypothesis = stated if isinstance(stated, str) else HOMOGENEITY
        return choice._replace(hypothesis=hypothesis, reads=tuple(reads))

    def _load(self, field: Field, name: str | None = None) -> tuple[Plugin, Any]:
        try:
            if field.is_code:
                own_name = name or getattr(field.value, "__name__", field.path)
                plugin = plugin_of(field.value, field.path.split(".")[0], own_name)
            else:
                plugin = find_plugin(field.text(), self.folder, self.occasion)
            return plugin, plugin.load()
        except PluginError as error:
            field.fail(str(error))


@dataclass(frozen=True)
class StoredCode:
    """Stands for the code of a stored run, which is known by its digests and never loaded.

    Such a run must open even if its config would now be refused, so reading it is not strict.
    """

    provenance: Mapping[str, Any]
    is_strict: bool = False

    def function(self, field: Field, name: str | None = None) -> Plugin:
        digest = self.provenance["plugins"][field.text()]
        used = self.provenance.get("used_code", {}).get(field.text(), "")
        return Plugin(field.text(), digest, used_digest=used)

    def method(self, field: Field, name: str, model: Model) -> Choice:
        hypothesis = self.provenance.get("hypotheses", {}).get(name, HOMOGENEITY)
        is_test = field.path.startswith("tests")
        reads = self.provenance.get("options_read", {}).get(name, ()) if is_test else ()
        is_for_one = name in self.provenance.get("one_at_a_time", ())
        return Choice(name, self.function(field), hypothesis, tuple(reads), is_for_one)

    def effect(self, field: Field) -> tuple[Plugin, int]:
        return self.function(field), self.provenance["arms"]

    def model(self, field: Field) -> tuple[Plugin, Defaults]:
        return self.function(field), tuple(self.provenance["factors"].items())


Code = LiveCode | StoredCode


def read_methods(
    listed: Field, built_in: Mapping[str, Method], model: Model, designs: list[Design], code: Code
) -> tuple[Choice, ...]:
    """The built-in methods in their own order, and then the user's by name.

    `designs` are those of the cells, each of which a built-in method must suit.
    """
    ours: set[str] = set()
    theirs: dict[str, Field] = {}
    for field in listed.items(_MOST_METHODS, least=0):
        if not (field.is_mapping or field.is_code) and (name := field.text()) in built_in:
            for design in designs:
                if reason := built_in[name].why_not(design):
                    field.fail(f"{name} cannot serve '{model.name}' here: {reason}. Remove it.")
            if isinstance(code, LiveCode):
                warn_if_misleading(name)
            ours.add(name)
            continue
        for name, value in _named(field, built_in):
            if name in theirs:
                _taken(value, name)
            theirs[name] = value
    for name, value in theirs.items():
        if name in ours or (name in built_in and name in _RESERVED):
            _taken(value, name)
        if len(name) > _LONGEST_NAME or not name.isprintable():
            value.fail(
                f"the name {name[:70]!r} must be one line of at most {_LONGEST_NAME} characters."
            )
    return (
        *(Choice(name) for name in built_in if name in ours),
        *(code.method(theirs[name], name, model) for name in sorted(theirs)),
    )


def _named(field: Field, built_in: Mapping[str, Method]) -> list[tuple[str, Field]]:
    """The names and references in an entry for a user's method."""
    if field.is_code:
        if not (name := getattr(field.value, "__name__", "")).isidentifier():
            field.fail("this function has no name. Give it one: {'my name': function}.")
        return [(name, field)]
    if not field.is_mapping:
        require_reference(field, list(built_in))
        return [(field.text().rpartition(":")[2], field)]
    named = [(name, value) for name, (_, value) in field.pairs().items()]
    if not named:
        field.fail("the entry is empty. Name a method.")
    return named


def _taken(field: Field, name: str) -> None:
    field.fail(f"the name '{name}' is taken. Give another: `- my name: file.py:function`.")


def require_reference(field: Field, built_in: list[str]) -> None:
    """Refuse a word that is neither built in nor of the form file.py:name."""
    if field.is_code or ":" in field.text():
        return
    if "," in field.text():
        field.fail(f"unknown value '{field.text()}'. Put a list in brackets: [a, b].")
    field.fail(
        f"unknown value '{field.text()}'. {suggest(field.text(), built_in)} "
        "Or name your own, as file.py:name."
    )
