"""The way in: a user's file or data frame as the meta-analyses that it holds."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..system.errors import InputError, listed
from ..theory.limits import MAX_I
from .columns import find_header
from .sources import open_sheets
from .studies import Group, Study, read_groups


@dataclass(frozen=True)
class MetaAnalysis:
    """Studies to be tested together, and the warnings that were given about them."""

    group: str | None
    studies: list[Study]
    warnings: list[str]


def read_analyses(
    data: Any,
    *,
    by: str | None,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
    decimal: str | None,
    encoding: str | None,
    drop_small: bool,
) -> list[MetaAnalysis]:
    """One meta-analysis, or with `by` one for each value in that column."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. Give '.' or ','.")
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}. Give a mapping, like {{'n_t': 'Treated'}}.")
    mapping, by = {k: str(v) for k, v in (columns or {}).items()}, None if by is None else str(by)
    header = find_header(open_sheets(data, sheet, encoding), mapping)
    name = header.sheet.name
    groups = read_groups(header, by, decimal, drop_small)
    shared = groups.pop(None).warnings() if by and None in groups else []
    texts = [*groups, *(study.label for group in groups.values() for study in group.studies)]
    if header.sheet.guessed_encoding and not all(str(text).isascii() for text in texts):
        shared.append("not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
    testable = {key: group for key, group in groups.items() if len(group.studies) >= 2}
    untested = [_too_few(by, *entry) for entry in groups.items() if entry[0] not in testable]
    if testable:
        shared += [f"no test for {reason}." for reason in untested]
    for note in [*shared, *(note for group in groups.values() for note in group.warnings())]:
        warnings.warn(f"{name}: {note}", stacklevel=2)
    if not testable:
        reason = listed(untested, 3) or f"no studies under row {header.row}"
        raise InputError(f"{name}: {reason}. A test needs at least two studies.")
    if (most := max(len(group.studies) for group in testable.values())) > MAX_I:
        raise InputError(f"{name}: {most:,} studies is past the limit of {MAX_I:,}. Split them.")
    return [MetaAnalysis(key, g.studies, shared + g.warnings()) for key, g in testable.items()]


def _too_few(by: str | None, key: str | None, group: Group) -> str:
    count = (
        f"only 1 usable study (row {group.studies[0].row})" if group.studies else "no usable study"
    )
    return f"'{key}' in column '{by}', which has {count}" if by else count
