"""From the numbers in a row to a study with its effect."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....core.system.errors import InputError
from ....core.theory.hedges import hedges
from ....core.theory.limits import MAX_DELTA, MIN_N
from ....studies.data import COUNTS, SIZES, StudyData
from ....studies.effect_measures import (
    FISHER_Z,
    SMD,
    EffectMeasure,
    variance_of_g,
)
from ..cells.sources import Row
from ..roles.header import Header
from ..roles.layouts import Layout
from ..roles.names import ARM_SUMMARIES
from .values import Values

Numbers = dict[str, float]  # by role
Arm = tuple[float, float, float]  # n, mean and SD
_LARGEST = 1e30


@dataclass(frozen=True)
class Study:
    """The effect is on the scale of the analysis. A correlation's number of pairs is its `n_t`."""

    label: str
    row: int
    n_t: float | None
    n_c: float | None
    effect: float
    variance: float  # metafor's default, or else the file's
    arms: tuple[Arm, Arm] | None = None  # the treatment's and the control's
    events: tuple[float, ...] = ()  # likewise, or of its one group
    identity: str = ""  # what tells it from other studies, if the file names them
    control_row: int | None = None  # if each arm has a row

    @property
    def has_zero_cell(self) -> bool:
        """Programs treat such a table in different ways."""
        return any(x in (0, n) for x, n in zip(self.events, (self.n_t, self.n_c), strict=False))

    @property
    def has_fractions(self) -> bool:
        return any(x and x % 1 for x in (self.n_t, self.n_c, *self.events))

    def turned(self) -> "Study":
        """With the other sign: its means negated, its counts' arms swapped, or its other events."""
        study = replace(self, effect=-self.effect)
        if self.arms:
            treated, control = ((n, -mean, sd) for n, mean, sd in self.arms)
            return replace(study, arms=(treated, control))
        if len(self.events) == 2:
            return replace(study, n_t=self.n_c, n_c=self.n_t, events=self.events[::-1])
        return replace(study, events=tuple((self.n_t or 0) - x for x in self.events))


class Scale(NamedTuple):
    """The measure of a table's effects. `is_natural` if they are ratios, or correlations."""

    measure: EffectMeasure = SMD
    is_natural: bool = False


def _whole(*counts: float) -> Any:
    """As integers, but for the fractions of a control arm that is divided."""
    return tuple(x if x % 1 else int(x) for x in counts)


def sizes_in(x: Numbers) -> tuple[float, float] | None:
    """The arms' sizes. A total is split evenly, with any odd one in the control arm."""
    if "nonevents_t" in x:
        return _whole(x["events_t"] + x["nonevents_t"], x["events_c"] + x["nonevents_c"])
    if "n_t" in x:
        return _whole(x["n_t"], x["n_c"])
    return _whole(x["n"] // 2, x["n"] - x["n"] // 2) if "n" in x else None


def arms_in(x: Numbers) -> tuple[Arm, Arm] | None:
    """Each arm's size, mean and SD, if the row has them."""
    if "mean_t" not in x or not (sizes := sizes_in(x)):
        return None

    def arm(n: float, side: str) -> Arm:
        if f"var{side}" in x:
            return n, x[f"mean{side}"], math.sqrt(x[f"var{side}"])
        return n, x[f"mean{side}"], x[f"sd{side}"] if f"sd{side}" in x else x[f"se{side}"] * n**0.5

    return arm(sizes[0], "_t"), arm(sizes[1], "_c")


def pooled_sd(arms: tuple[Arm, Arm]) -> float:
    """√(((n_T − 1)s_T² + (n_C − 1)s_C²)/(N − 2))."""
    (n_t, _, sd_t), (n_c, _, sd_c) = arms
    return math.sqrt(((n_t - 1) * sd_t**2 + (n_c - 1) * sd_c**2) / (n_t + n_c - 2))


def hedges_g(x: Numbers) -> float:
    """J (x̄_T − x̄_C)/(pooled SD), or Jd, for a row with sizes. The pooled SD must not be zero."""
    sizes, arms = sizes_in(x), arms_in(x)
    assert sizes
    if arms:
        return hedges(sizes).J * (arms[0][1] - arms[1][1]) / pooled_sd(arms)
    return x["g"] if "g" in x else hedges(sizes).J * x["d"]


def variance_in(x: Numbers, row: int, values: Values) -> float:
    """The effect's variance as the file gives it. Limits give ((high − low)/(2z))²."""
    if "low" in x:
        return ((x["high"] - x["low"]) / (2 * values.z(row))) ** 2
    return x["variance"] if "variance" in x else x["se"] ** 2


def study_of(x: Numbers, row: int, values: Values, scale: Scale) -> Study:
    """A row's study, still without a name. An error if its numbers give none."""
    if "r" in x:
        return _from_correlation(x, row, values)
    if not (sizes := sizes_in(x)):
        return _as_given(x, row, values, scale)
    if x.keys() & {"events_t", "events"}:
        return _from_counts(x, row, values, scale.measure)
    arms, measure = arms_in(x), scale.measure
    if arms and min(sizes) < measure.least_arm:
        role = next((r for r in ("n_t", "n_c") if x.get(r) == min(sizes)), "n")
        values.fail(role, row, "is too few for an SD. Mend it, or write NA to leave the study out.")
    if arms and not pooled_sd(arms):
        side = "_t" if arms[0][0] > 1 else "_c"
        role = next(role for role in x if role.endswith(side) and role[:-2] not in ("n", "mean"))
        problem = "and the other arm's SD give a pooled SD of zero, so the study has no variance"
        values.fail(role, row, f"{problem}. Mend the SDs, or write NA to leave the study out.")
    if arms and measure.is_ratio and not x["mean_t"] * x["mean_c"] > 0:
        role = "mean_t" if x["mean_t"] <= 0 else "mean_c"
        values.fail(role, row, "gives no positive ratio of means. Write NA to leave the study out.")
    if arms and measure is not SMD:
        y, v = _estimate(measure, **dict(zip(ARM_SUMMARIES, (*arms[0], *arms[1]), strict=True)))
        if not (abs(y) < _LARGEST and 1 / _LARGEST < v < _LARGEST):
            values.fail("mean_t", row, "is in too large or small a unit. Rescale the outcome.")
        return Study("", row, *sizes, y, v, arms)
    if abs(g := hedges_g(x)) > MAX_DELTA:
        role = next(role for role in ("mean_t", "g", "d") if role in x)
        values.fail(role, row, f"gives g = {g:.4g}, past ±{MAX_DELTA}. Check the row.")
    return Study("", row, *sizes, g, variance_of_g(g, *sizes), arms)


def _from_correlation(x: Numbers, row: int, values: Values) -> Study:
    if not abs(x["r"]) < 1:
        values.fail("r", row, "is not between -1 and 1. Mend it, or write NA to leave it out.")
    if x["n"] < FISHER_Z.least_total:
        values.fail("n", row, "is too few, as Fisher's z needs 4. Write NA to leave it out.")
    return Study("", row, int(x["n"]), None, *_estimate(FISHER_Z, correlations=x["r"], n_t=x["n"]))


def _from_counts(x: Numbers, row: int, values: Values, measure: EffectMeasure) -> Study:
    """Of two arms, or of one group."""
    roles, sizes = (("events",), _whole(x["n"])) if "events" in x else (COUNTS, sizes_in(x) or ())
    for role, n in zip(roles, sizes, strict=True):
        if x[role] > n or not n:
            values.fail(role, row, f"is of an arm of {n:,}. Check the row, and the columns' order.")
    events = _whole(*(x[role] for role in roles))
    data = dict(zip(SIZES, sizes, strict=False)) | dict(zip(COUNTS, events, strict=False))
    return Study("", row, data["n_t"], data.get("n_c"), *_estimate(measure, **data), events=events)


def _estimate(measure: EffectMeasure, **data: float) -> tuple[float, float]:
    """One study's effect and its variance."""
    assert measure.estimate
    with np.errstate(all="ignore"):
        y, v = measure.estimate(StudyData({k: np.array([x], float) for k, x in data.items()}))
    return y.item(), v.item()


def _as_given(x: Numbers, row: int, values: Values, scale: Scale) -> Study:
    """A ratio and its limits become logs, and a correlation and its limits Fisher's z."""
    role = "g" if "g" in x else "d"
    if abs(x[role]) > _LARGEST:
        values.fail(role, row, f"is past ±{_LARGEST:g}. Check the row.")
    if "low" in x and not x["low"] <= x[role] <= x["high"]:
        values.fail(role, row, "is not between its limits. Check the row, and the columns' order.")
    if scale.is_natural:
        natural = [r for r in (role, "low", "high") if r in x]
        x = x | {r: _pooled_as(x[r], r, row, values, scale) for r in natural}
    if not 1 / _LARGEST < (variance := variance_in(x, row, values)) < _LARGEST:
        given = next(role for role in ("variance", "se", "high") if role in x)
        values.fail(given, row, "gives no usable variance. Mend it, or write NA to leave it out.")
    return Study("", row, None, None, x[role], variance)


def _pooled_as(value: float, role: str, row: int, values: Values, scale: Scale) -> float:
    try:
        return math.log(value) if scale.measure.is_ratio else math.atanh(value)
    except ValueError:
        mend = "Mend it or give more digits, or write NA to leave the study out."
        values.fail(role, row, f"has no {scale.measure.label}. {mend}")


def agree(header: Header, a: Layout, b: Layout, rows: list[Row]) -> bool:
    """Whether two layouts give the same effects, up to their sign, and nearly the same weights."""
    if "rows" in (a.kind, b.kind):
        return False
    found = [usable_studies(header, layout, rows) for layout in (a, b)]
    both = [(x, found[1][row]) for row, x in found[0].items() if row in found[1]]
    if len(both) < len(found[1]) or not both:
        return False
    slack = 1.001 if a.kind == b.kind == "effect" or a.has_counts else 1.25  # formulas for g differ
    return have_same_effects(both) and all(
        1 / slack < x.variance / y.variance < slack for x, y in both
    )


def have_same_effects(pairs: list[tuple[Study, Study]]) -> bool:
    """Up to one sign for all, and to what rounding and the factor J can do."""
    return any(
        all(abs(x.effect - sign * y.effect) < 0.02 + 0.08 * abs(x.effect) for x, y in pairs)
        for sign in (1, -1)
    )


def usable_studies(
    header: Header, layout: Layout, rows: list[Row], scale: Scale | None = None
) -> dict[int, Study]:
    """The study of each row that has one. Faults are reported if this layout is the one used."""
    values = Values(header, layout.columns, rows)
    scale = scale or Scale(next(iter(layout.measures), SMD))
    studies = {}
    for row, x in values.sound(rows).items():
        if sum(sizes_in(x) or [MIN_N]) >= MIN_N:
            with contextlib.suppress(InputError):
                studies[row] = study_of(x, row, values, scale)
    return studies
