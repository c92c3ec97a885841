"""A workbook's sheets as rows, with their size checked before they are loaded.

The reader fills the whole rectangle out to the furthest cell, however empty it is, and ends the
process if memory runs out. An xls sheet is small by its format, and needs no check.
"""

import contextlib
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ....core.system.console import log_silenced
from ....core.system.errors import InputError, suggest
from .text import MOST_CELLS, MOST_COLUMNS, MOST_ROWS

Place = tuple[int, int]  # a cell's row and column, from 1

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_XLSB_ROW, _XLSB_VALUES = 0, range(2, 12)  # kinds of record
_MOST_UNPACKED = 400 * 2**20
_ODD_DATE = "A huge number may be formatted as a date or a time: format it as a number."


def check_extent(filled: list[Place], name: str, title: str) -> None:
    """Refuse a sheet with cells at these places, if its rectangle is past a limit."""
    lowest = max(filled, default=(0, 0))
    rightmost = max(filled, key=lambda place: place[::-1], default=(0, 0))
    rows, columns = lowest[0], rightmost[1]
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        cells = " and ".join(dict.fromkeys(_cell_name(*cell) for cell in (lowest, rightmost)))
        raise InputError(
            f"{name}: the sheet '{title}' reaches to the cell {cells}, and so is too large to "
            "read. If that is a stray entry, delete it; or copy the studies to a new sheet."
        )


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(65 + last) + letters
    return f"{letters}{row}"


def xlsx_cells(archive: zipfile.ZipFile, title: str) -> list[Place]:
    """The lowest filled cell of each column of one sheet; none if this is no xlsx file."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheet = next(node for node in book.iterfind(".//{*}sheet") if node.get("name") == title)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(node.attrib["Target"] for node in links if node.get("Id") == link)
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (KeyError, StopIteration, ElementTree.ParseError):
        return []
    last_rows = {match[1]: match[2] for match in _FILLED_CELL.finditer(xml)}
    return [(int(row), _column_number(letters)) for letters, row in last_rows.items()]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def other_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, list[Place]]]:
    """Each sheet of an ods or xlsb file, with the last filled cell of each of its rows."""
    for path in archive.namelist():
        if path == "content.xml":
            yield from _ods_sheets(archive)
        elif found := re.fullmatch(r"xl/worksheets/([^/]+)\.bin", path):
            yield found[1], _xlsb_cells(archive.read(path))


def _ods_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, list[Place]]]:
    """One element can stand for any number of equal rows or cells."""
    row = 0
    filled = list[Place]()
    with archive.open("content.xml") as file:
        for _, node in ElementTree.iterparse(file):
            if node.tag == f"{_TABLE}table-row":
                row += int(node.get(f"{_TABLE}number-rows-repeated", 1))
                column = last = 0
                for cell in node:
                    column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    if any(key.endswith(("value", "value-type", "formula")) for key in cell.attrib):
                        last = column
                filled += [(row, last)] if last else []
                node.clear()
            elif node.tag == f"{_TABLE}table":
                yield node.get(f"{_TABLE}name", ""), filled
                row = 0
                filled = []


def _xlsb_cells(data: bytes) -> list[Place]:
    """A record is its kind and its length, in seven bits a byte, and then its contents."""
    at = 0
    row = 0
    last_columns = dict[int, int]()
    while at < len(data):
        numbers = []
        for _ in ("kind", "length"):
            size = next(k for k in range(1, 5) if k == 4 or data[at + k - 1] < 128)
            numbers.append(sum((data[at + k] & 127) << 7 * k for k in range(size)))
            at += size
        kind, length = numbers
        index = int.from_bytes(data[at : at + 4], "little") + 1
        if kind == _XLSB_ROW:
            row = index
        elif kind in _XLSB_VALUES:
            last_columns[row] = max(index, last_columns.get(row, 0))
        at += length
    return list(last_columns.items())


def worksheets(raw: bytes, name: str, wanted: str | int | None) -> dict[str, Iterator[Any]]:
    """The numbered rows of each sheet, or of the one wanted, by its title."""
    from python_calamine import CalamineWorkbook

    def rows(title: str) -> Iterator[Any]:
        with _damage_reported(f"{name}: cannot read '{title}'"):
            check_extent(xlsx_cells(archive, title) if archive else [], name, title)
            worksheet = book.get_sheet_by_name(title)
        last_row, last_column = worksheet.end or (0, 0)
        check_extent([(last_row + 1, last_column + 1)], name, title)
        with _damage_reported(f"{name}: cannot read the cells of '{title}'", _ODD_DATE):
            cells = worksheet.to_python(skip_empty_area=False)
        for (top, left), (bottom, _) in worksheet.merged_cell_ranges or ():
            if top < len(cells) and left < len(cells[top]):
                for row in cells[top : bottom + 1]:  # an outcome's name, merged down its studies
                    row[left] = cells[top][left]
        yield from enumerate(cells, 1)

    with _damage_reported(f"{name}: not a readable workbook"):
        archive = _checked_archive(raw, name) if raw.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    titles = book.sheet_names
    if not titles:
        raise InputError(f"{name}: the workbook has no readable sheet. Save it again.")
    if wanted is not None:
        by_name = {str(k): title for k, title in enumerate(titles, 1)}
        by_name |= {title.strip().casefold(): title for title in titles}
        if str(wanted).strip().casefold() not in by_name:
            raise InputError(f"{name} has no sheet '{wanted}'. {suggest(str(wanted), titles)}")
        titles = [by_name[str(wanted).strip().casefold()]]
    return {title: rows(title) for title in titles}


@contextlib.contextmanager
def _damage_reported(what: str, mend: str = "Save it again.") -> Iterator[None]:
    """A damaged file can fail in the archive, a decompressor, the XML or the reader itself.

    The reader is in Rust, whose failures are no `Exception`, and which prints them too.
    """
    try:
        with log_silenced():
            yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(f"{what} ({error}). {mend}") from None


def _checked_archive(raw: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    size = sum(entry.file_size for entry in archive.infolist())
    if size > _MOST_UNPACKED:
        raise InputError(
            f"{name}: it unpacks to {size >> 20:,} MB, past the limit of {_MOST_UNPACKED >> 20} "
            "MB. Copy the studies to a new workbook."
        )
    for title, filled in other_sheets(archive):
        check_extent(filled, name, title)
    return archive
