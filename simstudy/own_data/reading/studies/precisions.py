"""Checks of an effect's limits, standard error and variance against each other.

Programs build intervals on various scales, and files seldom say on which. So each check takes the
one scale on which the fewest rows disagree.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ....core.system.errors import counted, listed
from ..cells.sources import Row
from ..cells.text import rounding_of
from ..roles.header import Header
from ..roles.layouts import Layout
from .groups import FEW
from .study import Numbers, Study
from .values import Values

Transform = Callable[[float], float]
# The width of an interval over 2z standard errors. Exact intervals, and t on 4 df, are this wide.
_NARROWEST, _WIDEST = 0.9, 1.45
# How far from an interval's middle its estimate can be, in widths. An exact interval for one event
# is 5.4 wide as logs, and 0.18 off; for 20 events it is 0.9 wide, and 0.03 off.
_OFF_CENTRE, _MORE_PER_WIDTH = 0.1, 0.03


def _logit(p: float) -> float:
    return math.log(p / (1 - p))


SCALES: tuple[Transform, ...] = (float, math.log, math.atanh, _logit, lambda x: _logit(x / 100))


def on_scale(scale: Transform, x: float, error: float) -> tuple[float, float]:
    """A rounded number on a scale, and how far rounding can have moved it there."""
    try:
        return scale(x), max(scale(x + error) - scale(x), scale(x) - scale(x - error))
    except (ValueError, ZeroDivisionError):
        return math.nan, math.nan


class _Limits(NamedTuple):
    """On one scale. They are NaN where it has no such values, and then fit nothing."""

    middle: float
    width: float
    error: float  # of the width

    @classmethod
    def of(cls, x: Numbers, scale: Transform) -> "_Limits":
        error = rounding_of((x["low"], x["high"]))
        (low, a), (high, b) = (on_scale(scale, x[role], error) for role in ("low", "high"))
        return cls((low + high) / 2, high - low, a + b)


def fewest(misfits: Iterable[list[Study]]) -> list[Study]:
    """The shortest of the lists, of which none after an empty one is worked out."""
    found = []
    for odd in misfits:
        if not odd:
            return []
        found.append(odd)
    return min(found, key=len)


def named_rows(studies: list[Study]) -> str:
    rows = listed((f"row {study.row} ({study.label})" for study in studies), FEW)
    return f"{counted(len(studies), 'row')}: {rows}"


def about_precisions(
    header: Header, layout: Layout, rows: list[Row], studies: list[Study]
) -> list[str]:
    """An effect against the middle of its limits, and its limits, variance and standard error."""
    (role, k), *used = layout.columns.items()
    stated = dict(used)
    while more := header.roles.precisions({role: k}, but=stated)[:1]:
        stated |= more[0]
    notes = []
    names = {x: f"'{header.names[k]}'" for x, k in stated.items()}

    def check(roles: list[str], fits: Callable[..., bool], problem: str) -> None:
        values = Values(header, {"g": k} | {x: stated[x] for x in roles}, rows)
        numbers = values.sound(rows)
        pairs = [(study, numbers[study.row]) for study in studies if study.row in numbers]
        odd = fewest([s for s, x in pairs if not fits(x, f, s, values)] for f in SCALES)
        if odd:
            pooled = " and ".join(dict.fromkeys(names[role] for role, _ in used))
            notes.append(
                f"{problem} in {named_rows(odd)}. Check them against the source. The weights come "
                f"from {pooled}."
            )

    spreads: list[str] = [x for x in ("se", "variance") if x in stated]
    if "low" in stated:
        ends = ["low", "high"]
        limits = " and ".join(dict.fromkeys(names[x] for x in ends))
        check(ends, _is_central, f"'{header.names[k]}' is far from the middle of its limits")
        for x in spreads[:1]:
            check([x, *ends], _has_the_width, f"{names[x]} does not fit the limits {limits}")
    if spreads[1:]:
        check(spreads, _is_the_square, f"{names['variance']} is not the square of {names['se']}")
    return notes


def _is_central(x: Numbers, scale: Transform, study: Study, values: Values) -> bool:
    """The estimate may be on that scale already, like a log beside the limits of its ratio.

    A limit at the end of the scale, like 0 for a proportion, says nothing of the middle.
    """
    limits, error = _Limits.of(x, scale), rounding_of((x["g"], x["low"], x["high"]))
    if math.isnan(limits.width):
        return 0 <= x["low"] <= x["g"] <= x["high"] and (x["low"] <= error or x["high"] in (1, 100))
    share = _OFF_CENTRE + (scale is not float) * _MORE_PER_WIDTH * limits.width
    return any(
        abs(centre - limits.middle) <= share * limits.width + limits.error / 2 + moved
        for centre, moved in (on_scale(scale, x["g"], error), (x["g"], error))
    )


def _standard_errors(x: Numbers, role: str) -> tuple[float, float]:
    """The least and the greatest that a rounded standard error or variance allows."""
    error, power = rounding_of([x[role]]), 1 if role == "se" else 0.5
    return max(x[role] - error, 0) ** power, (x[role] + error) ** power


def _has_the_width(x: Numbers, scale: Transform, study: Study, values: Values) -> bool:
    """On the scale on which the effect is pooled. Stata gives a ratio times its log's error."""
    limits, twice_z = _Limits.of(x, scale), 2 * values.z(study.row)
    least, most = _standard_errors(x, "se" if "se" in x else "variance")
    if not abs(study.effect - limits.middle) <= limits.width / 2 + limits.error:
        return False
    is_unused = not least <= math.sqrt(study.variance) <= most
    return any(
        _NARROWEST * least / unit <= (limits.width + limits.error) / twice_z
        and (limits.width - limits.error) / twice_z <= _WIDEST * most / unit
        for unit in {1, math.exp(study.effect) if is_unused and scale is math.log else 1}
    )


def _is_the_square(x: Numbers, scale: Transform, study: Study, values: Values) -> bool:
    (a, b), (c, d) = _standard_errors(x, "se"), _standard_errors(x, "variance")
    return max(a, c) <= 1.02 * min(b, d)
