"""The way in: a user's file or data frame as the meta-analyses that it holds."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..system.errors import InputError, counted, listed
from ..theory.limits import MAX_I
from .cells.sources import open_sheets
from .roles.alignment import aligned_rows
from .roles.header import Header, find_header
from .roles.layouts import Layout
from .roles.names import parts_of, words_of
from .studies import doubts
from .studies.choice import choose_layout, flags_for
from .studies.groups import FEW, Reader
from .studies.review import Review
from .studies.splitting import Portion, pick, split
from .studies.study import Study

_MOST_WARNINGS = 8  # about single analyses; each result holds all of its own


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The user's say in how a table is read. `homogeneity_test` describes each."""

    by: str | Sequence[str] | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    drop_small: bool = False
    equal_arms: bool = False
    control: str | Sequence[str] | None = None
    analysis: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}. Give '.' or ','.")
        if not isinstance(self.columns, Mapping | None):
            raise InputError(f"columns is {self.columns!r}. Give a mapping: {{'n_t': 'Treated'}}.")


def _names(given: Any) -> list[str]:
    """An option that takes none, one or several names, as a list."""
    return [
        str(x) for x in (given if isinstance(given, list | tuple) else [given]) if x is not None
    ]


@dataclass(frozen=True)
class MetaAnalysis:
    """Studies to be tested together, with the warnings about them and how they were read."""

    group: str | None
    studies: list[Study]
    warnings: list[str]
    columns: dict[str, str]  # the name of each role's
    notes: list[str]


@dataclass(frozen=True)
class Contents:
    analyses: list[MetaAnalysis]
    skipped: dict[str, str]  # why, by title
    is_split: bool  # whether the table was taken as several meta-analyses


def read_contents(data: Any, options: ReadOptions) -> Contents:
    """Read a table, and give its warnings. One meta-analysis that is faulty stops no other."""
    mapping = {role: str(name) for role, name in (options.columns or {}).items()}
    if "var" in mapping and not mapping.keys() & {"mean", "arm"}:  # then it is the effect's
        mapping["variance"] = mapping.pop("var")
    sheets = open_sheets(data, options.sheet, options.encoding)
    header = find_header(sheets, mapping, options.equal_arms)
    rows = aligned_rows(header)
    source = header.sheet.name
    by = [header.named(name) for name in _names(options.by)]
    review = Review(header.names)
    if review.numbering:  # its other columns hold the effects in whatever measure it chose
        header = replace(header, layouts=header.layouts[:1])
    layout, shared = choose_layout(header, rows, options.decimal)
    layout = _with_control(header, layout, _names(options.control))
    reader = Reader(header, layout, rows, by, options.decimal, bool(review.numbering))
    controls = list[str]()
    is_assumed = not layout.is_oriented
    if layout.kind == "rows" and rows:
        controls, is_assumed = reader.controls(rows, _names(options.control))
    if is_assumed:
        shared.append(
            "the names do not say which arm is the control, so the second is taken. That sets only "
            "the sign of the effects; to turn it, add --control NAME."
        )
    sections = review.sections(rows, layout, by) if review.numbering else None
    portions, stray = split(sections, rows, by)
    is_split = bool(by) or len(portions) > 1
    if options.analysis is not None:
        portions = pick(portions, str(options.analysis), source)
        is_split = len(portions) > 1
    elif not is_split:
        portions = [replace(portion, title=None) for portion in portions]

    columns = {role: header.names[k] for role, k in layout.columns.items()}
    notes = _how_read(header, layout, reader, controls)
    analyses = []
    skipped = {}
    for portion in portions:
        try:
            studies, own = _read(portion, reader, controls, options, header, layout)
            analyses.append(MetaAnalysis(portion.title, studies, own, columns, notes))
        except InputError as error:
            if len(portions) == 1:
                raise
            skipped[portion.title or ""] = str(error).removeprefix(source).lstrip(",: ").rstrip(".")
    if not analyses:
        why = listed((f"'{title}': {reason}" for title, reason in skipped.items()), 3)
        raise InputError(f"{source}: nothing can be tested. {why or 'It has no studies'}.")
    shared += [*doubts.about_mapping(header), *_about_file(header, analyses, skipped, stray, by)]
    _warn(source, shared, analyses)
    analyses = [replace(each, warnings=shared + each.warnings) for each in analyses]
    return Contents(analyses, skipped, is_split)


def _with_control(header: Header, layout: Layout, wanted: list[str]) -> Layout:
    """The layout, turned so that the control arm is the one whose columns bear this name."""
    if not wanted or layout.kind == "rows":
        return layout

    def bears(column: int) -> bool:
        name = header.names[column]
        words = set(words_of(name)).union(*(part.label for part in parts_of(name)))
        return set(words_of(wanted[-1])) <= words

    for turned in (layout, layout.swapped()) if layout.kind == "arms" else ():
        if bears(turned.columns["mean_c"]) and not bears(turned.columns["mean_t"]):
            return replace(turned, is_oriented=True)
    raise InputError(
        f"{header.place}: no one arm's columns are named '{wanted[-1]}'. Check --control, or map "
        "the control arm like --column mean_c=NAME."
    )


def _read(
    portion: Portion,
    reader: Reader,
    controls: list[str],
    options: ReadOptions,
    header: Header,
    layout: Layout,
) -> tuple[list[Study], list[str]]:
    """One meta-analysis's studies, and the warnings about them."""
    source = header.sheet.name
    if portion.skipped:
        raise InputError(f"{source}: {portion.skipped}.")
    group = reader.read(portion.rows, controls, options.drop_small, portion.number is not None)
    studies = group.studies
    notes = group.warnings()
    if len(studies) < 2:
        found = f"only 1 usable study (row {studies[0].row})" if studies else "no usable study"
        found = found if portion.rows else f"no studies under row {header.row}"
        causes = "".join(f" It {note}" for note in notes)
        raise InputError(f"{source}: {found}, and a test needs at least two.{causes}")
    if len(studies) > MAX_I:
        raise InputError(f"{source}: {len(studies):,} studies is past the limit of {MAX_I:,}.")
    if portion.subgroup_rows:
        notes.append(f"left out {counted(portion.subgroup_rows, 'row')} meant for subgroups only.")
    notes += doubts.about_effects(studies, layout) + doubts.about_dependence(studies)
    if reader.unused:
        notes += doubts.about_variances(studies, header, layout, reader)
    return studies, notes


def _how_read(header: Header, layout: Layout, reader: Reader, controls: list[str]) -> list[str]:
    """Sentences on which arm is the treatment, and on what was assumed or not used."""
    names = {role: header.names[k] for role, k in layout.columns.items()}
    notes = []
    if layout.kind == "arms":
        notes.append(f"The treatment is the arm of '{names['mean_t']}': g is it minus the control.")
    elif layout.kind == "rows":
        notes.append(
            f"The control is {listed(map(repr, controls))}, and any other arm is a treatment."
        )
    if "n" in names and layout.kind != "rows":
        notes.append(f"'{names['n']}' is split into equal arms.")
    if reader.unused:
        unused = "/".join(header.names[k] for k in reader.unused.values())
        flags = flags_for(header, reader.effect | reader.unused)
        notes.append(f"The file's own {unused} goes unused. To use it instead of sizes: {flags}")
    if not names.keys() & {"n", "n_t"}:
        mend = "--column n_t=NAME --column n_c=NAME"
        mend += ", or --equal-arms to split the total N" if "n" in header.roles.suggested else ""
        notes.append(
            "The effects and their variances are used as given. The corrected tests need the arm "
            f"sizes of standardized mean differences: add {mend}."
        )
    return notes


def _about_file(
    header: Header,
    analyses: list[MetaAnalysis],
    skipped: dict[str, str],
    stray: list[int],
    by: list[int],
) -> list[str]:
    """The warnings that concern every meta-analysis in the table."""
    notes = []
    if stray:
        lacking = "/".join(header.names[k] for k in by)
        notes.append(
            f"left out {counted(len(stray), 'row')} with no {lacking}: {listed(stray, FEW)}."
        )
    texts = (text for a in analyses for text in (a.group or "", *(s.label for s in a.studies)))
    if header.sheet.guessed_encoding and not all(map(str.isascii, texts)):
        notes.append("not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
    reasons = [f"no test for '{title}', which is skipped: {why}." for title, why in skipped.items()]
    if len(reasons) > FEW:
        reasons[FEW:] = [f"{len(reasons) - FEW:,} more analyses are skipped."]
    return notes + reasons


def _warn(source: str, shared: list[str], analyses: list[MetaAnalysis]) -> None:
    own = [f"{a.group}: {note}" if a.group else note for a in analyses for note in a.warnings]
    if len(analyses) > 1 and len(own) > _MOST_WARNINGS:
        more = len(own) - _MOST_WARNINGS
        own[_MOST_WARNINGS:] = [f"{more:,} more warnings; --analysis or --json shows each one's."]
    for note in (*shared, *own):
        warnings.warn(f"{source}: {note}", stacklevel=4)
