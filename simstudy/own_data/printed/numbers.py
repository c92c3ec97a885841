"""An analysis's numbers as text. Ratios and correlations are shown on their own scale."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ...methods.catalogue import ESTIMATORS
from ...studies.effect_measures import EFFECT_MEASURES, LOGIT, EffectMeasure
from ..analysis import Analysis
from ..findings import Interval


def measure_of(result: Analysis) -> EffectMeasure:
    return EFFECT_MEASURES[result.effect]


def format_for(values: Iterable[float | None], decimals: int = 3) -> Callable[[float], str]:
    """One way to write these numbers: with decimals, or where those would not do, with digits."""
    largest = max((abs(x) for x in values if x and math.isfinite(x)), default=1)
    if 10.0 ** (1 - decimals) <= largest < 1e6:
        return lambda x: f"{x:z.{decimals}f}"
    return lambda x: f"{x:#.3g}" if x else "0"


def format_probability(p: float) -> str:
    return f"{p:.4f}" if p >= 1e-4 else f"{max(p, 1e-300):.1e}"


def format_p(result: Analysis, test: str) -> str:
    """A test's p-value as text. One that is only a bound starts with <."""
    p = result.p_values[test]
    if p is None:
        return "undefined"
    shown = format_probability(p)
    return f"<{shown}" if test in result.p_bounds or p <= 1e-300 else shown


def p_equals(result: Analysis, test: str) -> str:
    """What follows p in a sentence, like `= 0.0485` or `< 0.0001`."""
    shown = format_p(result, test)
    return f"< {shown[1:]}" if shown.startswith("<") else f"= {shown}"


def shown(result: Analysis, value: float) -> float:
    """An effect on the scale on which it is reported."""
    with np.errstate(over="ignore"):
        return float(measure_of(result).back(value))


def format_estimate(result: Analysis, name: str, decimals: int = 3) -> str:
    """An estimator's result, with its limits if it has any."""
    target, interval = ESTIMATORS[name].target, result.estimates[name]
    if target == "i2":
        return format_share(interval)
    if target == "tau2":
        form = format_for([interval["estimate"] or interval["high"]], decimals)
        return _of_heterogeneity(interval, form)
    values = [x if x is None else shown(result, x) for x in interval.values()]
    if measure_of(result).is_ratio or result.effect == LOGIT.name:  # limits far apart in size
        return _with_limits(values, lambda x: format_for([x], decimals)(x))
    return _with_limits(values, format_for(values, decimals))


def format_share(interval: Interval) -> str:
    return _of_heterogeneity(interval, "{:.0%}".format)


def _of_heterogeneity(interval: Interval, form: Callable[[float], str]) -> str:
    """An upper limit of 0 means that no τ² at all is compatible with so small a Q."""
    if interval["high"] == 0:
        return f"{form(interval['estimate'] or 0)} (empty interval)"
    return _with_limits([*interval.values()], form)


def _with_limits(values: list[float | None], form: Callable[[float], str]) -> str:
    estimate, low, high = values
    if estimate is None:
        return "undefined"
    if low is None or high is None:
        return form(estimate)
    return f"{form(estimate)} ({form(low)} to {form(high)})"
