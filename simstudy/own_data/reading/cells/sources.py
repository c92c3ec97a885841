"""A file or a data frame as rows of cells."""

import contextlib
import csv
import io
import json
import os
import re
import struct
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ....core.system.console import readable
from ....core.system.errors import InputError
from ....core.system.files import decode, read_limited
from .text import MOST_CELLS, MOST_MEGABYTES, check_size, has_numbers
from .workbook import worksheets

SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_CELLS = 20_000  # that are looked at
_OLD_STATA_VERSIONS = range(102, 116)
_LONGEST_LINE = 2**20
_WRITE_CSV = 'write.csv({}, "studies.csv", row.names = FALSE)'
_R_SCRIPTS = {
    ".rds": _WRITE_CSV.format("readRDS({name})"),
    ".rda": _WRITE_CSV.format("get(load({name}))"),
}

Row = tuple[int, list[Any]]  # the number that the user sees, and the cells


def likeliest_first(lines: list[str]) -> list[str]:
    """The separators that make a table of these lines, the best first; or all, if none does.

    Words have spaces between them in any file, so those serve only if no other separator parts
    the text into a header and rows of its width.
    """
    merits = {separator: _merit(lines, separator) for separator in SEPARATORS}
    if any(merits[separator][1] for separator in SEPARATORS[:-1]):
        del merits[" "]
    return sorted((x for x in merits if merits[x][0]), key=lambda x: -merits[x][0]) or [*SEPARATORS]


def _merit(lines: list[str], separator: str) -> tuple[float, bool]:
    """How many digits stand in cells that are whole values, and if all rows fit under a header.

    A wrong separator tears numbers apart or leaves them joined, as the comma does to `21,4;5,2`.
    Numbers in notes can mislead, so the count is trebled if a row of words stands above the
    numbers and is as wide as they are. Spaces stand in any file, so theirs is halved.
    """
    top = [*islice(filter(str.strip, lines), 1000)]
    if not any(separator in line for line in top):
        return 0.0, False
    room = _MOST_CELLS // (1 + max(sum(map(line.count, SEPARATORS)) for line in top))
    rows = []  # each one's width and digits
    with contextlib.suppress(csv.Error):
        records = csv.reader(top[: max(room, 10)], delimiter=separator, skipinitialspace=True)
        for cells in records:
            values = [x for x in cells[:_MOST_CELLS] if has_numbers(x)]
            rows.append((len(cells), sum(map(str.isdigit, "".join(values)))))
    widths = Counter(width for width, digits in rows if digits and width > 1)
    if not widths:
        return 0.0, False
    usual = widths.most_common(1)[0][0]
    first = next(k for k, (width, digits) in enumerate(rows) if digits and width == usual)
    is_headed = any(width > 1 and abs(width - usual) <= 1 for width, _ in rows[:first])
    digits = sum(digits for width, digits in rows if width > 1)
    is_regular = first > 0 and all(width == usual for width, _ in rows[first - 1 :])
    return digits * (3 if is_headed else 1) * (0.5 if separator == " " else 1), is_regular


def is_stata(raw: bytes) -> bool:
    """A newer file opens with a tag, and an older with its version, byte order and the type 1."""
    is_old = raw[1:3] in (b"\1\1", b"\2\1") and raw[0] in _OLD_STATA_VERSIONS
    return is_old or raw.startswith(b"<stata_dta>")


def frame_rows(data: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
    """The rows of a table, or of a Parquet or Stata file's bytes. The header is row 0."""
    import pandas as pd
    import pyarrow as pa

    try:
        if isinstance(data, bytes):
            data = _stata(data) if is_stata(data) else _parquet(data, name)
        frame = data.to_pandas() if hasattr(data, "to_pandas") else pd.DataFrame(data)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, TypeError, KeyError, struct.error) as error:
        raise InputError(f"{name}: not a readable table ({error}). Save it again.") from None
    check_size(name, *frame.shape)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = ["" if n is None or n in frame.columns else n for n in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    yield 0, [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    yield from enumerate(frame.astype(object).where(frame.notna(), None).to_numpy().tolist(), 1)


def _parquet(raw: bytes, name: str) -> Any:
    import pandas as pd
    import pyarrow.parquet as pq

    layout = pq.read_metadata(io.BytesIO(raw))
    check_size(name, layout.num_rows, layout.num_columns)
    groups = (layout.row_group(k) for k in range(layout.num_row_groups))
    values = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
    check_size(name, min(layout.num_rows, values), values // max(layout.num_rows, 1))  # lists too
    return pd.read_parquet(io.BytesIO(raw))


def _stata(raw: bytes) -> Any:
    """Stata keeps most numbers in single precision, so each is taken as it would be printed."""
    import pandas as pd

    frame = pd.read_stata(io.BytesIO(raw))
    single = frame.select_dtypes("float32").columns
    return frame.astype(dict.fromkeys(single, str)).astype(dict.fromkeys(single, float))


@dataclass(frozen=True)
class Sheet:
    """One way to see the input: a worksheet, or text split at one delimiter."""

    name: str
    rows: Iterator[Row]
    worksheet: str | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False
    quoted_starts: frozenset[int] = frozenset()  # the lines that begin with a quotation mark
    is_plain_csv: bool = False  # a file of UTF-8 with commas, as other programs read it by default


def open_sheets(data: Any, sheet: str | int | None, encoding: str | None) -> list[Sheet]:
    """Every way to see a path, standard input or a data frame as rows, the likeliest first."""
    if isinstance(data, str | os.PathLike):
        name = "standard input" if data == "-" else readable(os.fspath(data))
        raw = read_limited(sys.stdin.buffer if data == "-" else Path(data), name, MOST_MEGABYTES)
    elif hasattr(data, "columns") or isinstance(data, Mapping | list):
        name, raw = "data", None
    else:
        raise InputError(f"data is a {type(data).__name__}. Give a data frame or a file's path.")
    if raw and raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        found = worksheets(raw, name, sheet).items()
        return [Sheet(f"{name}, sheet '{title}'", rows, title) for title, rows in found]
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'. Drop --sheet.")
    if raw is None or raw.startswith(b"PAR1") or is_stata(raw):
        return [Sheet(name, frame_rows(data if raw is None else raw, name))]
    _refuse_other_programs(raw, name)
    text, guessed = decode(raw, name, encoding)
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's way to name the delimiter
    check_size(name, text.count("\n"), 1)
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise InputError(
            f"{name}, row {lines.index(longest) + 1}: {len(longest):,} characters is past the "
            f"limit of {_LONGEST_LINE:,} for a line. Each study needs a row of its own."
        )
    if (cells := max(map(text.count, SEPARATORS[:-1]))) > MOST_CELLS:
        check_size(name, len(lines), -(-cells // len(lines)))
    lines = _without_outer_quotes(lines)
    is_plain = data != "-" and raw.replace(b"\r\n", b"\n") == "\n".join(lines).encode(
        errors="replace"
    )
    quoted = frozenset(k for k, line in enumerate(lines, 1) if line.startswith('"'))
    return [
        Sheet(name, _text_rows(lines, x, name), None, x, guessed, quoted, is_plain and x == ",")
        for x in (declared.groups() if declared else likeliest_first(lines))
    ]


def _without_outer_quotes(lines: list[str]) -> list[str]:
    """A spreadsheet that took each whole line for one cell saves it in one pair of quotes."""
    inner = [line.strip()[1:-1] for line in lines]
    for line, text in zip(lines, inner, strict=True):
        if line.strip() not in ("", f'"{text}"') or '"' in text.replace('""', ""):
            return lines
    return [text.replace('""', '"') for text in inner]


def _refuse_other_programs(raw: bytes, name: str) -> None:
    """Name a file of R or SPSS for what it is, with the line that exports it."""
    suffix = Path(name).suffix.lower().replace(".rdata", ".rda")
    is_packed = raw.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ"))
    if raw.startswith((b"RDX", b"X\n\0")) or (is_packed and suffix in _R_SCRIPTS):
        kind = ".rda" if raw.startswith(b"RDX") else suffix if is_packed else ".rds"
        line = _R_SCRIPTS[kind].format(name=json.dumps(name, ensure_ascii=False))
        raise InputError(f"{name} is a data file of R. Export it there with: {line}")
    if raw.startswith((b"$FL2", b"$FL3")):
        raise InputError(
            f"{name} is a data file of SPSS. Export it there with: "
            "SAVE TRANSLATE /OUTFILE='studies.csv' /TYPE=CSV /FIELDNAMES /CELLS=LABELS."
        )
    if is_packed and b"\0" in raw[:1000]:
        raise InputError(f"{name} is compressed. Unpack it, or if it is R's, export it as CSV.")


def _text_rows(lines: list[str], delimiter: str, name: str) -> Iterator[Row]:
    """The records of a text, each numbered by its first line."""
    reader = csv.reader((f"{x}\n" for x in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            check_size(f"{name}, row {first}", 1, len(cells))
            if _swallows_a_row(lines[first - 1 : reader.line_num], cells, delimiter):
                raise csv.Error("a quotation mark is opened and not closed")
            yield first, cells
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {first}: {error}. Check the quotation marks.") from None


def _swallows_a_row(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Whether a record that runs over lines is several rows, joined by a stray quotation mark.

    A real note ends with a quotation mark at the end of its cell. Two stray marks can do that too,
    but then each line by itself has as many values as the whole record.
    """
    mark = re.escape(delimiter)
    if len(lines) < 2 or not any(
        "\n" in cell and len(re.findall(rf"{mark} *-?\d", cell)) >= 3 for cell in cells
    ):
        return False
    if all(line.count(delimiter) + 1 == len(cells) for line in lines):
        return True
    trimmed = re.sub(rf'" +(?={mark}|$)', '"', "\n".join(lines))
    try:
        list(csv.reader([trimmed], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return False
