"""The measures that judge a method: the sums that each keeps, its value and its ideal value.

This file imports nothing heavy, because `--help` needs it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from ..theory.limits import UNIT_BITS
from .tally import Tally

# Counts of replicates: where a test gave no p-value; where an estimator gave an estimate, an
# interval too, and an interval of infinite width.
UNDEFINED, ESTIMATES, INTERVALS, UNBOUNDED = "undefined", "estimates", "intervals", "unbounded"
CAVEAT = "judged against"  # opens a `reason` which says that the truth is not the usual one


class Target(NamedTuple):
    """What an estimator can aim at."""

    label: str
    growth: int  # an estimate grows as this power of an outlying study's effect
    floor: float = -math.inf  # no estimate or limit is lower


TARGETS = {
    "tau2": Target(r"$\tau^2$", growth=2, floor=0.0),
    "delta": Target(r"$\delta$", growth=1),
    "prediction": Target("a new study", growth=1),
}


class Result(NamedTuple):
    """A measure's value and its Monte Carlo standard error. Either can be NaN."""

    value: float = math.nan
    mcse: float = math.nan


def key(target: str, name: str) -> str:
    """The name under which a tally keeps one of a target's counts or sums."""
    return f"{target} {name}"


def _share(hits: int, replicates: int) -> Result:
    """The share p of hits in n replicates, with the standard error √(p(1 − p)/n)."""
    value = hits / replicates
    return Result(value, math.sqrt(value * (1 - value) / replicates))


def rejections_at(alpha: float) -> str:
    """The name of a test's count of rejections at one level."""
    return f"rejections at {alpha!r}"


def rate(tally: Tally, alpha: float) -> Result:
    """A test's rejection rate, unless it was undefined in some replicate."""
    if tally.counts[UNDEFINED]:
        return Result()
    return _share(tally.counts[rejections_at(alpha)], tally.replicates)


@dataclass(frozen=True)
class Mean:
    """The mean of a power of the `error` or the `width`. Its ideal value is 0."""

    name: str
    label: str
    quantity: str
    power: int

    @property
    def sums(self) -> dict[str, int]:
        """The sums that it keeps, with their powers: its own, and its square for the error."""
        return {f"{self.quantity}^{power}": power for power in (self.power, 2 * self.power)}

    def ideal(self, tail: Any, at_floor: Any) -> Any:
        return 0.0 * tail

    def result(self, tally: Tally, target: str, tail_index: float) -> Result:
        """The mean x̄ of n values, with the standard error √((Σx²/n − x̄²)/(n − 1)).

        These are as in Morris, White and Crowther (2019). Either is NaN if it may not exist, as a
        study's effect has moments only of order below `tail_index`.
        """
        n = tally.replicates
        needed = self.power * TARGETS[target].growth
        given = ESTIMATES if self.quantity == "error" else INTERVALS
        if tally.counts.get(key(target, given)) != n or needed >= tail_index:
            return Result()
        if given == INTERVALS and tally.counts[key(target, UNBOUNDED)]:
            return Result(math.inf)
        mean, square = (Fraction(tally.sums[key(target, s)], n << UNIT_BITS) for s in self.sums)
        if n == 1 or 2 * needed >= tail_index:
            return Result(float(mean))
        return Result(float(mean), math.sqrt(max(float(square - mean * mean), 0) / (n - 1)))


@dataclass(frozen=True)
class Share:
    """The share of intervals for which `event(low, high, truth)` holds.

    `ideal(tail, at_floor)` is its value for a perfect interval with that probability in each tail.
    No interval lies below a truth that is at its target's floor, as τ² = 0 is.
    """

    name: str
    label: str
    event: Callable[[Any, Any, Any], Any]
    ideal: Callable[[Any, Any], Any]

    def result(self, tally: Tally, target: str, tail_index: float) -> Result:
        """Its value and error, if every replicate had an interval."""
        if tally.counts.get(key(target, INTERVALS)) != tally.replicates:
            return Result()
        return _share(tally.counts[key(target, self.name)], tally.replicates)


BIAS = Mean("bias", "Bias", "error", 1)
MSE = Mean("mse", "Mean squared error", "error", 2)
WIDTH = Mean("width", "Mean width", "width", 1)
COVERAGE = Share(
    "coverage",
    "Coverage",
    event=lambda low, high, truth: (low <= truth) & (truth <= high),
    ideal=lambda tail, at_floor: 1 - tail * (2 - at_floor),
)
BELOW = Share(
    "below",
    "Share wholly below",
    event=lambda low, high, truth: high < truth,
    ideal=lambda tail, at_floor: tail * (1 - at_floor),
)
ABOVE = Share(
    "above",
    "Share wholly above",
    event=lambda low, high, truth: low > truth,
    ideal=lambda tail, at_floor: tail,
)
MEASURES: dict[str, Mean | Share] = {m.name: m for m in (BIAS, MSE, COVERAGE, WIDTH, BELOW, ABOVE)}
MEANS = [measure for measure in MEASURES.values() if isinstance(measure, Mean)]
SHARES = [measure for measure in MEASURES.values() if isinstance(measure, Share)]


def has_shares(tally: Tally) -> bool:
    """Whether the tally is of a test or an interval, defined or not."""
    return UNDEFINED in tally.counts or any(key(x, INTERVALS) in tally.counts for x in TARGETS)


def judged_counts(tally: Tally) -> list[int]:
    """The counts behind the defined rates and coverages, to which `precision` applies."""
    if UNDEFINED in tally.counts:
        rejections = [n for name, n in tally.counts.items() if name != UNDEFINED]
        return [] if tally.counts[UNDEFINED] else rejections
    return [
        tally.counts[key(target, COVERAGE.name)]
        for target in TARGETS
        if tally.counts.get(key(target, INTERVALS)) == tally.replicates
    ]
