"""Binomial arms: the effects `log_or`, `log_rr` and `rd`.

Each has a link, and the treatment adds θ to the link of the control arm's risk.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...core.engine.arrays import exp, expit, log, logit
from ...core.engine.binomial import draw_binomials
from ...core.system.arrays import Array
from ...studies.data import COUNTS, RISK, SIZES, StudyData
from ...studies.design import Feature
from ...studies.effect_measures import LOG_OR, LOG_RR, RD
from ..cells import Cell
from ..draw import Draw
from ..factors import DELTA, EFFECT_DISTRIBUTION, P_CONTROL, SIZE_SPREAD
from ..formulas.program import NO_FORMULAS, Formulas
from ..model import Refusal
from ..stepwise import Stepwise

_ACCOUNT = (
    r"Each arm's count of events was binomial, and the treatment added $\theta$ to the {}. A table "
    "with an empty cell had 0.5 added to all four."
)
_MEND = "Choose a smaller effect or another p_control, or bound it with a formula for p_t."


class Binary(Stepwise):
    features = Stepwise.features | {Feature.COUNTS}
    factors = (EFFECT_DISTRIBUTION, SIZE_SPREAD, P_CONTROL)
    inputs = (*Stepwise.inputs, "p_t", "p_c")
    observed_from = (*SIZES, "p_t", "p_c")
    data_names = (*SIZES, *COUNTS)

    def __init__(self, seed: int, sampler: str, formulas: Formulas = NO_FORMULAS) -> None:
        super().__init__(seed, sampler, formulas)
        self.defaults = {**self.defaults, "p_t": self._treated_risk}
        # With one control risk for all, equal effects of any kind are equal odds ratios.
        if self.measure is LOG_OR or not formulas.defined.keys() & {"p_t", "p_c"}:
            self.features |= {Feature.ODDS_RATIOS}

    @abstractmethod
    def link(self, risk: Any) -> Any: ...

    @abstractmethod
    def shifted(self, risk: Any, theta: Any) -> Any:
        """The risk whose link is θ more."""

    def observe(self, draw: Draw) -> dict[str, Array]:
        def events(purpose: str, sizes: Array, logits: Array) -> Array:
            return draw_binomials(*draw.streams[purpose], draw.tiles(sizes), draw.tiles(logits))

        return {
            "events_t": events("treatment", draw["n_t"], self.treated_logits(draw)),
            "events_c": events("control", draw["n_c"], logit(draw["p_c"])),
        }

    def treated_logits(self, draw: Draw) -> Array:
        return logit(draw["p_t"])

    def _treated_risk(self, draw: Draw) -> Array:
        risk = self.shifted(draw["p_c"], draw["theta"])
        if "p_t" in self.formulas.defined:  # which may be about to bound it
            return risk
        rule = RISK._replace(mend=_MEND)
        return draw.checked(risk, rule, "the true effect gives the treatment arm a risk of")

    def true_effects(self, draw: Draw) -> Any:
        if "p_t" not in self.formulas.defined:
            return draw["theta"]
        with np.errstate(invalid="ignore"):
            return self.link(draw["p_t"]) - self.link(draw["p_c"])

    def expected_variance(self, cell: Cell) -> float:
        """The variance of the first study's estimate, were its counts the expected ones."""
        assert cell.pattern
        (n_t, n_c), p_c = cell.pattern[0], cell[P_CONTROL]
        numbers = n_t, n_c, n_t * self.shifted(p_c, cell.delta), n_c * p_c
        assert self.measure.estimate
        data = StudyData(zip((*SIZES, *COUNTS), np.array(numbers, float)[:, None], strict=True))
        return self.measure.estimate(data)[1].item()

    def refusal(self, cell: Cell) -> Refusal | None:
        if not self.formulas.defined.keys() & {"p_t", "p_c", "theta"}:
            risk = float(self.shifted(cell[P_CONTROL], cell.delta))
            if not 0 <= risk <= 1:
                problem = f"{cell.delta:g} makes the treatment's risk {risk:g}. {_MEND}"
                return Refusal(DELTA, problem)
        return super().refusal(cell)

    def tail_index(self, cell: Cell, least_size: float = np.inf) -> float:
        return np.inf  # the estimate is bounded


class LogOddsRatio(Binary):
    name = "log_or"
    account = _ACCOUNT.format("log odds")
    measure = LOG_OR

    def link(self, risk: Any) -> Any:
        return logit(risk)

    def shifted(self, risk: Any, theta: Any) -> Any:
        return expit(logit(risk) + theta)

    def treated_logits(self, draw: Draw) -> Array:
        if "p_t" in self.formulas.defined:
            return super().treated_logits(draw)
        return logit(draw["p_c"]) + draw["theta"]


class LogRiskRatio(Binary):
    name = "log_rr"
    account = _ACCOUNT.format("log risk")
    measure = LOG_RR

    def link(self, risk: Any) -> Any:
        return log(risk)

    def shifted(self, risk: Any, theta: Any) -> Any:
        return risk * exp(theta)


class RiskDifference(Binary):
    name = "rd"
    account = _ACCOUNT.format("risk")
    measure = RD

    def link(self, risk: Any) -> Any:
        return risk

    def shifted(self, risk: Any, theta: Any) -> Any:
        return risk + theta
