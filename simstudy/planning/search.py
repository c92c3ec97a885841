"""A planned meta-analysis of equal studies, and the least I, N or τ² that reaches a power."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from scipy.special import chdtrc, chdtri

from ..config.config import Config, read_config
from ..core.system.errors import InputError
from ..core.theory.limits import MAX_N, MIN_N
from ..runs.blocks import Block, simulate_block
from ..scoring.measures import Result, rate
from ..scoring.tally import Tally
from ..simulate.built_in.binary import Binary
from ..simulate.factors import MAX_STUDIES
from ..studies.effect_measures import SMD, variance_of_g

_STUDIES_PER_ESTIMATE = 20_000_000
_MOST_REPLICATES, _LEAST_REPLICATES = 200_000, 4000
_WITH_OWN_TEST = 20_000
_FIRST_LOOK = 2000  # replicates
_SURE = 3.5  # standard errors from the target, at which more replicates are not needed
_RESOLUTION = 1000  # a search ends within one part in so many


@dataclass(frozen=True)
class Proposal:
    I: int
    N: int
    tau2: float
    delta: float
    q: Any
    test: Any
    alpha: float
    effect: str = SMD.name
    p_control: float | None = None

    def config(self) -> Config:
        """The design as a grid of one cell, which also checks it."""
        grid = {"I": self.I, "N": self.N, "q": self.q, "delta": self.delta, "tau2": self.tau2}
        settings = {"effect": self.effect, "tests": [self.test], "alpha": self.alpha, "grid": grid}
        if self.effect == SMD.name:
            settings["sampler"] = "pooled"
        if self.p_control is not None:
            grid["p_control"] = self.p_control
        try:
            config = read_config(settings, replicates=1)
        except InputError as error:
            raise InputError(str(error).removeprefix("config: ").removeprefix("grid.")) from None
        cells, alphas = config.cells, config.recipe.options.alpha
        if len(cells) > 1 or len(cells[0].pattern or ()) > 1 or len(alphas) > 1:
            raise InputError("Give one value for each setting. For several, run a grid.")
        return config

    def textbook_power(self) -> float:
        """P(χ² > c/(1 + τ²/v)), with c the critical value of χ² on I − 1 degrees of freedom.

        With known and equal variances v, Q is (1 + τ²/v) times that χ² (Hedges and Pigott 2001).
        For g, v = 1/n_T + 1/n_C + δ²/(2N), and for counts it is that of the expected table.
        """
        config = self.config()
        (cell,), (alpha,) = config.cells, config.recipe.options.alpha
        assert cell.pattern
        v = variance_of_g(cell.delta, *cell.pattern[0])
        if isinstance(model := config.recipe.model, Binary):
            v = model.expected_variance(cell)
        return float(chdtrc(cell.I - 1, chdtri(cell.I - 1, alpha) / (1 + cell.tau2 / v)))


class Simulation:
    """A design's replicates, from `first` on, drawn as they are asked for."""

    def __init__(self, design: Proposal, first: int = 0) -> None:
        config = design.config()
        self._recipe, (self._cell,), self._first = config.recipe, config.cells, first
        ((self._id, self.test),) = self._recipe.tests.items()
        self._tally = Tally(0)
        most = _WITH_OWN_TEST if self.test.plugin else _MOST_REPLICATES
        self.affordable = min(max(_STUDIES_PER_ESTIMATE // self._cell.I, _LEAST_REPLICATES), most)

    def power(self, replicates: int) -> Result:
        """The rejection rate over so many replicates; NaN if the test is undefined in any."""
        start, stop = self._first + self._tally.replicates, self._first + replicates
        if start < stop:
            is_first = start == self._first
            block = Block(self._cell, start, stop, stop, (self._id,), is_checked=is_first)
            (record,), _ = simulate_block(self._recipe, block)
            self._tally += record.tally
        return rate(self._tally, self._recipe.options.alpha[0])

    def why_undefined(self) -> str:
        return self.test.why_undefined(self._recipe.model.scenario(self._cell).design)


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


def scale_of(name: str, share: float) -> Steps:
    if name == "tau2":
        return Steps(name, 0, 14 * 900, _three_digits)
    if name == "I":
        return Steps(name, 2, MAX_STUDIES)
    q = Fraction(share).limit_denominator(10**6)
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
        stride *= 3
        if not low < step < high or (low >= scale.first and high <= scale.last):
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
