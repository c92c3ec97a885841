"""The data that studies are made from, by name, and the values that each can have."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.engine.bits import prefer_wide_vectors
from ..core.engine.jit import kernel
from ..core.system.arrays import Array
from ..core.theory.limits import MAX_N, MAX_TAU2
from .design import Pattern

SIZES = ("n_t", "n_c")
SUMMARIES = ("mean_t", "sd_t", "mean_c", "sd_c")
COUNTS = ("events_t", "events_c")
OF_FORMULA = "formula "  # before a name under `studies`, it names that formula's values
DATA_NAMES = ("effects", "variances", *SIZES, *SUMMARIES, *COUNTS)
LARGEST = 1e30  # effect, and ratio of a variance to 1, so that no sum overflows


class StudyData(dict[str, Any]):
    """Arrays with an entry for each study, which broadcast against each other.

    An arm's spread can be given as `sd_t`, or as `squares_t`, the sum of squares (n − 1)s² about
    its mean. The other follows when it is asked for. With one arm, `n_c` is 0.
    """

    def __missing__(self, name: str) -> Any:
        kind, _, arm = name.partition("_")
        if kind == "sd" and f"squares_{arm}" in self:
            return np.sqrt(self[f"squares_{arm}"] / np.maximum(self[f"n_{arm}"] - 1, 1))
        if kind == "squares" and f"sd_{arm}" in self:
            return (self[f"n_{arm}"] - 1) * self[f"sd_{arm}"] * self[f"sd_{arm}"]
        raise KeyError(name)

    def has(self, name: str) -> bool:
        return name in self or (name.startswith("sd_") and f"squares_{name[3:]}" in self)

    def replaced(self, name: str, values: Any) -> "StudyData":
        """The data with new values for one name. The SDs stay as they are if a size changes."""
        spreads = {sd: self[sd] for sd in ("sd_t", "sd_c") if self.has(sd)}
        others = {key: x for key, x in self.items() if not key.startswith("squares")}
        return StudyData(others | spreads | {name: values})


def effective_size(n_t: Any, n_c: Any) -> Any:
    """ñ: n_T n_C/N with two arms, and n with one."""
    return n_t * n_c / (n_t + n_c) if n_c.flat[0] else 1.0 * n_t


def size_tiles(pattern: Pattern, I: int) -> StudyData:
    """`n_t` and `n_c` of I studies, in the shape (1, I, 1), which broadcasts to tiles."""
    return StudyData(zip(SIZES, _size_tiles(pattern, I), strict=True))


@lru_cache(maxsize=16)
def _size_tiles(pattern: Pattern, I: int) -> Any:
    tiles = pattern.filling(I)[:, None, :, None].astype(float, order="C")
    tiles.flags.writeable = False  # as every batch shares them
    return tiles


class Range(NamedTuple):
    low: Any
    high: Any
    mend: str
    is_whole: bool = False

    def holds_for_all(self, values: Any) -> bool:
        """The same as `holds_for` everywhere, with less work."""
        flat = np.require(values, float, ["C", "W"]).reshape(-1)
        return not _count_outside.for_size(flat.size)(flat, self.low, self.high, self.is_whole)

    def holds_for(self, values: Any) -> Any:
        """Whether each value is in the range. NaN is in none."""
        inside = (values >= self.low) & (values <= self.high)
        return inside & (values == np.floor(values)) if self.is_whole else inside


@kernel("i8(f8[::1], f8, f8, b1)")
def _count_outside(values: Array, low: float, high: float, is_whole: bool) -> int:
    prefer_wide_vectors()
    inside = 0
    for k in range(len(values)):
        x = values[k]
        inside += int((x >= low) & (x <= high) & ((x == np.floor(x)) | (not is_whole)))
    return len(values) - inside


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
