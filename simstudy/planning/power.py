"""`power`: plan a meta-analysis, and return a result that prints and plots."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.system.errors import InputError, suggest
from ..core.system.markup import fragment, paragraph, simple_table
from ..methods.catalogue import TESTS
from ..scoring.measures import Result
from ..simulate.factors import P_CONTROL
from ..studies.effect_measures import SMD
from .search import Proposal, Simulation, by_simulation, by_textbook, scale_of

_FRESH = 10**9  # the first replicate of an answer's check; the search never reaches it
_STAND_INS = {"I": 2, "N": 10**6, "tau2": 1.0}  # until the one that is left out is found
_CURVE_POINTS = 13


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A design with its power. docs/power.md describes each field."""

    I: int
    N: int
    tau2: float
    power: float
    mcse: float
    solved_for: str
    target: float | None
    textbook: float | None
    level: float | None
    replicates: int
    delta: float
    q: float
    test: str
    alpha: float
    effect: str
    p_control: float | None


class CurvePoint(NamedTuple):
    x: float
    simulated: Result
    textbook: float


def solve(given: dict[str, Any], **settings: Any) -> tuple[Plan, Proposal]:
    """The plan, and its design. Of I, N, tau2 and power in `given`, exactly one must be None."""
    missing = [name for name, value in given.items() if value is None]
    if len(missing) != 1:
        left = f"{', '.join(missing)} are" if missing else "none is"
        raise InputError(
            f"Leave out exactly one of I, N, tau2 and power, to solve for it; {left} left out."
        )
    (unknown,), target = missing, given["power"]
    known: dict[str, Any] = {
        name: _STAND_INS[name] if name == unknown else given[name] for name in _STAND_INS
    }
    design = Proposal(**known, **settings)
    config = design.config()
    (cell,), (alpha,) = config.cells, config.recipe.options.alpha
    design = replace(
        design, I=cell.I, N=int(cell.N or 0), tau2=cell.tau2, delta=cell.delta, alpha=alpha
    )
    textbook: float | None = design.textbook_power()
    if unknown != "power":
        design, textbook = _search(
            design, unknown, target, Fraction(cell.q or 0).limit_denominator(10**6)
        )
    check = Simulation(design, _FRESH)
    power = check.power(check.affordable)
    if math.isnan(power.value):
        raise InputError(
            f"{check.test.name} is undefined here: {check.why_undefined()}. Use another test."
        )
    level = Simulation(replace(design, tau2=0.0), _FRESH).power(check.affordable).value
    plan = Plan(
        I=design.I,
        N=design.N,
        tau2=design.tau2,
        power=power.value,
        mcse=power.mcse,
        solved_for=unknown,
        target=target and float(target),
        textbook=textbook,
        level=None if math.isnan(level) else level,
        replicates=check.affordable,
        delta=design.delta,
        q=cell.q or 0.0,
        test=check.test.name,
        alpha=alpha,
        effect=design.effect,
        p_control=None if design.effect == SMD.name else cell[P_CONTROL],
    )
    return plan, design


def _search(
    design: Proposal, unknown: str, target: Any, q: Fraction
) -> tuple[Proposal, float | None]:
    """The least design that reaches the target, and the textbook's answer."""
    if not (isinstance(target, Real) and design.alpha < float(target) <= 0.999):
        raise InputError(
            f"power is {target!r}. Give a share above the level, {design.alpha:g}, and up to "
            "0.999, like 0.8."
        )
    if not design.tau2:
        raise InputError("That power cannot be reached: at tau2 = 0 it is the level. Raise tau2.")
    scale = scale_of(unknown, q)
    target = float(target)
    textbook = by_textbook(design, scale, target)
    step = by_simulation(design, scale, target, scale.last if textbook is None else textbook)
    if step is None:
        furthest = Simulation(scale.at(design, scale.last))
        most = furthest.power(furthest.affordable).value
        found = (
            f"the power is {most:.3f}"
            if most == most
            else f"the test is undefined: {furthest.why_undefined()}"
        )
        others = " or ".join(name for name in _STAND_INS if name != unknown)
        raise InputError(
            f"A power of {target:g} cannot be reached: even at {unknown} = "
            f"{scale.value(scale.last):,.0f}, the limit, {found}. Raise {others}, or aim lower."
        )
    return scale.at(design, step), None if textbook is None else scale.value(textbook)


def curve(plan: Plan, design: Proposal) -> tuple[str, list[CurvePoint]]:
    """The power against what was solved for, or else against τ², up to twice the plan's value."""
    name = "tau2" if plan.solved_for == "power" else plan.solved_for
    scale = scale_of(name, Fraction(plan.q).limit_denominator(10**6))
    end = min(2 * (getattr(plan, name) or 4 / plan.N), scale.value(scale.last))
    values: Any = np.linspace(0, end, _CURVE_POINTS)
    if name != "tau2":
        values = np.unique(
            np.linspace(scale.first, max(end, scale.first + 4), _CURVE_POINTS).astype(int)
        )
    points = []
    for x in values.tolist():
        there = replace(design, **{name: x})
        simulation = Simulation(there)
        points.append(
            CurvePoint(x, simulation.power(simulation.affordable // 4), there.textbook_power())
        )
    return name, points


if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANSWERS = {
    "I": "The fewest studies for a power of {target:g}: I = {I:,}",
    "N": "The smallest studies for a power of {target:g}: N = {N:,}",
    "tau2": "The least heterogeneity found with a power of {target:g}: τ² = {tau2:g}",
    "power": "Power = {power:.3f}",
}
_USUAL_TESTS = {
    "smd": "beta_exact",
    "log_or": "gamma_conditional",
    "log_rr": "chi2_large_sample",
    "rd": "chi2_large_sample",
}


class Power(Plan):
    """A design with its power. docs/power.md describes each field."""

    _design: Proposal

    def __str__(self) -> str:
        lines = (f"  {name:<13}{value}" for name, value in self._details())
        return "\n".join([self._answer(), "", *lines, "", self._assumed()])

    def _repr_html_(self) -> str:
        table = simple_table(("", ""), self._details())
        return fragment(paragraph(self._answer()), table, paragraph(self._assumed()))

    def _assumed(self) -> str:
        if self.p_control is None:
            return "This assumes normal data and true effects, and studies of equal size."
        return "This assumes normal true effects, and studies of equal size and control risk."

    def _answer(self) -> str:
        return _ANSWERS[self.solved_for].format(**vars(self))

    def _details(self) -> list[tuple[str, str]]:
        textbook = "out of reach"
        if self.textbook is not None:
            form = {"power": ".3f", "tau2": "g"}.get(self.solved_for, ",")
            textbook = f"{self.solved_for.replace('tau2', 'τ²')} = {self.textbook:{form}}"
        remark = f" ({TESTS[self.test].remark})" if self._design.test in TESTS else ""
        level = "undefined" if self.level is None else f"{self.level:.3f}"
        sizes = f"I = {self.I:,} studies of N = {self.N:,} in all, q = {self.q:.4g}"
        error = f"standard error {self.mcse:.4f}, from {self.replicates:,} fresh replicates"
        outcome = [("Outcome", f"{self.effect}, with a control risk of {self.p_control}")]
        return [
            ("Design", f"{sizes}, δ = {self.delta:g}, τ² = {self.tau2:g}"),
            *(outcome if self.p_control is not None else []),
            ("Test", f"{self.test}{remark}, at α = {self.alpha:g}"),
            ("Power", f"{self.power:.4f}, {error}"),
            ("Level", f"{level}, at τ² = 0"),
            ("Textbook χ²", textbook),
        ]

    def plot(self) -> "Figure":
        """The power curve about this design, as a Matplotlib figure."""
        from .figure import power_curve

        return power_curve(self, *curve(self, self._design))


def power(
    *,
    I: int | None = None,
    N: int | None = None,
    tau2: float | None = None,
    power: float | None = None,
    delta: float = 0.0,
    q: float | str = 0.5,
    test: Any = None,
    alpha: float = 0.05,
    effect: str = "smd",
    p_control: float | None = None,
) -> Power:
    """Plan a test of homogeneity of I studies of size N.

    Leave out exactly one of `I`, `N`, `tau2` and `power`, and it is solved for by simulation. The
    result has all four, the `mcse` of the power, and the `textbook` answer. `delta` is the mean
    effect, `q` the share in the control arm, `test` a built-in test or your own, and `alpha` its
    level.

    `effect` is "smd", or for a binary outcome "log_or", "log_rr" or "rd", with the control arm's
    risk `p_control`. The default test is beta_exact for the first, gamma_conditional for the
    second, and else chi2_large_sample.
    """
    if not isinstance(effect, str) or effect not in _USUAL_TESTS:
        raise InputError(f"No plan for the effect {effect!r}. {suggest(str(effect), _USUAL_TESTS)}")
    if effect == "smd" and p_control is not None:
        raise InputError("A control risk is for a binary outcome. Add --effect log_or.")
    test = _USUAL_TESTS[effect] if test is None else test
    given = {"I": I, "N": N, "tau2": tau2, "power": power}
    plan, design = solve(
        given, delta=delta, q=q, test=test, alpha=alpha, effect=effect, p_control=p_control
    )
    result = Power(**vars(plan))
    result._design = design
    return result
