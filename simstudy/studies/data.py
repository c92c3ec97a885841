"""The data that studies are made from, by name."""

from functools import lru_cache
from typing import Any

import numpy as np

from .pattern import Pattern

SIZES = ("n_t", "n_c")
SUMMARIES = ("mean_t", "sd_t", "mean_c", "sd_c")
COUNTS = ("events_t", "events_c")
DATA_NAMES = ("effects", "variances", *SIZES, *SUMMARIES, *COUNTS)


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
