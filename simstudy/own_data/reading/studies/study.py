"""From the numbers in a row to a study with its effect."""

import contextlib
import math
import re
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ....core.system.errors import InputError
from ....core.theory.hedges import hedges
from ....core.theory.limits import MAX_DELTA, MIN_N
from ....studies.data import COUNTS, SIZES, StudyData
from ....studies.effect_measures import (
    FISHER_Z,
    LOG_OR,
    SMD,
    EffectMeasure,
    fisher_z,
    variance_of_g,
)
from ..cells.sources import Row
from ..roles.header import Header
from ..roles.layouts import Layout
from .values import Values

Numbers = dict[str, float]  # by role
Arm = tuple[float, float, float]  # n, mean and SD
_LARGEST = 1e30


@dataclass(frozen=True)
class Study:
    """The effect is on the scale of the analysis. A correlation's number of pairs is its `n_t`."""

    label: str
    row: int
    n_t: int | None
    n_c: int | None
    effect: float
    variance: float  # metafor's default, or else the file's
    arms: tuple[Arm, Arm] | None = None  # the treatment's and the control's
    events: tuple[int, int] | None = None
    identity: str = ""  # what tells it from other studies, if the file names them


class Scale(NamedTuple):
    """The measure of a table's effects. `is_natural` if they are ratios, or correlations."""

    measure: EffectMeasure = SMD
    is_natural: bool = False


def sizes_in(x: Numbers) -> tuple[int, int] | None:
    """The arms' sizes. A total is split evenly, with any odd one in the control arm."""
    if "nonevents_t" in x:
        return int(x["events_t"] + x["nonevents_t"]), int(x["events_c"] + x["nonevents_c"])
    if "n_t" in x:
        return int(x["n_t"]), int(x["n_c"])
    return (int(x["n"]) // 2, int(x["n"]) - int(x["n"]) // 2) if "n" in x else None


def arms_in(x: Numbers) -> tuple[Arm, Arm] | None:
    """Each arm's size, mean and SD, if the row has them."""
    if "mean_t" not in x or not (sizes := sizes_in(x)):
        return None

    def arm(n: int, side: str) -> Arm:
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


def variance_in(x: Numbers, values: Values) -> float:
    """The effect's variance as the file gives it. Limits give ((high − low)/(2z))²."""
    if "low" in x:
        percent = re.search(r"9[059]", values.name("low"))
        z = NormalDist().inv_cdf(0.5 + (int(percent[0]) if percent else 95) / 200)
        return ((x["high"] - x["low"]) / (2 * z)) ** 2
    return x["variance"] if "variance" in x else x["se"] ** 2


def study_of(x: Numbers, row: int, values: Values, scale: Scale) -> Study:
    """A row's study, still without a name. An error if its numbers give none."""
    if "r" in x:
        return _from_correlation(x, row, values)
    if not (sizes := sizes_in(x)):
        return _as_given(x, row, values, scale)
    if "events_t" in x:
        return _from_counts(x, row, values, scale.measure)
    arms, measure = arms_in(x), scale.measure
    if arms and min(sizes) < measure.least_arm:
        role = next((r for r in ("n_t", "n_c") if x.get(r) == min(sizes)), "n")
        values.fail(role, row, "is too few for an SD. Mend it, or write NA to leave the study out.")
    if arms and not pooled_sd(arms):
        side = "_t" if arms[0][0] > 1 else "_c"
        values.fail(
            next(role for role in x if role.endswith(side) and role[:-2] not in ("n", "mean")),
            row,
            "and the other arm's SD give a pooled SD of zero, so the study has no variance. Mend "
            "the SDs, or write NA to leave the study out.",
        )
    if arms and measure is not SMD and measure.estimate:
        names = ("n_t", "mean_t", "sd_t", "n_c", "mean_c", "sd_c")
        y, v = measure.estimate(StudyData(zip(names, (*arms[0], *arms[1]), strict=True)))
        if not (abs(y) < _LARGEST and 1 / _LARGEST < v < _LARGEST):
            values.fail("mean_t", row, "is in too large or small a unit. Rescale the outcome.")
        return Study("", row, *sizes, float(y), float(v), arms)
    if abs(g := hedges_g(x)) > MAX_DELTA:
        role = next(role for role in ("mean_t", "g", "d") if role in x)
        values.fail(role, row, f"gives g = {g:.4g}, past ±{MAX_DELTA}. Check the row.")
    return Study("", row, *sizes, g, variance_of_g(g, *sizes), arms)


def _from_correlation(x: Numbers, row: int, values: Values) -> Study:
    if not abs(x["r"]) < 1:
        values.fail("r", row, "is not between -1 and 1. Mend it, or write NA to leave it out.")
    if x["n"] < FISHER_Z.least_total:
        values.fail("n", row, "is too few, as Fisher's z needs 4. Write NA to leave it out.")
    z, v = fisher_z(StudyData(correlations=np.array([x["r"]]), n_t=x["n"]))
    return Study("", row, int(x["n"]), None, z.item(), v.item())


def _from_counts(x: Numbers, row: int, values: Values, measure: EffectMeasure) -> Study:
    sizes = sizes_in(x)
    assert sizes and measure.estimate
    for role, n in zip(COUNTS, sizes, strict=True):
        if x[role] > n or not n:
            values.fail(role, row, f"is of an arm of {n:,}. Check the row, and the columns' order.")
    events = int(x["events_t"]), int(x["events_c"])
    columns = np.array([*sizes, *events], float)[:, None]
    y, v = measure.estimate(StudyData(zip((*SIZES, *COUNTS), columns, strict=True)))
    return Study("", row, *sizes, y.item(), v.item(), events=events)


def _as_given(x: Numbers, row: int, values: Values, scale: Scale) -> Study:
    """A ratio and its limits become logs, and a correlation and its limits Fisher's z."""
    role = "g" if "g" in x else "d"
    if abs(x[role]) > _LARGEST:
        values.fail(role, row, f"is past ±{_LARGEST:g}. Check the row.")
    if "low" in x and not x["low"] <= x[role] <= x["high"]:
        values.fail(role, row, "is not between its limits. Check the row, and the columns' order.")
    if scale.is_natural:
        x = x | {
            r: _pooled_as(x[r], r, row, values, scale) for r in (role, "low", "high") if r in x
        }
    if not 1 / _LARGEST < (variance := variance_in(x, values)) < _LARGEST:
        given = next(role for role in ("variance", "se", "high") if role in x)
        values.fail(given, row, "gives no usable variance. Mend it, or write NA to leave it out.")
    return Study("", row, None, None, x[role], variance)


def _pooled_as(value: float, role: str, row: int, values: Values, scale: Scale) -> float:
    try:
        return math.log(value) if scale.measure.is_ratio else math.atanh(value)
    except ValueError:
        values.fail(
            role,
            row,
            f"has no {scale.measure.label}. Mend it or give more digits, or write NA to leave the "
            f"study out.",
        )


def agree(header: Header, a: Layout, b: Layout, rows: list[Row], decimal: str | None) -> bool:
    """Whether two layouts give the same effects, up to their sign, and nearly the same weights."""
    if "rows" in (a.kind, b.kind):
        return False
    found = [usable_studies(header, layout, rows, decimal) for layout in (a, b)]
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
    header: Header, layout: Layout, rows: list[Row], decimal: str | None, scale: Scale | None = None
) -> dict[int, Study]:
    """The study of each row that has one. Faults are reported if this layout is the one used."""
    values = Values(header, layout.columns, rows, decimal)
    scale = scale or Scale(LOG_OR if layout.has_counts else SMD)
    studies = {}
    for row, x in values.sound(rows).items():
        if sum(sizes_in(x) or [MIN_N]) >= MIN_N:
            with contextlib.suppress(InputError):
                studies[row] = study_of(x, row, values, scale)
    return studies
