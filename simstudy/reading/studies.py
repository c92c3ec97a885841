"""From the rows under a header to groups of studies, each with its g."""

import math
import re
from dataclasses import dataclass, field

from ..system.errors import InputError, counted, listed
from ..theory.hedges import hedges
from ..theory.limits import MAX_DELTA, MIN_N
from .columns import Header, as_text, fold
from .numbers import readings
from .rows import aligned_rows
from .sources import Row
from .values import Values

_TOTAL = re.compile(
    r"((grand|sub)?totals?|overall|pooled|summary|sum|(random|common|fixed)effects?|[rfe]emodel)"
    r"(effect|estimate|model)?(\d\dci)?"
)


@dataclass(frozen=True)
class Study:
    label: str
    row: int
    n_t: int
    n_c: int
    g: float
    variance: float  # as the file gives it beside g, or NaN

    @property
    def usual_variance(self) -> float:
        """The large-sample variance of g, which is metafor's default."""
        return 1 / self.n_t + 1 / self.n_c + self.g * self.g / (2 * (self.n_t + self.n_c))


@dataclass
class Group:
    """The studies that are tested together, and the rows that were left out of them."""

    studies: list[Study] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    small: list[str] = field(default_factory=list)
    totals: list[str] = field(default_factory=list)

    def warnings(self) -> list[str]:
        causes = {
            "with missing values": self.missing,
            f"with N < {MIN_N}, for which g has no variance": self.small,
            "of totals": self.totals,
        }
        notes = [
            f"left out {counted(len(rows), 'row')} {cause}: {listed(rows, 50)}."
            for cause, rows in causes.items()
            if rows
        ]
        return notes + self._doubts()

    def _doubts(self) -> list[str]:
        notes = []
        if len(self.studies) > 2:
            *rest, last = self.studies
            if (last.n_t, last.n_c) == (sum(s.n_t for s in rest), sum(s.n_c for s in rest)):
                notes.append(
                    f"the sizes in row {last.row} are the sums of those above. It is counted as a "
                    "study; remove it if it is a total."
                )
        # The usual formulas for the variance of g differ by far less, except in tiny studies.
        odd = [s.row for s in self.studies if not 0.6 < _variance_ratio(s) < 1.6]
        if odd:
            notes.append(
                f"the effects are taken as Hedges' g, but vi does not fit that in row "
                f"{listed(odd)}. These tests are for standardized mean differences only."
            )
        return notes


def _variance_ratio(s: Study) -> float:
    return 1 if math.isnan(s.variance) else s.variance / s.usual_variance


def read_groups(
    header: Header, by: str | None, decimal: str | None, drop_small: bool
) -> dict[str | None, Group]:
    """The studies for each value of the column `by`. Rows without one are under None."""
    names, rows = aligned_rows(header)
    values = Values(header, rows, decimal)
    by_column = None if by is None else header.named(by)
    unused = [k for k in range(len(names)) if k not in (*values.columns.values(), by_column)]
    label_columns = _label_columns(header, rows, unused)
    variance_column = header.roles.get("vi", [None])[0] if "g" in values.columns else None
    groups: dict[str | None, Group] = {}
    for row, cells in rows:
        labels = [text for k in label_columns if (text := as_text(cells[k]))]
        named = f"row {row} ({labels[0]})" if labels else f"row {row}"
        key = None if by_column is None else as_text(cells[by_column])
        group = groups.setdefault(None if key in ("", "NA", "NR") else key, Group())
        if any(_TOTAL.fullmatch(fold(label)) for label in labels):
            group.totals.append(named)
            continue
        x = values.of(row)
        lacking = [values.name(role) for role in x if math.isnan(x[role])]
        if lacking := lacking + ([by] if by and group is groups.get(None) else []):
            group.missing.append(f"{named}: no {'/'.join(lacking)}")
        elif x["n_t"] + x["n_c"] >= MIN_N:
            arms, label = (int(x["n_t"]), int(x["n_c"])), labels[0] if labels else f"Row {row}"
            v = math.nan if variance_column is None else values.other(cells[variance_column])
            group.studies.append(Study(label, row, *arms, _effect(x, arms, row, values), v))
        elif drop_small:
            group.small.append(named)
        else:
            raise InputError(
                f"{header.sheet.name}, {named}: N = {x['n_t'] + x['n_c']:g}, and g has no "
                f"variance for N < {MIN_N}. Leave such studies out with --drop-small."
            )
    return groups


def _label_columns(header: Header, rows: list[Row], unused: list[int]) -> list[int]:
    """The columns that name a study, those with words first; or else the first one with words."""

    def has_words(k: int) -> bool:
        return 2 * sum(readings(cells[k]) == {} for _, cells in rows[:100]) > len(rows[:100])

    if named := header.label_columns():
        return sorted(named, key=lambda k: not has_words(k))
    return next(([k] for k in unused if has_words(k)), [])


def _effect(x: dict[str, float], arms: tuple[int, int], row: int, values: Values) -> float:
    study = hedges(arms)
    if "g" in x or "d" in x:
        role, g = ("g", x["g"]) if "g" in x else ("d", study.J * x["d"])
    else:
        squares = (arms[0] - 1) * x["sd_t"] ** 2 + (arms[1] - 1) * x["sd_c"] ** 2
        sd = math.sqrt(squares / study.nu)
        if not sd:
            values.fail(
                "sd_t" if arms[0] > 1 else "sd_c",
                row,
                "and the other arm's SD give a pooled SD of zero, so g is undefined. Mend the SDs, "
                "or write NA to leave the study out.",
            )
        role, g = "mean_t", study.J * (x["mean_t"] - x["mean_c"]) / sd
    if abs(g) > MAX_DELTA:
        values.fail(role, row, f"gives g = {g:.4g}, past ±{MAX_DELTA}. Check the row.")
    return g
