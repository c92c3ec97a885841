"""The least I, N or τ² at which a test reaches a power."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from ..core.theory.limits import MAX_N, MIN_N
from ..simulate.factors import MAX_STUDIES
from .proposal import Proposal, Simulation

_FIRST_LOOK = 2000  # replicates
_SURE = 3.5  # standard errors from the target, at which more replicates are not needed
_RESOLUTION = 1000  # a search ends within one part in so many


@dataclass(frozen=True)
class Steps:
    """The values that a search tries, numbered by whole steps."""

    name: str
    first: int
    last: int
    value: Callable[[int], float] = int

    def at(self, design: Proposal, step: int) -> Proposal:
        return replace(design, **{self.name: self.value(step)})  # type: ignore[arg-type]


def _three_digits(step: int) -> float:
    """1.00e-10, 1.01e-10 and so on, with 900 steps to a power of ten."""
    power, rest = divmod(step, 900)
    return float(f"{100 + rest}e{power - 12}")


def scale_of(name: str, q: Fraction) -> Steps:
    if name == "tau2":
        return Steps(name, 0, 14 * 900, _three_digits)
    if name == "I":
        return Steps(name, 2, MAX_STUDIES)
    # The control arm is rounded half up, and neither arm may be empty.
    least = max(MIN_N, math.ceil(1 / (2 * q)), math.floor(1 / (2 * (1 - q))) + 1)
    return Steps(name, least, MAX_N)


def least_step(reaches: Callable[[int], bool], scale: Steps, start: int) -> int | None:
    """The first step that reaches the target, searching out from `start`; None if none does."""
    is_ratio = scale.name != "tau2"  # its steps are already those of a logarithm
    low = scale.first - 1
    high = scale.last + 1
    stride = max(start // 16, 1) if is_ratio else 40
    step = start
    while high - low > (max(1, high // _RESOLUTION) if is_ratio else 1) or high > scale.last > low:
        if reaches(step):
            high = step
            step = max(step - stride, scale.first)
        else:
            low = step
            step = min(step + stride, scale.last)
        if not low < step < high:
            step = (low + high) // 2
        stride *= 3
        if low >= scale.first and high <= scale.last:
            step = (low + high) // 2
    return high if high <= scale.last else None


def by_textbook(design: Proposal, scale: Steps, target: float) -> int | None:
    """The step at which the textbook's formula reaches the target."""
    low, high = scale.first - 1, scale.last + 1
    while high - low > 1:
        middle = (low + high) // 2
        if scale.at(design, middle).textbook_power() >= target:
            high = middle
        else:
            low = middle
    return high if high <= scale.last else None


def by_simulation(design: Proposal, scale: Steps, target: float, start: int) -> int | None:
    """The step at which the test does. A design far from the target gets few replicates."""

    def reaches(step: int) -> bool:
        simulation = Simulation(scale.at(design, step))
        replicates = _FIRST_LOOK
        while True:
            power = simulation.power(replicates).value
            doubt = _SURE * math.sqrt(target * (1 - target) / replicates)
            if not abs(power - target) < doubt or replicates == simulation.affordable:
                return power >= target
            replicates = min(4 * replicates, simulation.affordable)

    return least_step(reaches, scale, start)
