"""The values that each of a study's quantities can have."""

from typing import Any, NamedTuple

import numpy as np

from ..core.theory.limits import MAX_N, MAX_TAU2

LARGEST = 1e30  # effect, and ratio of a variance to 1, so that no sum overflows


class Range(NamedTuple):
    low: Any
    high: Any
    mend: str
    is_whole: bool = False

    def holds_for(self, values: Any) -> Any:
        """Whether each value is in the range. NaN is in none."""
        inside = (values >= self.low) & (values <= self.high)
        return inside & (values == np.floor(values)) if self.is_whole else inside


ANY = Range(-np.inf, np.inf, "Check the arguments of its functions and draws.")
FINITE = Range(-LARGEST, LARGEST, f"It must be a finite number, of a size under {LARGEST:g}.")
RISK = Range(0, 1, "A risk is from 0 to 1. Bound it with min and max, or use expit.")
VARIANCE = Range(1 / LARGEST, LARGEST, "A variance must be positive and finite.")
# By name, less the ending _t or _c of an arm.
_BY_KIND = {
    "tau2": Range(0, MAX_TAU2, f"τ² is from 0 to {MAX_TAU2:,}."),
    "theta": Range(-10_000, 10_000, "A true effect is from -10,000 to 10,000."),
    "p": RISK,
    "n": Range(1, MAX_N, "Give a whole size.", is_whole=True),
    "events": Range(0, MAX_N, "A count of events cannot be negative."),
    "sd": Range(1e-6, 1e6, "An SD is from 0.000001 to 1,000,000."),
    "published": Range(0, np.inf, "Give a condition, or a chance from 0 to 1."),
    **dict.fromkeys(("mean", "y", "effects"), FINITE),
    **dict.fromkeys(("v", "variances"), VARIANCE),
}


def range_of(name: str) -> Range:
    """The range of one of the quantities that simstudy knows."""
    return _BY_KIND[name.split("_")[0]]
