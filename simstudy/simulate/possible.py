"""The values that a formula may give, by the name that it sets."""

from typing import Any, NamedTuple

import numpy as np

from ..core.theory.limits import MAX_N, MAX_TAU2


class Possible(NamedTuple):
    low: float
    high: float
    mend: str
    is_whole: bool = False

    def holds_for(self, values: Any) -> Any:
        inside = (values >= self.low) & (values <= self.high)
        return inside & (values == np.floor(values)) if self.is_whole else inside

    @property
    def stand_in(self) -> float:
        """A harmless value, for replicates that are drawn with the others and never used."""
        return min(max(5.0, self.low), self.high)


_ANY = Possible(-np.inf, np.inf, "Check the arguments of its functions and draws.")
_LARGE = Possible(-1e30, 1e30, "It must be a finite number.")
RISK = Possible(0, 1, "A risk is from 0 to 1. Bound it with min and max, or use expit.")
_BY_KIND = {
    "tau2": Possible(0, MAX_TAU2, f"τ² is from 0 to {MAX_TAU2:,}."),
    "theta": Possible(-10_000, 10_000, "A true effect is from -10,000 to 10,000."),
    "y": _LARGE,
    "v": Possible(1e-30, 1e30, "A variance must be positive and finite."),
}
for _arm in "tc":
    _BY_KIND[f"p_{_arm}"] = RISK
    _BY_KIND[f"sd_{_arm}"] = Possible(1e-6, 1e6, "An SD is from 0.000001 to 1,000,000.")
    _BY_KIND[f"mean_{_arm}"] = _LARGE
    _BY_KIND[f"events_{_arm}"] = Possible(0, MAX_N, "A count of events cannot be negative.")


def possible(name: str, least_arm: int, whole_sizes: bool) -> Possible:
    """What a formula for this name of the effect's may give."""
    if name in ("n_t", "n_c"):
        mend = f"An arm's size is a whole number from {least_arm}. Use round and max."
        return Possible(least_arm, MAX_N // 2, mend, whole_sizes)
    return _BY_KIND.get(name, _ANY)
