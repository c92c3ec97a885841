"""What the general theory needs to know of an effect measure, and a set of studies of one."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ..system.arrays import Array
from ..system.errors import InputError
from .hedges import hedges
from .limits import Arms


@dataclass(frozen=True, kw_only=True)
class Effect:
    """A user's effect measure, whose weight is a function of the estimate alone.

    Each function gets an array `theta` and then one study's size as plain integers: `n`, or
    `n_t, n_c` when `arms` is 2. It returns an array shaped like `theta`, or one number.

        weight(theta, n)             the weight of a study whose estimate is theta
        weight_d1(theta, n)          its first derivative in theta
        weight_d2(theta, n)          its second derivative
        central_moment(r, theta, n)  E[(estimate − theta)^r] for r = 2..6; NaN if it does not exist
        sample(rng, theta, n)        an unbiased estimate of each true effect, drawn with `rng`
    """

    weight: Callable[..., Array]
    weight_d1: Callable[..., Array]
    weight_d2: Callable[..., Array]
    central_moment: Callable[..., Array]
    sample: Callable[..., Array]
    arms: int = 1

    def __post_init__(self) -> None:
        if self.arms not in (1, 2):
            raise InputError(f"Effect: arms is {self.arms!r}. Use 1 or 2.")


@dataclass(frozen=True)
class StudySizes:
    """The distinct sizes in a meta-analysis, and how often each occurs.

    `effect` is None for the built-in effects, which differ only in their number of arms.
    """

    sizes: tuple[Arms, ...]
    counts: tuple[int, ...]
    effect: Effect | None = field(default=None, hash=False)

    @classmethod
    def of(
        cls, arms: Iterable[Arms], repeat: int = 1, effect: Effect | None = None
    ) -> "StudySizes":
        """The studies with these arm sizes, each taken `repeat` times."""
        tally = sorted(Counter(arms).items())
        return cls(tuple(a for a, _ in tally), tuple(n * repeat for _, n in tally), effect)

    @property
    def I(self) -> int:  # noqa: E743
        return sum(self.counts)

    def evaluate(self, function: str, theta: Array, *order: int) -> Array:
        """One of the effect's functions at each size and each theta: shape (sizes, thetas)."""
        values = np.empty((len(self.sizes), len(theta)))
        for row, arms in zip(values, self.sizes, strict=True):
            if self.effect is None:
                row[:] = getattr(hedges(arms), function)(*order, theta)
            else:
                row[:] = getattr(self.effect, function)(*order, theta.copy(), *arms)
        return values


def fixed_weight(arms: Arms) -> float:
    """A study's weight in the unbiased pooled estimate of g: 1/A."""
    return 1 / hedges(arms).A
