"""A table whose layout is chosen, from which each meta-analysis is read."""

from dataclasses import dataclass, replace
from functools import cached_property

from ...core.system.errors import InputError, counted, listed
from ...core.theory.limits import MAX_I
from ...studies.effect_measures import EFFECT_MEASURES, GENERIC, SMD, EffectMeasure
from .cells.sources import Row
from .cells.text import as_text
from .options import ReadOptions, as_names
from .roles.header import Header
from .roles.lacking import same_people
from .roles.layouts import Layout
from .roles.measure_names import Named, measure_named
from .roles.names import are_two_times, parts_of, words_of
from .studies import doubts
from .studies.choice import ChosenLayout
from .studies.dependence import about_dependence, multilevel_note
from .studies.groups import Reader
from .studies.own_variances import own_layout, own_variances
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
        options: ReadOptions,
        is_review: bool,
    ) -> None:
        self._header = header
        self._rows = rows
        self._by = by
        self._options = options
        self._is_review = is_review  # its other columns are of whatever measure it chose
        self._unused = [] if is_review else choice.unused
        self._asked = EFFECT_MEASURES.get(options.effect or "")
        self._measures = None if is_review else measure_column(header, rows)
        self.layout = _with_control(header, choice.layout, as_names(options.control))
        self._reader = Reader(header, self.layout, rows, by, options.decimal)
        self.warnings = [*choice.warnings, *_about_times(header, self.layout)]
        self._controls = list[str]()
        is_assumed = not self.layout.is_oriented
        if self.layout.kind == "rows" and rows:
            self._controls, is_assumed = self._reader.controls(rows, as_names(options.control))
        if is_assumed:
            self.warnings.append(
                "the names do not say which arm is the control, so the second is taken. That sets "
                "only the sign of the effects; to turn it, add --control "
                + (
                    "1."
                    if any(header.roles.turns[k] for k in self.layout.columns.values())
                    else "NAME."
                )
            )
        if not is_review:
            self.warnings += doubts.about_change_columns(header, self.layout, rows)
            self.warnings += doubts.about_counts(header, self.layout, self._unused)

    def read(self, portion: Portion) -> MetaAnalysis:
        """One meta-analysis. An error if it cannot be tested."""
        header, options = self._header, self._options
        if portion.skipped:
            raise InputError(f"{header.sheet.name}: {portion.skipped}.")
        rows, stated, warnings = self._of_one_measure(portion.rows)
        reader, inferred, has_own = self._reading(rows, stated)
        layout, scale = reader.layout, inferred.scale
        group = reader.read(rows, scale, self._controls, options.drop_small, self._is_review)
        studies = group.studies
        warnings += group.warnings()
        self._check_number(studies, portion, warnings)
        if portion.subgroup_rows:
            left = counted(portion.subgroup_rows, "row")
            warnings.append(f"left out {left} meant for subgroups only.")
        may_be_g = scale.measure is SMD or (
            scale.measure is GENERIC and not (self._asked or has_own)
        )
        warnings += [*inferred.warnings, *doubts.about_effects(studies, layout, may_be_g)]
        warnings += doubts.about_spreads(studies)
        notes = self._how_read(layout, inferred, has_own)
        if scale.measure is SMD:
            mixed = doubts.about_change_rows(header, rows, studies)
            warnings += mixed
            notes += [] if mixed else doubts.about_negative_means(studies)
        if dependent := about_dependence(header, rows, studies):
            notes.append(multilevel_note(header, layout, scale))
        columns = {role: header.names[k] for role, k in layout.columns.items()}
        return MetaAnalysis(
            portion.title, scale.measure, studies, warnings + dependent, columns, notes, has_own
        )

    def _of_one_measure(self, rows: list[Row]) -> tuple[list[Row], Named | None, list[str]]:
        """The rows to pool, the measure that a column gives them, and any warning."""
        k, asked = self._measures, self._options.effect
        if k is None or (asked and self.layout.kind != "effect"):
            return rows, None, []
        named = {row: measure_named(as_text(cells[k])) for row, cells in rows}
        kept = [(row, cells) for row, cells in rows if (x := named[row]) and x.effect == asked]
        if kept and len(kept) < len(rows):
            left = counted(len(rows) - len(kept), "row")
            warning = f"left out {left} whose '{self._header.names[k]}' is not {asked}."
            return kept, stated_measure(self._header, k, kept), [warning]
        if self.layout.kind != "effect" and len({*named.values()}) > 1:  # the arms give any one
            return rows, None, []
        return rows, stated_measure(self._header, k, rows), []

    def _reading(self, rows: list[Row], stated: Named | None) -> tuple[Reader, Inferred, bool]:
        """How to read these rows, and whether the file's own variances take the sizes' place."""
        header, layout, decimal = self._header, self.layout, self._options.decimal
        if not layout.has_sizes:
            return *self._as_given(layout, rows, stated), False
        inferred = scale_of(header, layout, [], self._asked, stated)
        measure = inferred.scale.measure
        own = None if self._is_review else own_variances(header, layout, measure, rows, decimal)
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
        header, decimal = self._header, self._options.decimal
        reader = self._reader
        if layout is not self.layout:
            reader = Reader(header, layout, rows, self._by, decimal)
        numbers = [*reader.values.sound(rows).values()]
        if "low" in layout.columns:
            if (
                limits_symmetry(numbers) == "both"
                and self._measures is None
                and not self._is_review
            ):
                numbers = self._all_numbers or numbers
        elif not header.roles.mapped.keys() & {"se", "variance"}:
            # Limits beside a standard error can show that the effects are ratios.
            effect = dict([next(iter(layout.columns.items()))])
            for limits in header.roles.limits(*effect.values())[:1]:
                other = Reader(header, Layout("effect", effect | limits), rows, self._by, decimal)
                if limits_symmetry(found := [*other.values.sound(rows).values()]) == "log":
                    reader, numbers = other, found
        return reader, scale_of(header, reader.layout, numbers, self._asked, stated)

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

    def _how_read(self, layout: Layout, inferred: Inferred, has_own: bool) -> list[str]:
        """Sentences on the measure, on which arm is the treatment, and on what was not used."""
        header, measure = self._header, inferred.scale.measure
        names = {role: header.names[k] for role, k in layout.columns.items()}
        notes = [f"The measure is {measure.name}, as {inferred.because}."]
        if layout.kind == "arms" and names[f"{layout.outcome}_t"] != f"{layout.outcome}_t":
            treated = names[f"{layout.outcome}_t"]
            notes.append(f"The treatment is the arm of '{treated}', set against the control.")
        elif layout.kind == "rows":
            controls = listed(map(repr, self._controls))
            notes.append(f"The control is {controls}, and any other arm is a treatment.")
        if "n" in names and layout.kind != "rows" and "r" not in names:
            notes.append(f"'{names['n']}' is split into equal arms.")
        if measure is SMD and not self._is_review and (own := own_layout(header, layout, SMD)):
            unused = "/".join(header.names[k] for k in [*own.columns.values()][1:])
            flags = header.flags_for(own.columns)
            notes.append(
                f"The file's own {unused} goes unused. To use it instead of sizes: {flags}"
            )
        if measure in (SMD, GENERIC) and not (layout.has_sizes or has_own or self._unused):
            notes.append(_on_missing_sizes(header, measure))
        for other in self._unused:
            if other.has_counts and not layout.has_counts and other.kind == "arms":
                return [*notes, "The file has counts too. To use them, add --effect log_or."]
            if "r" in other.columns and not layout.has_sizes:
                return [
                    *notes,
                    "The file has correlations too. To use them, add --effect fisher_z.",
                ]
        return notes


def _on_missing_sizes(header: Header, measure: EffectMeasure) -> str:
    mend = "--column n_t=NAME --column n_c=NAME"
    if "n" in header.roles.suggested:
        mend += ", or --equal-arms to split the total N"
    condition = "" if measure is SMD else "if they are standardized differences between two arms, "
    return (
        "The effects and their variances are used as given. The corrected tests need the arm "
        f"sizes: {condition}add {mend}."
    )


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
