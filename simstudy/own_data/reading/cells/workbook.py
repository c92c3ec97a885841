"""A workbook's sheets as rows, with their size checked before they are loaded."""

import contextlib
import io
import zipfile
from collections.abc import Iterator
from typing import Any

from ....core.system.console import log_silenced
from ....core.system.errors import InputError, suggest
from .extents import check_extent, other_sheets, xlsx_cells

_MOST_UNPACKED = 400 * 2**20
_ODD_DATE = "A huge number may be formatted as a date or a time: format it as a number."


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
