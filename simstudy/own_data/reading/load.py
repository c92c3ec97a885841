"""The way in: a user's file or data frame as the meta-analyses that it holds."""

import contextlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

from ...core.system.errors import InputError, counted, listed
from .cells.sources import Row, open_sheets
from .cells.text import has_value
from .options import ReadOptions, as_names
from .roles.body import Body, read_body
from .roles.header import Header, find_header
from .roles.lacking import what_is_lacking
from .roles.layouts import Layout
from .studies.choice import choose_layout
from .studies.groups import FEW
from .studies.review import Review
from .studies.splitting import pick, split, tables_in
from .table import MetaAnalysis, StudyRows

_MOST_WARNINGS = 8  # about single analyses; each result holds all of its own


@dataclass(frozen=True)
class Contents:
    analyses: list[MetaAnalysis]
    skipped: dict[str, str]  # why, by title
    is_split: bool  # whether the table was taken as several meta-analyses


def read_contents(data: Any, options: ReadOptions) -> Contents:
    """Read a table, and give its warnings. One meta-analysis that is faulty stops no other."""
    header = find_header(open_sheets(data, options.sheet, options.encoding), options)
    if not header.layouts:
        raise InputError(f"{header.place}: {what_is_lacking(header)}")
    body = read_body(header)
    header = _without_empty_precisions(header, body.rows)
    review = Review(header.names, options.effect)
    if review.numbering:  # its other columns hold the effects in whatever measure it chose
        header = replace(header, layouts=[_layout_of_review(header, body.rows, review)])
    return _contents(header, body, review)


def _layout_of_review(header: Header, rows: list[Row], review: Review) -> Layout:
    """The first layout, or the counts if only they give any of the analyses that are wanted."""
    (first, *others), options = header.layouts, header.options
    by = [header.named(name) for name in as_names(options.by)]
    for layout in (first, *(each for each in others if each.has_counts)):
        portions, _ = split(review.sections(rows, layout, by), by)
        if options.analysis is not None:
            with contextlib.suppress(InputError):  # which is raised again when they are read
                portions = pick(portions, str(options.analysis), header.sheet.name)
        if any(not portion.skipped for portion in portions):
            return layout
    return first


def _without_empty_precisions(header: Header, rows: list[Row]) -> Header:
    """An empty column of standard errors must not hide the limits beside it."""
    offered = {k for role in ("variance", "se") for k in header.roles.suggested.get(role, ())}
    offered -= {*header.roles.mapped.values()}
    empty = {k for k in offered if not any(has_value(cells[k]) for _, cells in rows)}
    rest = header.without(empty) if empty else header
    return rest if rest.layouts else header


def _contents(header: Header, body: Body, review: Review) -> Contents:
    source, options, rows = header.sheet.name, header.options, body.rows
    by = [header.named(name) for name in as_names(options.by)]
    choice = choose_layout(header, rows)
    table = StudyRows(header, rows, choice, by, review.columns)
    if review.numbering:
        wholes, shared = review.sections(rows, table.layout, by), list[str]()
    else:
        wholes, shared = tables_in(rows, body.titles)
    portions, stray = split(wholes, by)
    is_split = bool(by) or len(portions) > 1
    if options.analysis is not None:
        portions = pick(portions, str(options.analysis), source)
        is_split = len(portions) > 1
    elif not is_split:
        portions = [replace(portion, number="", name="") for portion in portions]

    analyses = []
    skipped = {}
    for portion in portions:
        try:
            analyses.append(table.read(portion))
        except InputError as error:
            if len(portions) == 1:
                raise
            skipped[portion.title] = str(error).removeprefix(source).lstrip(",: ").rstrip(".")
    if not analyses:
        why = listed((f"'{title}': {reason}" for title, reason in skipped.items()), 3)
        raise InputError(f"{source}: nothing can be tested. {why or 'It has no studies'}.")
    shared += [*table.warnings, *_about_file(header, analyses, skipped, stray, by)]
    _warn(source, shared, analyses)
    analyses = [replace(each, warnings=shared + each.warnings) for each in analyses]
    return Contents(analyses, skipped, is_split)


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
        count = counted(len(stray), "row")
        notes.append(f"left out {count} with no {lacking}: {listed(stray, FEW)}.")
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
        warnings.warn(f"{source}: {note}", stacklevel=5)
