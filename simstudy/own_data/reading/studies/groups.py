"""From the rows of one meta-analysis to its studies, and the rows that are left out."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ....core.system.errors import InputError, counted, listed
from ....core.theory.limits import MIN_N
from ....studies.effect_measures import SMD
from ..cells.sources import Row
from ..cells.text import as_text, fold
from ..roles.counts import as_arms
from ..roles.header import Header
from ..roles.layouts import Layout
from ..roles.names import SURE, control_weight, first_is_control, words_of
from .labels import label_columns, summary_rows
from .study import Arm, Numbers, Scale, Study, arms_in, sizes_in, study_of
from .values import Values

FEW = 5  # rows that a warning names


@dataclass
class Group:
    """The studies that are tested together, and the rows that were left out, by cause."""

    studies: list[Study] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)

    def leave_out(self, cause: str, row: str) -> None:
        self.left_out.setdefault(cause, []).append(row)

    def warnings(self) -> list[str]:
        return [
            f"left out {counted(len(rows), 'row')} {cause}: {listed(rows, FEW)}."
            for cause, rows in self.left_out.items()
        ]


class _Entry(NamedTuple):
    """One comparison of two arms, before it is checked."""

    row: int
    cells: list[Any]
    label: str
    identity: str  # the label with any year
    numbers: Numbers
    control_row: int | None = None

    @property
    def named(self) -> str:
        return f"row {self.row} ({self.label})" if self.label else f"row {self.row}"


class Reader:
    """Reads any of a table's rows by one layout."""

    def __init__(self, header: Header, layout: Layout, rows: list[Row], by: list[int]) -> None:
        self._header, self.layout = header, layout
        self.values = Values(header, layout.columns, rows)
        used = (*layout.columns.values(), *by, self.values.level_column)
        self.labels = label_columns(header, rows, used)
        self._years = [k for k, name in enumerate(header.names) if fold(name) == "year"]

    def controls(self, rows: list[Row], wanted: list[str]) -> tuple[list[str], bool]:
        """With a row per arm, the names that mean a control, and whether that is only assumed."""
        column = self.layout.columns["arm"]
        names = [*filter(None, dict.fromkeys(as_text(cells[column]) for _, cells in rows))]
        words = {fold(name): set(words_of(name)) for name in names}
        is_assumed = False
        if not names:
            raise InputError(
                f"{self._header.place}: the column '{self.values.name('arm')}' is empty. With a "
                "row for each arm, it must name the arms; or map another with --column arm=NAME."
            )
        if wanted:
            found = set(map(fold, wanted))
        elif len(words) == 2:
            is_first = first_is_control(*words.values())
            found = {list(words)[0 if is_first else 1]}
            is_assumed = is_first is None
        else:
            found = {name for name in words if control_weight(words[name]) >= SURE}
        if not found or not found <= words.keys():
            otherwise = " For a proportion in each row, add --effect logit."
            flags = listed(f"--control {shlex.quote(name)}" for name in names)
            raise InputError(
                f"{self._header.place}: which arm in the column '{self.values.name('arm')}' is the "
                "control? Add one or more of: "
                f"{flags}.{otherwise if self.layout.has_counts else ''}"
            )
        return [name for name in names if fold(name) in found], is_assumed

    def read(self, rows: list[Row], scale: Scale, controls: list[str], lenient: bool) -> Group:
        """The group of these rows. If `lenient`, a row without any spread is only left out."""
        group, drop_small = Group(), self._header.options.drop_small
        entries = self._entries(rows, group)
        for entry in self._paired(entries, controls, group) if controls else entries:
            x = entry.numbers
            sizes = sizes_in(x)
            if scale.measure is SMD and sizes and sum(sizes) < MIN_N:
                if not drop_small:
                    raise InputError(
                        f"{self._header.sheet.name}, {entry.named}: N = {sum(sizes)}, and g has no "
                        f"variance for N < {MIN_N}. Leave such studies out with --drop-small."
                    )
                group.leave_out(f"with N < {MIN_N}, for which g has no variance", entry.named)
            elif "nonevents_t" in x and sizes and not min(sizes):
                group.leave_out("with an empty arm", entry.named)
            elif drop_small and "r" in x and x["n"] < MIN_N:
                group.leave_out(f"with N < {MIN_N}", entry.named)
            elif (arms := arms_in(x)) and _is_blank(arms, lenient):
                group.leave_out("with SDs of zero", entry.named)
            else:
                study = study_of(x, entry.row, self.values, scale)
                study = replace(study, identity=entry.identity, control_row=entry.control_row)
                group.studies.append(replace(study, label=entry.label or f"Row {entry.row}"))
        return group

    def _entries(self, rows: list[Row], group: Group) -> Iterator[_Entry]:
        """The rows that have all their numbers, and are not totals."""
        above = _Entry(0, [], "", "", {})
        summaries = summary_rows(self._header, rows, self.labels)
        for row, cells in rows:
            label = next((text for k in self.labels if (text := as_text(cells[k]))), "")
            years = (as_text(cells[k]) for k in self._years)
            entry = _Entry(row, cells, label, label and " ".join([label.casefold(), *years]), {})
            if not label and self.layout.kind == "rows":  # a second arm often leaves it out
                entry = above._replace(row=row, cells=cells)
            above = entry
            if row in summaries:
                group.leave_out("of totals or pooled results", entry.named)
                continue
            x = self.values.of(row)
            lacking = dict.fromkeys(self.values.name(role) for role in x if math.isnan(x[role]))
            if lacking:
                group.leave_out("with missing values", f"{entry.named}: no {'/'.join(lacking)}")
            else:
                yield entry._replace(numbers=x)

    def _paired(
        self, arms: Iterator[_Entry], controls: list[str], group: Group
    ) -> Iterator[_Entry]:
        """Each treatment arm joined to the control arm of its study."""
        by_study: dict[str, list[_Entry]] = {}
        for arm in arms:
            by_study.setdefault(arm.identity, []).append(arm)
        for own in by_study.values():
            is_control = [as_text(arm.cells[self.layout.columns["arm"]]) in controls for arm in own]
            if sum(is_control) > 1:
                rows = listed((arm.row for arm, x in zip(own, is_control, strict=True) if x), FEW)
                study = repr(own[0].label) if own[0].label else "a study with no name"
                raise InputError(
                    f"{self._header.sheet.name}, rows {rows}: {study} has several control "
                    "arms. Split outcomes with --by COLUMN, name the studies with --column "
                    "study=NAME, or choose with --control NAME."
                )
            if len(own) == 1 or not any(is_control):
                cause = "without both a treatment and a control arm (see --control)"
                for arm in own:
                    group.leave_out(cause, arm.named)
                continue
            control = own.pop(is_control.index(True))
            for arm in own:
                numbers = as_arms(arm.numbers, control.numbers)
                yield arm._replace(numbers=numbers, control_row=control.row)


def _is_blank(arms: tuple[Arm, Arm], lenient: bool) -> bool:
    """Whether the arms have no spread. With means of 0 too, that is how a binary outcome looks."""
    return not any((sd and n > 1) or (mean and not lenient) for n, mean, sd in arms)
