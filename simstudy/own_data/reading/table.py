"""A table whose layout is chosen, from which each meta-analysis is read."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...core.system.errors import InputError, counted, listed, suggest
from ...core.theory.limits import MAX_I
from ...studies.effect_measures import GENERIC, LOG_RATIO, LOG_ROM, SMD, EffectMeasure
from .cells.sources import Row
from .cells.text import as_text, readings
from .notes import how_read, on_other_columns, on_other_ways
from .options import as_names
from .roles.header import Header
from .roles.lacking import same_people
from .roles.layouts import Layout
from .roles.measure_names import Named, measure_named
from .roles.names import are_two_times, parts_of, words_of
from .studies import doubts, unused
from .studies.choice import ChosenLayout
from .studies.dependence import about_dependence
from .studies.effects import about_effect_columns
from .studies.groups import Reader
from .studies.in_r import WITHOUT_LINES, multilevel_note
from .studies.own_variances import own_variances
from .studies.precisions import about_precisions
from .studies.scales import Inferred, limits_symmetry, measure_column, scale_of, stated_measure
from .studies.splitting import Portion
from .studies.study import Numbers, Scale, Study


@dataclass(frozen=True)
class MetaAnalysis:
    """Studies to be tested together, with the warnings about them and how they were read."""

    group: str | None
    measure: EffectMeasure
    studies: list[Study]
    warnings: list[str]
    columns: dict[str, str]  # the name of each role's
    notes: list[str]
    has_own_variances: bool  # which were used although the file has sizes


class StudyRows:
    """`warnings` are those about the whole table."""

    def __init__(
        self,
        header: Header,
        rows: list[Row],
        choice: ChosenLayout,
        by: list[int],
        review_columns: list[int],
    ) -> None:
        options, is_review = header.options, bool(review_columns)
        self._header = header
        self._rows = rows
        self._by = by
        self._is_review = is_review  # its other columns are of whatever measure it chose
        self._choice = choice
        self._asked = options.measure
        self._measures = None if is_review else measure_column(header, rows)
        self.layout = _with_control(header, choice.layout, as_names(options.control))
        self._reader = Reader(header, self.layout, rows, by)
        self.warnings = [*choice.warnings, *_about_times(header, self.layout)]
        self._controls = list[str]()
        is_assumed = not self.layout.is_oriented
        if self.layout.kind == "rows" and rows:
            self._controls, is_assumed = self._reader.controls(rows, as_names(options.control))
        if is_assumed:
            has_one_name = any(header.roles.turns[k] for k in self.layout.columns.values())
            self.warnings.append(
                "the names do not say which arm is the control, so the second is taken. That sets "
                "only the sign of the effects; to turn it, add --control "
                f"{1 if has_one_name else 'NAME'}."
            )
        self._turned, self._directions = _marked_rows(header, rows, options.reverse or {})
        self._also_read = [*self._reader.labels[:1], *by, *self._directions, *review_columns]
        self._also_read += [] if self._measures is None else [self._measures]
        self.warnings += doubts.about_used_names(header, self.layout)
        if not is_review:
            self.warnings += unused.about_names(header, choice, rows, self._left_by(self._reader))

    def _left_by(self, reader: Reader) -> list[int]:
        """The columns that go unused."""
        used = {*reader.layout.columns.values(), *self._also_read, reader.values.level_column}
        return [k for k in range(len(self._header.names)) if k not in used]

    def read(self, portion: Portion) -> MetaAnalysis:
        """One meta-analysis. An error if it cannot be tested."""
        header = self._header
        if portion.skipped:
            raise InputError(f"{header.sheet.name}: {portion.skipped}.")
        rows, stated, warnings = self._of_one_measure(portion.rows)
        reader, inferred, has_own = self._reading(rows, stated)
        layout, measure = reader.layout, inferred.scale.measure
        group = reader.read(rows, inferred.scale, self._controls, self._is_review)
        studies = group.studies
        warnings += group.warnings()
        self._check_number(studies, portion, warnings)
        if portion.subgroup_rows:
            left = counted(portion.subgroup_rows, "row")
            warnings.append(f"left out {left} meant for subgroups only.")
        is_named = self._asked or has_own or header.roles.measure(layout.effect_column or 0)
        may_be_g = measure is SMD or (measure is GENERIC and not is_named)
        warnings += [*inferred.warnings, *doubts.about_effects(studies, layout, may_be_g)]
        warnings += self._doubts(reader, measure, rows, studies)

        said = how_read(header, layout, inferred, self._controls)
        if (k := reader.values.level_column) is not None:
            said.append(f"Each row's limits are taken at its level in '{header.names[k]}'.")
        if not self._is_review:
            said += on_other_ways(header, layout, measure, self._choice, has_own)
        said += [on_other_columns(header, layout, self._left_by(reader), rows)]
        if measure is SMD and not any(doubts.STANDARDIZE in warning for warning in warnings):
            said += doubts.about_negative_means(studies)
        turned = {s.row: s.turned() for s in studies if self._turned & {s.row, s.control_row}}
        said += [f"The sign is turned in the rows {listed(turned, 20)}."] if turned else []
        if dependent := about_dependence(header, rows, studies):
            is_changed = turned or inferred.scale.is_natural or len(studies) < len(self._rows)
            said.append(
                WITHOUT_LINES if is_changed else multilevel_note(header, reader, measure, rows)
            )
        return MetaAnalysis(
            group=portion.title or None,
            measure=measure,
            studies=[turned.get(study.row, study) for study in studies],
            warnings=warnings + dependent,
            columns={role: header.names[k] for role, k in layout.columns.items()},
            notes=[*filter(None, said)],
            has_own_variances=has_own,
        )

    def _doubts(
        self, reader: Reader, measure: EffectMeasure, rows: list[Row], studies: list[Study]
    ) -> list[str]:
        """Warnings from setting the studies against each other, and against the other columns."""
        header, layout = self._header, reader.layout
        warnings = doubts.about_spreads(studies)
        if self._is_review:
            return warnings
        warnings += unused.about_cells(header, layout, measure, rows, self._left_by(reader))
        plain = [row for row in rows if row[0] not in self._turned]  # a mark may be spelt otherwise
        warnings += unused.about_cells(header, layout, measure, plain, self._directions)
        if not layout.measures:
            warnings += about_precisions(header, layout, rows, studies)
        layouts = [layout, self.layout, *self._choice.equals, *self._choice.unused]
        warnings += about_effect_columns(header, layouts, rows, measure, studies, self._turned)
        return warnings

    def _of_one_measure(self, rows: list[Row]) -> tuple[list[Row], Named | None, list[str]]:
        """The rows to pool, the measure that a column gives them, and any warning."""
        k, asked = self._measures, self._header.options.effect
        if k is None or (asked and self.layout.kind != "effect"):
            return rows, None, []
        named = {row: measure_named(as_text(cells[k])) for row, cells in rows}
        wanted = (asked, LOG_ROM.name) if asked == LOG_RATIO.name else (asked,)
        kept = [(row, cells) for row, cells in rows if (x := named[row]) and x.effect in wanted]
        if kept and len(kept) < len(rows):
            left = counted(len(rows) - len(kept), "row")
            warning = f"left out {left} whose '{self._header.names[k]}' is not {asked}."
            return kept, stated_measure(self._header, k, kept), [warning]
        if self.layout.kind != "effect" and len({*named.values()}) > 1:  # the arms give any one
            return rows, None, []
        return rows, stated_measure(self._header, k, rows), []

    def _reading(self, rows: list[Row], stated: Named | None) -> tuple[Reader, Inferred, bool]:
        """How to read these rows, and whether the file's own variances take the sizes' place."""
        header, layout = self._header, self.layout
        if not layout.has_sizes:
            return *self._as_given(layout, rows, stated), False
        inferred = scale_of(header, layout, [], stated)
        measure = inferred.scale.measure
        own = None if self._is_review else own_variances(header, layout, measure, rows)
        if layout.kind == "effect" and stated and stated.effect != measure.name:
            if not own:
                raise InputError(
                    f"{header.sheet.name}: the column of measures says that these effects are no "
                    "standardized mean differences, so sizes do not give their variances. Map "
                    "those, like --column se=NAME, or correlations as --column r=NAME."
                )
            return *self._as_given(own.layout, rows, stated), True
        if not (own and own.misfits):
            notes = [own.note] if own and own.note else []
            return self._reader, inferred._replace(warnings=(*inferred.warnings, *notes)), False
        reader, given = self._as_given(own.layout, rows, stated)
        if layout.kind != "effect" or own.mostly_fit or self._asked or stated:
            given = Inferred(own.scale, inferred.because)
        elif not given.scale.measure.is_ratio:
            because = "its variances do not fit the sizes; --effect names its measure"
            given = Inferred(Scale(GENERIC), because)
        return reader, given._replace(warnings=(*given.warnings, own.why_used())), True

    def _as_given(
        self, layout: Layout, rows: list[Row], stated: Named | None
    ) -> tuple[Reader, Inferred]:
        """The reading of effects that come with their own precision."""
        header, reader = self._header, self._reader
        if layout is not self.layout:
            reader = Reader(header, layout, rows, self._by)
        numbers = [*reader.values.sound(rows).values()]
        if "low" in layout.columns:
            is_one_measure = self._measures is None and not self._is_review
            if is_one_measure and limits_symmetry(numbers) == "both":
                numbers = self._all_numbers or numbers
        elif not header.roles.mapped.keys() & {"se", "variance"}:
            # Limits beside a standard error can show that the effects are ratios.
            effect = dict([next(iter(layout.columns.items()))])
            for limits in header.roles.precisions(effect, but=("se", "variance"))[:1]:
                other = Reader(header, Layout("effect", effect | limits), rows, self._by)
                if limits_symmetry(found := [*other.values.sound(rows).values()]) == "log":
                    reader, numbers = other, found
        return reader, scale_of(header, reader.layout, numbers, stated)

    @cached_property
    def _all_numbers(self) -> list[Numbers]:
        """Those of every row, which settle the scale where one group's limits do not."""
        return [] if self.layout.has_sizes else [*self._reader.values.sound(self._rows).values()]

    def _check_number(self, studies: list[Study], portion: Portion, warnings: list[str]) -> None:
        source = self._header.sheet.name
        if len(studies) < 2:
            found = f"only 1 usable study (row {studies[0].row})" if studies else "no usable study"
            found = found if portion.rows else f"no studies under row {self._header.row}"
            causes = "".join(f" It {note}" for note in warnings)
            raise InputError(f"{source}: {found}, and a test needs at least two.{causes}")
        if len(studies) > MAX_I:
            raise InputError(f"{source}: {len(studies):,} studies is past the limit of {MAX_I:,}.")


def _marked_rows(
    header: Header, rows: list[Row], marks: Mapping[str, Any]
) -> tuple[set[int], list[int]]:
    """The rows that have any of these values in these columns, and the columns."""

    def key(cell: Any) -> Any:
        text = unicodedata.normalize("NFKC", as_text(cell)).casefold().rstrip(".,;")
        return min(x.values()) if (x := readings(cell)) else text

    found, columns = set[int](), [header.named(str(name)) for name in marks]
    for k, values in zip(columns, marks.values(), strict=True):
        keys = {row: key(cells[k]) for row, cells in rows}
        for value in as_names(values):
            wanted = key(value)
            if not (own := {row for row in keys if keys[row] == wanted}):
                texts = dict.fromkeys(filter(None, (as_text(cells[k]) for _, cells in rows)))
                raise InputError(
                    f"{header.sheet.name}: no row has '{value}' in the column '{header.names[k]}', "
                    f"so --reverse would turn none. {suggest(value, texts)}"
                )
            found |= own
    return found, columns


def _labels_of(name: str) -> set[str]:
    return set(words_of(name)).union(*(part.label for part in parts_of(name)))


def _about_times(header: Header, layout: Layout) -> list[str]:
    """Means of one group at two times that were mapped as arms.

    One size for both rules that out.
    """
    means = [layout.columns[role] for role in ("mean_t", "mean_c") if role in layout.columns]
    if not means:
        return []
    is_timed = are_two_times(*({*words_of(header.names[k])} for k in means))
    if "n" in layout.columns and (is_timed or header.roles.correlations()):
        raise InputError(f"{header.place}: {same_people(header, means)}")
    return [f"going by their names, {same_people(header, means)}"] if is_timed else []


def _with_control(header: Header, layout: Layout, wanted: list[str]) -> Layout:
    """The layout, turned so that the control arm is the one whose columns bear this name."""
    if not wanted or layout.kind == "rows":
        return layout

    def bears(column: int) -> bool:
        turns = {turn[1:] for turn in header.roles.turns[column]}  # where both arms have one name
        return set(words_of(wanted[-1])) <= _labels_of(header.names[column]) | turns

    control, treated = f"{layout.outcome}_c", f"{layout.outcome}_t"
    for turned in (layout, layout.swapped()) if layout.kind == "arms" else ():
        if bears(turned.columns[control]) and not bears(turned.columns[treated]):
            return replace(turned, is_oriented=True)
    raise InputError(
        f"{header.place}: no one arm's columns are named '{wanted[-1]}'. Check --control, or map "
        f"the control arm like --column {control}=NAME."
    )
