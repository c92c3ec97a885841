"""From the numbers in a row to a study with its effect."""

import math
import re
from dataclasses import dataclass
from statistics import NormalDist

from ...system.errors import InputError
from ...theory.hedges import hedges
from ...theory.limits import MAX_DELTA, MIN_N
from ..cells.sources import Row
from ..roles.header import Header
from ..roles.layouts import Layout
from .values import Values

Numbers = dict[str, float]  # by role
Arm = tuple[float, float, float]  # n, mean and SD


@dataclass(frozen=True)
class Study:
    """It has sizes, or the variance that the file gives, or both."""

    label: str
    row: int
    n_t: int | None
    n_c: int | None
    g: float
    variance: float = math.nan
    arms: tuple[Arm, Arm] | None = None  # the treatment's and the control's
    identity: str = ""  # what tells it from other studies, if the file names them

    @property
    def usual_variance(self) -> float:
        """The large-sample variance of g, which is metafor's default; or else the file's."""
        if not (self.n_t and self.n_c):
            return self.variance
        return 1 / self.n_t + 1 / self.n_c + self.g * self.g / (2 * (self.n_t + self.n_c))


def sizes_in(x: Numbers) -> tuple[int, int] | None:
    """The arms' sizes. A total is split evenly, with any odd one in the control arm."""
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


def effect_in(x: Numbers) -> float:
    """Hedges' g = J (x̄_T − x̄_C)/(pooled SD) or Jd; without sizes, the effect as it is given.

    The pooled SD must not be zero.
    """
    sizes = sizes_in(x)
    arms = arms_in(x)
    J = hedges(sizes).J if sizes else 1.0
    if arms:
        return J * (arms[0][1] - arms[1][1]) / pooled_sd(arms)
    return x["g"] if "g" in x else J * x["d"]


def variance_in(x: Numbers, values: Values) -> float:
    """The effect's variance as the file gives it, or NaN. Limits give ((high − low)/(2z))²."""
    if "low" in x:
        percent = re.search(r"9[059]", values.name("low"))
        z = NormalDist().inv_cdf(0.5 + (int(percent[0]) if percent else 95) / 200)
        return ((x["high"] - x["low"]) / (2 * z)) ** 2
    return x["variance"] if "variance" in x else x.get("se", math.nan) ** 2


def check(x: Numbers, row: int, values: Values) -> None:
    """Refuse numbers that give no usable study."""
    arms = arms_in(x)
    sizes = sizes_in(x)
    if arms and not pooled_sd(arms):
        side = "_t" if arms[0][0] > 1 else "_c"
        values.fail(
            next(role for role in x if role.endswith(side) and role[:-2] not in ("n", "mean")),
            row,
            "and the other arm's SD give a pooled SD of zero, so g is undefined. Mend the SDs, "
            "or write NA to leave the study out.",
        )
    role = next(role for role in ("mean_t", "g", "d") if role in x)
    g = effect_in(x)
    if abs(g) > (MAX_DELTA if sizes else 1e30):
        values.fail(role, row, f"gives g = {g:.4g}, past ±{MAX_DELTA}. Check the row.")
    if "low" in x and not x["low"] <= x[role] <= x["high"]:
        values.fail(role, row, "is not between its limits. Check the row, and the columns' order.")
    if not sizes and not 1e-30 < variance_in(x, values) < 1e30:
        given = next(role for role in ("variance", "se", "high") if role in x)
        values.fail(given, row, "gives no usable variance. Mend it, or write NA to leave it out.")


def agree(header: Header, a: Layout, b: Layout, rows: list[Row], decimal: str | None) -> bool:
    """Whether two layouts give the same effects, up to their sign, and nearly the same weights."""
    if "rows" in (a.kind, b.kind):
        return False
    found = [_effects(header, layout, rows, decimal) for layout in (a, b)]
    both = [(x, found[1][row]) for row, x in found[0].items() if row in found[1]]
    if len(both) < len(found[1]) or not both:
        return False
    slack = 1.001 if a.kind == b.kind == "effect" else 1.25  # formulas for a variance differ
    return any(
        all(
            abs(x.g - sign * y.g) < 0.02 + 0.08 * abs(x.g)
            and 1 / slack < x.usual_variance / y.usual_variance < slack
            for x, y in both
        )
        for sign in (1, -1)
    )


def _effects(
    header: Header, layout: Layout, rows: list[Row], decimal: str | None
) -> dict[int, Study]:
    """The study of each row that has a usable one."""
    values = Values(header, layout.columns, rows, decimal)
    studies = {}
    for row, _ in rows:
        try:
            x = values.of(row)
            sizes = sizes_in(x) if not any(map(math.isnan, x.values())) else (0, 0)
            if not sizes or sum(sizes) >= MIN_N:
                check(x, row, values)
                n_t, n_c = sizes or (None, None)
                studies[row] = Study("", row, n_t, n_c, effect_in(x), variance_in(x, values))
        except InputError:  # reported if this layout is the one that is used
            continue
    return studies
