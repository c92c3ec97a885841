"""A workbook's sheets as rows, with their size checked before they are loaded."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ..system.errors import InputError, suggest
from .limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS

_MOST_UNPACKED = 400 * 2**20
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def worksheets(raw: bytes, name: str, wanted: str | int | None) -> dict[str, Iterator[Any]]:
    """The numbered rows of each sheet, or of the one wanted, by its title."""
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(title: str) -> Iterator[Any]:
        # The reader fills the whole rectangle out to the furthest cell, however empty it is.
        _check_extent(_furthest_cells(raw, title), name, title)
        try:
            worksheet = book.get_sheet_by_name(title)
        except CalamineError as error:
            raise InputError(f"{name}: cannot read '{title}': {error}. Save it again.") from None
        last_row, last_column = worksheet.end or (0, 0)
        _check_extent([(last_row + 1, last_column + 1)], name, title)
        cells = worksheet.to_python(skip_empty_area=False)
        for (top, left), (bottom, _) in worksheet.merged_cell_ranges or ():
            if top < len(cells) and left < len(cells[top]):
                for row in cells[top : bottom + 1]:  # an outcome's name, merged down its studies
                    row[left] = cells[top][left]
        yield from enumerate(cells, 1)

    try:
        if raw.startswith(b"PK"):
            _check_unpacked(raw, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: not a readable workbook ({error}). Save it again.") from None
    titles = book.sheet_names
    if wanted is not None:
        by_name = {str(k): title for k, title in enumerate(titles, 1)}
        by_name |= {title.strip().casefold(): title for title in titles}
        if str(wanted).strip().casefold() not in by_name:
            raise InputError(f"{name} has no sheet '{wanted}'. {suggest(str(wanted), titles)}")
        titles = [by_name[str(wanted).strip().casefold()]]
    return {title: rows(title) for title in titles}


def _check_unpacked(raw: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    if size > _MOST_UNPACKED:
        raise InputError(
            f"{name}: it unpacks to {size >> 20:,} MB, past the limit of {_MOST_UNPACKED >> 20} "
            "MB. Copy the studies to a new workbook."
        )


def _furthest_cells(raw: bytes, title: str) -> list[tuple[int, int]]:
    """The row and column of an xlsx sheet's lowest and rightmost cells; none for other formats."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheet = next(node for node in book.iterfind(".//{*}sheet") if node.get("name") == title)
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            target = next(node.attrib["Target"] for node in links if node.get("Id") == link)
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return []
    last_rows = {match[1]: match[2] for match in _FILLED_CELL.finditer(xml)}  # by column
    cells = [(int(row), _column_number(letters)) for letters, row in last_rows.items()]
    return [max(cells), max(cells, key=lambda cell: cell[1])] if cells else []


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(65 + last) + letters
    return f"{letters}{row}"


def _check_extent(furthest: list[tuple[int, int]], name: str, title: str) -> None:
    rows, columns = (max((cell[k] for cell in furthest), default=0) for k in (0, 1))
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        cells = " and ".join(dict.fromkeys(_cell_name(*cell) for cell in furthest))
        raise InputError(
            f"{name}: the sheet '{title}' reaches to the cell {cells}, and so is too large to "
            "read. If that is a stray entry, delete it; or copy the studies to a new sheet."
        )
