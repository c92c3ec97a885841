"""What is done in every cell: all of a config but its grid and its number of replicates."""

import hashlib
import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ..core.system.plugins import Plugin
from ..methods.catalogue import ESTIMATORS, TESTS
from ..methods.estimator import Estimator
from ..methods.hypothesis_test import HOMOGENEITY, Test
from ..methods.method import Method
from ..methods.users.functions import user_estimator, user_test
from ..scoring.kept import KEPT
from ..scoring.q_sums import Q_SUMS
from ..simulate.formulas.program import NO_FORMULAS, Formulas
from ..simulate.model import Model
from ..simulate.registry import MODELS
from ..simulate.users.user_effect import UserEffect
from ..simulate.users.user_model import Defaults, UserModel
from ..studies.container import Options

M = TypeVar("M", bound=Method)

DEFAULT_SEED = 2009
KEEP_ALL = 2**62
# Raise this if the draws ever have to change, so that old and new replicates are never added up.
STREAM_SCHEME = 1


class Choice(NamedTuple):
    """A method that a config lists: built in, or with a plug-in, a user's."""

    name: str
    plugin: Plugin | None = None
    hypothesis: str = HOMOGENEITY  # of a user's test

    def written_out(self) -> str | dict[str, str]:
        return {self.name: self.plugin.reference} if self.plugin else self.name


DEFAULT_TESTS = (Choice("chi2"), Choice("chi2_fractional"), Choice("gamma"))


@dataclass(frozen=True)
class Recipe:
    """Plain data, which travels to workers. The model and the methods are made from it."""

    seed: int = DEFAULT_SEED
    effect: str = "smd"
    effect_plugin: Plugin | None = None
    model_arguments: Defaults | None = None  # if the plug-in is a user's model, not an effect
    arms: int = 2
    sampler: str = "arms"
    options: Options = Options()  # noqa: RUF009 (it is immutable)
    chosen_tests: tuple[Choice, ...] = DEFAULT_TESTS
    chosen_estimators: tuple[Choice, ...] = ()
    formulas: Formulas = NO_FORMULAS
    keep: int = 0  # of each cell's first replicates, whose own results are stored
    skips_failures: bool = False
    stream_scheme: int = STREAM_SCHEME
    # Those of a stored run's built-in methods that were past their first. None: as they are now.
    stored_revisions: tuple[tuple[str, int], ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def model(self) -> Model:
        if self.effect_plugin and self.model_arguments is not None:
            return UserModel(self.seed, self.effect_plugin, self.model_arguments)
        if self.effect_plugin:
            return UserEffect(self.seed, self.effect_plugin, self.arms)
        return MODELS[self.effect](self.seed, self.sampler, self.formulas)

    @cached_property
    def tests(self) -> dict[str, Test]:
        """The tests in the order of the results, by the id of their work in the store."""
        tests = (
            user_test(name, own, hypothesis) if own else self._built_in(TESTS[name])
            for name, own, hypothesis in self.chosen_tests
        )
        return {test.id(self.options): test for test in tests}

    @cached_property
    def estimators(self) -> dict[str, Estimator]:
        """The estimators, likewise."""
        chosen = self.chosen_estimators
        found = (
            user_estimator(name, own) if own else self._built_in(ESTIMATORS[name])
            for name, own, _ in chosen
        )
        return {estimator.id(self.options): estimator for estimator in found}

    @cached_property
    def q_sums_id(self) -> str:
        return self._built_in(Q_SUMS).id(self.options)

    @cached_property
    def methods(self) -> dict[str, Method]:
        """All that is tallied in a cell, by the id of its work in the store."""
        return {self.q_sums_id: self._built_in(Q_SUMS), **self.tests, **self.estimators}

    def _built_in(self, method: M) -> M:
        """The method, at the revision that this recipe means."""
        if self.stored_revisions is None:
            return method
        revision = dict(self.stored_revisions).get(method.name, 1)
        return method if revision == method.revision else method.at_revision(revision)

    @cached_property
    def kept(self) -> dict[str, Method]:
        """The methods whose own results are stored, by the id of that work."""
        methods = self.tests | self.estimators if self.keep else {}
        return {method_id + KEPT: method for method_id, method in methods.items()}

    @cached_property
    def work(self) -> dict[str, Method]:
        """Both kinds of work, by id."""
        return self.methods | self.kept

    @cached_property
    def probed(self) -> tuple[str, ...]:
        """The ids of the user's methods, and for a user's model, that of the sums of Q."""
        own = (method_id for method_id, method in self.methods.items() if method.plugin)
        return (self.q_sums_id, *own) if self.effect_plugin else tuple(own)

    @property
    def plugins(self) -> list[Plugin]:
        plugins = [choice.plugin for choice in (*self.chosen_tests, *self.chosen_estimators)]
        return [plugin for plugin in (*plugins, self.effect_plugin) if plugin]

    def settings(self) -> dict[str, Any]:
        """The recipe's keys of a config. Those for estimators are there only if it has any."""
        estimating = {
            "estimators": [choice.written_out() for choice in self.chosen_estimators],
            "variance": self.options.variance,
            "confidence": self.options.confidence,
        }
        return {
            "seed": self.seed,
            "alpha": list(self.options.alpha),
            "tests": [choice.written_out() for choice in self.chosen_tests],
            "effect" if self.model_arguments is None else "model": self.effect,
            "sampler": self.sampler,
            "null_estimate": self.options.null_estimate,
            "expansion": self.options.expansion,
            **(estimating if self.chosen_estimators else {}),
            **({"failures": "skip"} if self.skips_failures else {}),
            **({"keep": "all" if self.keep == KEEP_ALL else self.keep} if self.keep else {}),
            **self.formulas.written_out(),
        }

    def provenance(self) -> dict[str, Any]:
        """What else decides the results, kept so that reading them never runs a user's code."""
        revised = {m.name: m.revision for m in self.methods.values() if m.revision > 1}
        if self.model_revision > 1:
            revised[self.effect] = self.model_revision
        stated = {x.name: x.hypothesis for x in self.chosen_tests if x.hypothesis != HOMOGENEITY}
        return {
            **({"hypotheses": stated} if stated else {}),
            **({"revisions": revised} if revised else {}),
            "stream_scheme": self.stream_scheme,
            "arms": self.arms,
            "plugins": {plugin.reference: plugin.digest for plugin in self.plugins},
            **({} if self.model_arguments is None else {"factors": dict(self.model_arguments)}),
        }

    @property
    def model_revision(self) -> int:
        if self.stored_revisions is None:
            return self.model.revision
        return dict(self.stored_revisions).get(self.effect, 1)

    @property
    def draws_id(self) -> str:
        """Names all that decides the draws. Recipes that share it can share stored work."""
        code = self.effect_plugin and self.effect_plugin.digest
        revised = [self.model_revision] if self.model_revision > 1 else []
        return short_hash(
            [self.seed, self.effect, code, self.sampler, self.stream_scheme, *revised]
        )


def short_hash(content: Any) -> str:
    """Sixteen hex digits that stand for anything JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
