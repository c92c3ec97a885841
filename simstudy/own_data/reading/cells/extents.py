"""How far a workbook's cells reach, found without loading it.

The reader fills the whole rectangle out to the furthest cell, however empty it is, and ends the
process if memory runs out. An xls sheet is small by its format, and needs no check.
"""

import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from ....core.system.errors import InputError
from .limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS

Place = tuple[int, int]  # a cell's row and column, from 1

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_XLSB_ROW, _XLSB_VALUES = 0, range(2, 12)  # kinds of record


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
