"""What a test or an estimator declares. Built-in methods and users' are the same kind of object."""

import copy
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.system.arrays import Array
from ..core.system.plugins import Plugin
from ..core.theory.curves import two_sided
from ..core.theory.limits import MAX_I
from ..studies.container import Options, Studies
from ..studies.design import Design, Feature

OURS = "this project; not peer reviewed"  # as a source
NO_TARGET = ""  # a test's

Fields = dict[str, Array]  # such as `estimate` and `low`, or `p`, each of shape (replicates,)
HOMOGENEITY, NO_EFFECT, NO_SELECTION = "homogeneity", "no_effect", "no_selection"
HYPOTHESES = {  # each completes "the null hypothesis that ..."
    HOMOGENEITY: "there is no between-study variance",
    NO_EFFECT: "the mean true effect is 0",
    NO_SELECTION: "publication does not depend on a study's results",
}


class Cost(NamedTuple):
    """Roughly the nanoseconds that a method takes."""

    per_size: int = 0  # once per cell, for each distinct size of study
    per_replicate: int = 0
    per_study: int = 0
    per_drawn_size: int = 0  # more for each study, where sizes differ between replicates


def _no_number(design: Design) -> str:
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
    effect: str | None = None  # the effect measure that it estimates, if it serves only one
    reads: tuple[str, ...] = ()  # the options that its results depend on
    reads_only_Q: bool = False  # and the pooled effects: a model then need not keep the studies
    cost: Cost = Cost(per_replicate=100, per_study=10)  # noqa: RUF009 (it is immutable)
    most_sizes: int = MAX_I  # distinct ones; `simstudy test` leaves it out past that, as too slow
    why_undefined: Callable[[Design], str] = _no_number
    revision: int = 1  # raise it when a built-in method's results change, or old work is reused
    plugin: Plugin | None = None

    def results(self, studies: Studies) -> dict[str, Fields]:
        """For each target, the method's fields, with NaN where it has no result.

        Grids, `evaluate` and `simstudy test` all take a method's results from here.
        """
        with np.errstate(all="ignore"):  # NaN and infinity are counted
            found = self._records(studies)
        return {
            target: {k: x[: studies.count] for k, x in record._asdict().items() if x is not None}
            for target, record in found.items()
        }

    def _records(self, studies: Studies) -> dict[str, Any]:
        """An `Estimate` for each target, or a `TestResult`."""
        raise NotImplementedError

    def why_not(self, design: Design) -> str | None:
        """Why the method does not suit studies of this design, or None if it does."""
        for need in Feature:
            if need in self.needs and need not in design.features:
                return f"it needs {need.value}"
        if self.effect and design.measure not in (None, self.effect):
            return f"it estimates the effect {self.effect}, and not {design.measure}"
        return None

    def at_revision(self, revision: int) -> Self:
        """The same method under another revision, which names other work in the store."""
        other = copy.copy(self)
        object.__setattr__(other, "revision", revision)
        return other

    def id(self, options: Options) -> str:
        """Names the method's work in the store: it holds all that decides that work."""
        settings: dict[str, Any] = {key: getattr(options, key) for key in self.options_read()}
        if self.plugin:
            settings["code"] = f"{self.plugin.reference}@{self.plugin.digest[:16]}"
        if self.revision > 1 or not self.plugin:
            settings["revision"] = self.revision
        return f"{self.name} {json.dumps(settings, sort_keys=True)}"

    def options_read(self) -> tuple[str, ...]:
        """The options that its stored work depends on."""
        return self.reads


class TestResult(NamedTuple):
    """A statistic and its p-value for each replicate, or NaN where there is none."""

    statistic: Array
    p: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Test(Method):
    """Its null `hypothesis` decides in which cells its rate is a level, and in which a power."""

    result: Callable[[Studies], TestResult]
    hypothesis: str = HOMOGENEITY

    def _records(self, studies: Studies) -> dict[str, Any]:
        return {NO_TARGET: studies.once(self.result)}

    def options_read(self) -> tuple[str, ...]:
        return ("alpha", *self.reads)


class Estimate(NamedTuple):
    """An estimate for each replicate, and perhaps the limits of its interval.

    If those are estimate ± t × `se`, then t has `df` degrees of freedom: infinitely many for z.
    """

    estimate: Array
    low: Array | None = None
    high: Array | None = None
    se: Array | None = None
    df: Array | None = None


def symmetric(centre: Array, half_width: Array, t: Any = None, df: Any = np.inf) -> Estimate:
    """An estimate in the middle of its interval, which reaches t standard errors to each side."""
    limits = centre - half_width, centre + half_width
    if t is None:
        return Estimate(centre, *limits)
    return Estimate(centre, *limits, half_width / t, np.full(len(centre), df, float))


def from_variance(studies: Studies, centre: Array, var: Array, df: int | None = None) -> Estimate:
    """centre ± t √var, with t on `df` degrees of freedom, or without them the normal quantile."""
    t = np.nan if df == 0 else two_sided(studies.options.confidence, df)
    return symmetric(centre, t * np.sqrt(var), t, np.inf if df is None else df)


def _why_no_estimate(design: Design) -> str:
    return "the search for τ² did not converge, or a study had no finite variance"


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimator(Method):
    """`estimate` aims at one of targets.py, with NaN where it has no result.

    A weighted mean can state its `weights`, which a forest plot shows.
    """

    target: str
    estimate: Callable[[Studies], Estimate]
    weights: Callable[[Studies], Array] | None = None
    has_interval: bool = True  # False if it is known to have none
    why_undefined: Callable[[Design], str] = _why_no_estimate

    def _records(self, studies: Studies) -> dict[str, Any]:
        return {self.target: studies.once(self.estimate)}

    def options_read(self) -> tuple[str, ...]:
        return (*self.reads, "variance", *(["confidence"] if self.has_interval else []))
