"""What is done in every cell: all of a config but its grid and its number of replicates."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from .plugins import Plugin

TESTS = ("chi2", "chi2_fractional", "gamma", "gamma_known", "gamma_exact")
# Raise this if the draws ever have to change, so that old and new replicates are never added up.
STREAM_SCHEME = 1


@dataclass(frozen=True)
class Recipe:
    """Stored tallies can be added together only if their recipes are the same."""

    seed: int = 2009
    alpha: tuple[float, ...] = (0.05, 0.1)
    built_in_tests: tuple[str, ...] = TESTS[:3]
    user_tests: tuple[tuple[str, Plugin], ...] = ()
    sampler: str = "arms"
    null_estimate: str = "inverse_variance"
    expansion: str = "published"
    effect: str = "smd"
    effect_plugin: Plugin | None = None
    arms: int = 2
    stream_scheme: int = STREAM_SCHEME

    @property
    def tests(self) -> tuple[str, ...]:
        return self.built_in_tests + tuple(name for name, _ in self.user_tests)

    @property
    def plugins(self) -> list[Plugin]:
        tests = [plugin for _, plugin in self.user_tests]
        return [*tests, self.effect_plugin] if self.effect_plugin else tests

    def settings(self) -> dict[str, Any]:
        """The recipe's keys of a config."""
        users = [{name: plugin.reference} for name, plugin in self.user_tests]
        return {
            "seed": self.seed,
            "alpha": list(self.alpha),
            "tests": [*self.built_in_tests, *users],
            "effect": self.effect,
            "sampler": self.sampler,
            "null_estimate": self.null_estimate,
            "expansion": self.expansion,
        }

    def provenance(self) -> dict[str, Any]:
        """What else decides the results, kept so that reading them never runs a user's code."""
        return {
            "stream_scheme": self.stream_scheme,
            "arms": self.arms,
            "plugins": {plugin.reference: plugin.digest for plugin in self.plugins},
        }

    @property
    def id(self) -> str:
        text = json.dumps([self.settings(), self.provenance()], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]
