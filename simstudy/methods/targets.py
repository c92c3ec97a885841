"""What an estimator can aim at. This file imports nothing heavy, because `--help` needs it."""

import math
from typing import NamedTuple


class Target(NamedTuple):
    label: str
    meaning: str
    growth: int  # an estimate grows as this power of an outlying study's effect
    floor: float = -math.inf  # no estimate or limit is lower


# Their places are stored with kept replicates, so add new ones last.
TARGETS = {
    "tau2": Target(r"$\tau^2$", r"the between-study variance $\tau^2$", growth=2, floor=0.0),
    "delta": Target(r"$\delta$", r"the mean true effect $\delta$", growth=1),
    "prediction": Target("a new study", "the true effect of a new study", growth=1),
    "i2": Target(
        "$I^2$", "the share $I^2$ of the variance that is between studies", growth=0, floor=0.0
    ),
    "slope": Target("the slope", "the coefficient of the first moderator", growth=1),
}
