"""The shapes that data and true effects can have, each scaled to mean 0 and variance 1."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from ..system.errors import suggest

# Their order is that of the results, and gives the numbers by which the kernels know them.
KINDS = ("normal", "uniform", "t", "exponential", "lognormal", "skewnormal")
_SKEWED_FORMS = ("exponential", "-exponential", "lognormal(0.5)", "skewnormal(4)")
_FORMS = ("normal", "uniform", "t(5)", *_SKEWED_FORMS)
_WRITTEN = re.compile(r"(-?) *([a-z]+) *(?:\( *([-+]?(?:\d+\.?\d*|\.\d+)) *\))?", re.ASCII)


class Shape(NamedTuple):
    kind: int  # its place in KINDS
    parameter: float = 0.0  # the df of t, the σ of the lognormal, or the skew-normal's slant
    is_mirrored: bool = False

    def __str__(self) -> str:
        name = ("-" if self.is_mirrored else "") + KINDS[self.kind]
        return f"{name}({self.parameter:.12g})" if self.parameter else name

    @property
    def tail_index(self) -> float:
        """The order from which it has no moments."""
        return self.parameter if KINDS[self.kind] == "t" else math.inf


NORMAL, UNIFORM = Shape(KINDS.index("normal")), Shape(KINDS.index("uniform"))


@lru_cache(maxsize=1024)
def read_shape(text: str) -> Shape:
    """The shape with this name. A ValueError says how to mend any other text."""
    match = _WRITTEN.fullmatch(text.strip().lower().replace("−", "-"))
    if not match or match[2] not in KINDS:
        raise ValueError(f"unknown shape {text[:60]!r}. {suggest(text, _FORMS)}")
    name = match[2]
    parameter = float(match[3] or 0)
    if name == "t" and not 2 < parameter <= 10_000:
        raise ValueError(
            f"'{text}' is not allowed: t has a variance only with more than 2 degrees of freedom. "
            "Give above 2 and up to 10,000, like t(5)."
        )
    if name == "lognormal" and not 0.01 <= parameter <= 3:
        raise ValueError(f"'{text}' is not allowed. Give σ from 0.01 to 3, like lognormal(0.5).")
    if name == "skewnormal":
        if not match[3] or abs(parameter) > 1000:
            raise ValueError(f"'{text}' needs a slant from -1000 to 1000, like skewnormal(4).")
        slant = -parameter if match[1] else parameter
        return Shape(KINDS.index(name), slant) if slant else NORMAL
    if name not in ("t", "lognormal") and match[3]:
        raise ValueError(f"'{text}' takes no parameter. Write {name}.")
    is_skewed = name in ("exponential", "lognormal")
    return Shape(KINDS.index(name), parameter, is_mirrored=is_skewed and bool(match[1]))
