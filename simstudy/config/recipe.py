"""What is done in every cell: all of a config but its grid and its number of replicates."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

from ..core.system.plugins import Plugin
from ..methods.catalogue import ESTIMATORS, TESTS
from ..methods.method import HOMOGENEITY, Estimator, Method, Test
from ..methods.users.arguments import Offer
from ..methods.users.functions import COSTS, UserEstimator, UserTest
from ..scoring.errors import KEPT
from ..scoring.q_sums import Q_SUMS
from ..simulate.factors import CORE
from ..simulate.formulas.program import NO_FORMULAS, Formulas
from ..simulate.model import Model
from ..simulate.registry import MODELS
from ..simulate.stepwise import Stepwise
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
    reads: tuple[str, ...] = ()  # the options that a user's test asks for
    is_for_one: bool = False  # whether it is a function of one meta-analysis,
    fields: tuple[tuple[str, str], ...] = ()  # and what that returns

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
    # Of the model and the methods that are past their first, by name. None: as they are declared.
    revisions: tuple[tuple[str, int], ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def model(self) -> Model:
        if self.effect_plugin and self.model_arguments is not None:
            return UserModel(self.seed, self.effect_plugin, self.model_arguments)
        if self.effect_plugin:
            return UserEffect(self.seed, self.effect_plugin, self.arms)
        return _built_in(MODELS[self.effect], self.seed, self.sampler, self.formulas)

    @cached_property
    def tests(self) -> dict[str, Test]:
        """The tests in the order of the results, by the id of their work in the store."""
        return self._by_id(
            UserTest(**self._declared(x), hypothesis=x.hypothesis) if x.plugin else TESTS[x.name]
            for x in self.chosen_tests
        )

    @cached_property
    def estimators(self) -> dict[str, Estimator]:
        """The estimators, likewise."""
        return self._by_id(
            UserEstimator(**self._declared(x)) if x.plugin else ESTIMATORS[x.name]
            for x in self.chosen_estimators
        )

    def _declared(self, own: Choice) -> dict[str, Any]:
        """What a user's test and estimator declare alike."""
        offer, cost = offer_of(self.model)._replace(method=own.name), COSTS[own.is_for_one]
        found = {"name": own.name, "plugin": own.plugin, "fields": own.fields, "reads": own.reads}
        return found | {"offer": offer, "cost": cost}

    @property
    def step(self) -> int:
        """A task has a multiple of these replicates: those drawn together, or for slow fits few."""
        if any(x.is_for_one for x in (*self.chosen_tests, *self.chosen_estimators)):
            return 16 if self.effect_plugin else 1
        return self.model.block

    @cached_property
    def q_sums_id(self) -> str:
        return next(iter(self.methods))

    @cached_property
    def methods(self) -> dict[str, Method]:
        """All that is tallied in a cell, by the id of its work in the store."""
        return {**self._by_id([Q_SUMS]), **self.tests, **self.estimators}

    def _by_id(self, methods: Iterable[M]) -> dict[str, M]:
        """The methods, each at the revision that this recipe means."""
        found = {}
        for method in methods:
            if (revision := self._revision(method.name, method.revision)) != method.revision:
                method = method.at_revision(revision)
            found[method.id(self.options)] = method
        return found

    def _revision(self, name: str, declared: int) -> int:
        return declared if self.revisions is None else dict(self.revisions).get(name, 1)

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
        """The recipe's keys of a config. Some are left out where they have no part."""
        estimators = [choice.written_out() for choice in self.chosen_estimators]
        options = {
            key: getattr(self.options, key)
            for key in ("variance", "confidence")
            if estimators or getattr(self.options, key) != getattr(Options, key)
        }
        return {
            "seed": self.seed,
            "alpha": list(self.options.alpha),
            "tests": [choice.written_out() for choice in self.chosen_tests],
            "effect" if self.model_arguments is None else "model": self.effect,
            "sampler": self.sampler,
            "null_estimate": self.options.null_estimate,
            "expansion": self.options.expansion,
            **({"estimators": estimators} if estimators else {}),
            **options,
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
        reads = {x.name: [*x.reads] for x in self.chosen_tests if x.reads}
        singles = [x.name for x in (*self.chosen_tests, *self.chosen_estimators) if x.is_for_one]
        used = {x.reference: x.used_digest for x in self.plugins if x.used_digest}
        where_any: dict[str, Any] = {"used_code": used, "hypotheses": stated, "revisions": revised}
        where_any |= {"options_read": reads, "one_at_a_time": singles}
        return {
            **{name: entries for name, entries in where_any.items() if entries},
            "stream_scheme": self.stream_scheme,
            "arms": self.arms,
            "plugins": {plugin.reference: plugin.digest for plugin in self.plugins},
            **({} if self.model_arguments is None else {"factors": dict(self.model_arguments)}),
        }

    @property
    def model_revision(self) -> int:
        return self._revision(self.effect, self.model.revision)

    @property
    def revisions_by_name(self) -> dict[str, int]:
        """Those of all the methods, and of the model."""
        of_methods = {method.name: method.revision for method in self.methods.values()}
        return of_methods | {self.effect: self.model_revision}

    def keeping_ids_of(self, earlier: "Recipe") -> "Recipe":
        """The recipe, with its code known by the earlier digests wherever it is the same code."""
        known = {plugin.reference: plugin for plugin in earlier.plugins}

        def kept(plugin: Plugin | None) -> Plugin | None:
            if plugin and (old := known.get(plugin.reference)) and plugin.is_same_code(old):
                return replace(plugin, digest=old.digest)
            return plugin

        tests, estimators = (
            tuple(choice._replace(plugin=kept(choice.plugin)) for choice in chosen)
            for chosen in (self.chosen_tests, self.chosen_estimators)
        )
        model = kept(self.effect_plugin)
        return replace(self, effect_plugin=model, chosen_tests=tests, chosen_estimators=estimators)

    @property
    def draws_id(self) -> str:
        """Names all that decides the draws. Recipes that share it can share stored work."""
        code = self.effect_plugin and self.effect_plugin.digest
        revised = [self.model_revision] if self.model_revision > 1 else []
        deciding = [self.seed, self.effect, code, self.sampler, self.stream_scheme]
        return short_hash(deciding + revised)


@lru_cache(maxsize=4)
def _built_in(kind: type[Stepwise], seed: int, sampler: str, formulas: Formulas) -> Model:
    """Recipes that differ only in their methods share a model, and so its cells' scenarios."""
    return kind(seed, sampler, formulas)


def offer_of(model: Model) -> Offer:
    """What a user's method can ask of this model. N and τ² are whatever was simulated."""
    idle = model.idle.keys() - {"N", "tau2"}
    factors = tuple(factor.name for factor in (*CORE, *model.factors) if factor.name not in idle)
    data = "effects", "variances", *model.data_names
    return Offer(data, factors, model.formulas.factors, ("weights", *model.formulas.defined))


def short_hash(content: Any) -> str:
    """Sixteen hex digits that stand for anything JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
