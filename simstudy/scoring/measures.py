"""The measures that judge a method: the sums that each keeps, its value and its ideal value.

This file imports nothing heavy, because `--help` needs it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from ..core.theory.limits import UNIT_BITS
from ..methods.targets import TARGETS
from .tally import Tally

# Counts of replicates: where a test gave no p-value; where an estimator gave an estimate, an
# interval too, and an interval of infinite width.
UNDEFINED, ESTIMATES, INTERVALS, UNBOUNDED = "undefined", "estimates", "intervals", "unbounded"
# And where it kept the sums for the estimates' spread; where the truth was unknown.
SPREADS, UNJUDGED = "spreads", "unjudged"
SUMS = {"error": (1, 2, 3, 4), "estimate": (1, 2, 3, 4), "width": (1, 2)}  # their powers
CAVEAT = "judged against"  # opens a `reason` which says that the truth is not the usual one


class Result(NamedTuple):
    """A measure's value and its Monte Carlo standard error. Either can be NaN."""

    value: float = math.nan
    mcse: float = math.nan


class Basis(NamedTuple):
    """What a measure is worked out from."""

    tally: Tally
    target: str
    tail_index: float  # a study's effect has moments only of order below this
    skips_failures: bool
    truth: float = math.nan  # its mean over the replicates

    def count(self, name: str) -> int:
        return self.tally.counts.get(key(self.target, name), 0)

    def replicates_with(self, name: str, needs_truth: bool = True) -> int:
        """The number of replicates with such a result, or 0 if they cannot be judged."""
        is_whole = self.skips_failures or self.count(name) == self.tally.replicates
        return self.count(name) if is_whole and not (needs_truth and self.count(UNJUDGED)) else 0

    def has(self, name: str) -> bool:
        """Whether this count or sum was kept, as it may not be in an earlier format."""
        name = key(self.target, name)
        return name in self.tally.counts or name in self.tally.sums

    def mean(self, quantity: str, power: int, n: int) -> Fraction:
        return Fraction(self.tally.sums[key(self.target, f"{quantity}^{power}")], n << UNIT_BITS)

    def lacks_moment(self, power: int) -> bool:
        """Whether an estimate's moment of this order may not exist."""
        return power * TARGETS[self.target].growth >= self.tail_index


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


def rate(tally: Tally, alpha: float, skips_failures: bool = False) -> Result:
    """A test's rejection rate. One failure leaves it without any, unless failures are skipped."""
    defined = tally.replicates - tally.counts[UNDEFINED]
    if not defined or (tally.counts[UNDEFINED] and not skips_failures):
        return Result()
    return _share(tally.counts[rejections_at(alpha)], defined)


@dataclass(frozen=True)
class Mean:
    """The mean of a power of the `error` or the `width`. Its ideal value is 0."""

    name: str
    label: str
    quantity: str
    power: int

    def ideal(self, tail: Any, at_floor: Any) -> Any:
        return 0.0 * tail

    def result(self, of: Basis) -> Result:
        """The mean x̄ of n values, with the standard error √((Σx²/n − x̄²)/(n − 1)).

        These are as in Morris, White and Crowther (2019). Either is NaN if it may not exist.
        """
        is_width = self.quantity == "width"
        n = of.replicates_with(INTERVALS if is_width else ESTIMATES, needs_truth=not is_width)
        if not n or of.lacks_moment(self.power):
            return Result()
        if is_width and of.count(UNBOUNDED):
            return Result(math.inf)
        mean = of.mean(self.quantity, self.power, n)
        if n == 1 or of.lacks_moment(2 * self.power):
            return Result(float(mean))
        square = of.mean(self.quantity, 2 * self.power, n)
        return Result(float(mean), math.sqrt(max(float(square - mean * mean), 0) / (n - 1)))


class RootMean(Mean):
    def result(self, of: Basis) -> Result:
        return root_of(super().result(of))


def root_of(square: Result) -> Result:
    """√x, whose standard error is that of x over 2√x, by the delta method."""
    root = math.sqrt(square.value)
    return Result(root, square.mcse / (2 * root) if root else square.mcse)


class RelativeMean(Mean):
    def result(self, of: Basis) -> Result:
        """Over the mean truth of the replicates that are judged, which is taken to be fixed."""
        truth, n = of.truth, of.count(ESTIMATES)
        if abs(truth) > 0 and 0 < n < of.tally.replicates and of.has("estimate^1"):
            truth = float(of.mean("estimate", 1, n) - of.mean("error", 1, n))
        return relative_to(super().result(of), truth)


def relative_to(error: Result, truth: float) -> Result:
    """An error as a share of the truth, which it cannot be where that is 0."""
    return Result(error.value / truth, error.mcse / abs(truth)) if truth else Result()


class Spread(Mean):
    def result(self, of: Basis) -> Result:
        """The SD of the n estimates, whose central moments are c₂ and c₄.

        Their variance is c₂n/(n − 1), with the squared error (c₄ − c₂²(n − 3)/(n − 1))/(n − 1).
        That needs no normality, which estimates of τ² are far from.
        """
        n = of.replicates_with(ESTIMATES, needs_truth=False)
        if n < 2 or of.lacks_moment(2) or not of.has(SPREADS):
            return Result()
        quantity = "estimate" if of.has("estimate^1") else "error"
        m1, m2, m3, m4 = (of.mean(quantity, power, n) for power in SUMS[quantity])
        c2 = max(m2 - m1 * m1, Fraction(0))
        c4 = m4 - m1 * (4 * m3 - m1 * (6 * m2 - 3 * m1 * m1))
        error = math.sqrt(max(float(c4 - c2 * c2 * (n - 3) / (n - 1)), 0) / (n - 1))
        return root_of(Result(float(c2 * n / (n - 1)), math.nan if of.lacks_moment(4) else error))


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
    needs_truth: bool = True

    def result(self, of: Basis) -> Result:
        n = of.replicates_with(INTERVALS, self.needs_truth)
        return _share(of.count(self.name), n) if n and of.has(self.name) else Result()


BIAS = Mean("bias", "Bias", "error", 1)
MSE = Mean("mse", "Mean squared error", "error", 2)
WIDTH = Mean("width", "Mean width", "width", 1)
RMSE = RootMean("rmse", "Root mean squared error", "error", 2)
RELATIVE_BIAS = RelativeMean("relative_bias", "Relative bias", "error", 1)
EMPIRICAL_SE = Spread("empirical_se", "Empirical SE", "error", 2)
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
EXCLUDES_ZERO = Share(
    "excludes_zero",
    "Share that excludes 0",
    event=lambda low, high, truth: (low > 0) | (high < 0),
    ideal=lambda tail, at_floor: tail * math.nan,
    needs_truth=False,
)
_IN_ORDER = BIAS, MSE, COVERAGE, WIDTH, BELOW, ABOVE, RMSE, EMPIRICAL_SE, EXCLUDES_ZERO
MEASURES: dict[str, Mean | Share] = {m.name: m for m in (*_IN_ORDER, RELATIVE_BIAS)}
SHARES = [measure for measure in MEASURES.values() if isinstance(measure, Share)]


def has_shares(tally: Tally) -> bool:
    """Whether the tally is of a test or an interval, defined or not."""
    return UNDEFINED in tally.counts or any(key(x, INTERVALS) in tally.counts for x in TARGETS)


def judged_shares(tally: Tally, skips_failures: bool) -> list[tuple[int, int]]:
    """The hits and replicates behind the defined rates and coverages, which `precision` judges."""
    if UNDEFINED in tally.counts:
        failures = tally.counts[UNDEFINED]
        n = tally.replicates - failures if skips_failures or not failures else 0
        rejections = [hits for name, hits in tally.counts.items() if name.startswith("rejections")]
        return [(hits, n) for hits in rejections if n]
    each = (Basis(tally, target, math.inf, skips_failures) for target in TARGETS)
    return [(of.count(COVERAGE.name), n) for of in each if (n := of.replicates_with(INTERVALS))]
