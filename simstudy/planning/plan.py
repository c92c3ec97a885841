"""Solving for the one thing that a user has left out, and the power curve about the answer."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core.system.errors import InputError
from ..scoring.measures import Result
from ..simulate.factors import P_CONTROL
from ..studies.effect_measures import SMD
from .search import Proposal, Simulation, Steps, by_simulation, by_textbook, scale_of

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
    known: dict[str, Any] = {x: _STAND_INS[x] if x == unknown else given[x] for x in _STAND_INS}
    design = Proposal(**known, **settings)
    config = design.config()
    (cell,), (alpha,) = config.cells, config.recipe.options.alpha
    design = replace(
        design, I=cell.I, N=int(cell.N or 0), tau2=cell.tau2, delta=cell.delta, alpha=alpha
    )
    textbook: float | None = design.textbook_power()
    if unknown != "power":
        design, textbook = _search(design, scale_of(unknown, cell.q or 0.0), target)
    check = Simulation(design, _FRESH)
    power = check.power(check.affordable)
    if math.isnan(power.value):
        raise InputError(
            f"{check.test.name} is undefined here: {check.why_undefined()}. Use another test."
        )
    level = Simulation(replace(design, tau2=0.0), _FRESH).power(check.affordable).value
    p_control = None if design.effect == SMD.name else cell[P_CONTROL]
    as_run = replace(design, q=cell.q or 0.0, test=check.test.name, p_control=p_control)
    plan = Plan(
        **vars(as_run),
        power=power.value,
        mcse=power.mcse,
        solved_for=unknown,
        target=target and float(target),
        textbook=textbook,
        level=None if math.isnan(level) else level,
        replicates=check.affordable,
    )
    return plan, design


def _search(design: Proposal, scale: Steps, target: Any) -> tuple[Proposal, float | None]:
    """The least design that reaches the target, and the textbook's answer."""
    if not (isinstance(target, Real) and design.alpha < float(target) <= 0.999):
        raise InputError(
            f"power is {target!r}. Give a share above the level, {design.alpha:g}, and up to "
            "0.999, like 0.8."
        )
    if not design.tau2:
        raise InputError("That power cannot be reached: at tau2 = 0 it is the level. Raise tau2.")
    target = float(target)
    textbook = by_textbook(design, scale, target)
    step = by_simulation(design, scale, target, scale.last if textbook is None else textbook)
    if step is None:
        furthest = Simulation(scale.at(design, scale.last))
        most = furthest.power(furthest.affordable).value
        found = f"the power is {most:.3f}"
        if math.isnan(most):
            found = f"the test is undefined: {furthest.why_undefined()}"
        others = " or ".join(name for name in _STAND_INS if name != scale.name)
        raise InputError(
            f"A power of {target:g} cannot be reached: even at {scale.name} = "
            f"{scale.value(scale.last):,.0f}, the limit, {found}. Raise {others}, or aim lower."
        )
    return scale.at(design, step), None if textbook is None else scale.value(textbook)


def curve(plan: Plan, design: Proposal) -> tuple[str, list[CurvePoint]]:
    """The power against what was solved for, or else against τ², up to twice the plan's value."""
    name = "tau2" if plan.solved_for == "power" else plan.solved_for
    scale = scale_of(name, plan.q)
    end = min(2 * (getattr(plan, name) or 4 / plan.N), scale.value(scale.last))
    values: Any = np.linspace(0, end, _CURVE_POINTS)
    if name != "tau2":
        spaced = np.linspace(scale.first, max(end, scale.first + 4), _CURVE_POINTS)
        values = np.unique(spaced.astype(int))
    points = []
    for x in values.tolist():
        there = replace(design, **{name: x})
        simulation = Simulation(there)
        power = simulation.power(simulation.affordable // 4)
        points.append(CurvePoint(x, power, there.textbook_power()))
    return name, points
