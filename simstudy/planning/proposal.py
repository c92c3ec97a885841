"""A planned meta-analysis of equal studies, and its power by simulation and by the textbook."""

from dataclasses import dataclass
from typing import Any

from scipy.special import chdtrc, chdtri

from ..config.config import Config, read_config
from ..core.system.errors import InputError
from ..runs.blocks import Block, simulate_block
from ..scoring.measures import Result, rate
from ..scoring.tally import Tally
from ..simulate.built_in.binary import Binary
from ..studies.effect_measures import SMD, variance_of_g

_STUDIES_PER_ESTIMATE = 20_000_000
_MOST_REPLICATES, _LEAST_REPLICATES = 200_000, 4000
_WITH_OWN_TEST = 20_000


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
        if (
            len(config.cells) > 1
            or len(config.cells[0].pattern or ()) > 1
            or config.recipe.options.alpha[1:]
        ):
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
            block = Block(
                self._cell, start, stop, stop, (self._id,), is_checked=start == self._first
            )
            (record,), _ = simulate_block(self._recipe, block)
            self._tally += record.tally
        return rate(self._tally, self._recipe.options.alpha[0])

    def why_undefined(self) -> str:
        return self.test.why_undefined(self._recipe.model.scenario(self._cell).design)
