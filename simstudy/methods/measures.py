"""The measures that judge a method: the sums that each keeps, its value and its ideal value.

This file imports nothing heavy, because `--help` needs it.
"""

import math
from typing import NamedTuple

from .tally import Tally

UNDEFINED = "undefined"  # the count of replicates in which a method gave no result


class Result(NamedTuple):
    """A measure's value and its Monte Carlo standard error. Either can be NaN."""

    value: float = math.nan
    mcse: float = math.nan


def share(hits: int, replicates: int) -> Result:
    """A share of the replicates, with its binomial standard error."""
    value = hits / replicates
    return Result(value, math.sqrt(value * (1 - value) / replicates))


def rejections_at(alpha: float) -> str:
    """The name of a test's count of rejections at one level."""
    return f"rejections at {alpha!r}"


def rate(tally: Tally, alpha: float) -> Result:
    """A test's rejection rate, unless it was undefined in some replicate."""
    if tally.counts[UNDEFINED]:
        return Result()
    return share(tally.counts[rejections_at(alpha)], tally.replicates)


def judged_counts(tally: Tally) -> list[int]:
    """The counts behind those shares of a tally that `precision` applies to."""
    if tally.counts.get(UNDEFINED):
        return []
    return [count for name, count in tally.counts.items() if name != UNDEFINED]
