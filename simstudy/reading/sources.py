"""A user's file or data frame as rows of cells, before anything is known of their meaning."""

import csv
import io
import os
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..system.errors import InputError, suggest
from ..system.files import decode, read_limited
from ..theory.limits import MAX_I

_MEGABYTES = 100
_MOST_ROWS = 10 * MAX_I
_DELIMITERS = (",", ";", "\t", "|", " ")

Row = tuple[int, list[Any]]  # the number that the user sees, and the cells


@dataclass(frozen=True)
class Sheet:
    """One way to see the input: a worksheet, or text split at one delimiter."""

    name: str
    rows: Iterator[Row]
    worksheet: str | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False
    quoted_starts: frozenset[int] = frozenset()  # the lines that begin with a quotation mark


def open_sheets(data: Any, sheet: str | int | None, encoding: str | None) -> list[Sheet]:
    if isinstance(data, str | os.PathLike):
        name = "standard input" if data == "-" else os.fspath(data)
        raw = read_limited(sys.stdin.buffer if data == "-" else Path(data), name, _MEGABYTES)
    elif hasattr(data, "columns") or isinstance(data, Mapping | list):
        name, raw = "data", None
    else:
        raise InputError(f"data is a {type(data).__name__}. Give a data frame or a file's path.")
    if raw and raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _worksheets(raw, name, sheet)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'. Drop --sheet.")
    if raw is None or raw.startswith(b"PAR1"):
        return [Sheet(name, _frame_rows(data if raw is None else io.BytesIO(raw), name))]
    text, guessed = decode(raw, name, encoding)
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's way to name the delimiter
    if text.count("\n") > _MOST_ROWS:
        raise InputError(f"{name}: more than the limit of {_MOST_ROWS:,} rows. Split the file.")
    quoted = frozenset(k for k, line in enumerate(text.split("\n"), 1) if line.startswith('"'))
    return [
        Sheet(name, _text_rows(text, delimiter, name), None, delimiter, guessed, quoted)
        for delimiter in (declared.groups() if declared else _DELIMITERS)
    ]


def _text_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rows after it without any complaint.
            if any("\n" in cell and _swallows_a_row(cell, delimiter) for cell in cells):
                raise csv.Error("a quotation mark is opened and not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}. Check the quotation marks.") from None


def _swallows_a_row(cell: str, delimiter: str) -> bool:
    return len(re.findall(rf"{re.escape(delimiter)} *-?\d", cell)) >= 3


def _worksheets(raw: bytes, name: str, wanted: str | int | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(title: str) -> Iterator[Row]:
        try:
            worksheet = book.get_sheet_by_name(title)
        except CalamineError as error:
            raise InputError(f"{name}: cannot read '{title}': {error}. Save it again.") from None
        last_row, last_column = worksheet.end or (0, 0)
        if last_row > _MOST_ROWS or last_row * last_column > 20 * _MOST_ROWS:
            raise InputError(f"{name}: '{title}' is too large. Copy the studies to a new sheet.")
        cells = worksheet.to_python(skip_empty_area=False)
        for (top, left), (bottom, _) in worksheet.merged_cell_ranges or ():
            if top < len(cells) and left < len(cells[top]):
                for row in cells[top : bottom + 1]:  # an outcome's name, merged down its studies
                    row[left] = cells[top][left]
        yield from enumerate(cells, 1)

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except CalamineError as error:
        raise InputError(f"{name}: not a readable workbook ({error}). Save it again.") from None
    titles = book.sheet_names
    if wanted is not None:
        by_name = {str(k): title for k, title in enumerate(titles, 1)}
        by_name |= {title.strip().casefold(): title for title in titles}
        if str(wanted).strip().casefold() not in by_name:
            raise InputError(f"{name} has no sheet '{wanted}'. {suggest(str(wanted), titles)}")
        titles = [by_name[str(wanted).strip().casefold()]]
    return [Sheet(f"{name}, sheet '{title}'", rows(title), title) for title in titles]


def _frame_rows(data: Any, name: str) -> Iterator[Row]:
    """The header is row 0, so that the first study is row 1."""
    import pandas as pd
    import pyarrow as pa

    try:
        if isinstance(data, io.BytesIO):
            data = pd.read_parquet(data)
        frame = data.to_pandas() if hasattr(data, "to_pandas") else pd.DataFrame(data)
    except (pa.ArrowException, OSError, ValueError, TypeError) as error:
        raise InputError(f"{name}: not a readable table ({error}). Save it again.") from None
    if len(frame) > _MOST_ROWS:
        raise InputError(f"{name}: more than the limit of {_MOST_ROWS:,} rows. Split the table.")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = ["" if n is None or n in frame.columns else n for n in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    yield 0, [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    yield from enumerate(frame.astype(object).where(frame.notna(), None).to_numpy().tolist(), 1)
