"""Lining up the rows of a text file with its header, so that no value is read one column off."""

from ....core.system.errors import InputError
from ..cells.numbers import has_numbers, has_value, readings
from ..cells.sources import Row
from ..cells.text import as_text
from .header import Header


def aligned_rows(header: Header) -> list[Row]:
    """The rows that hold anything, each with a cell for every name, and then any row name."""
    names = header.names
    rows = []
    for row, cells in header.body:
        texts = [as_text(cell) for cell in cells]
        if any(texts) and texts != names:  # files that were joined repeat their header
            rows.append((row, cells))
    delimiter = header.sheet.delimiter
    if delimiter is None:
        return rows
    if _has_row_names(header, rows):
        return [(row, [*cells[1:], cells[0]]) for row, cells in rows]
    width = max(k + 1 for k, name in enumerate(names) if name)
    usual = min((len(cells) for _, cells in rows if len(cells) >= len(names)), default=width)
    for row, cells in rows:
        filled = max(k + 1 for k, cell in enumerate(cells) if as_text(cell))
        if len(cells) < width and sum(bool(readings(cell)) for cell in cells) < 2:
            note, cells[:] = delimiter.join(cells), [""] * len(names)  # a footnote or subheading
            for label in header.label_columns()[:1]:
                cells[label] = note
        elif len(cells) < width or len(cells) > usual or filled > len(names):
            raise InputError(
                f"{header.sheet.name}, row {row}: {len(cells)} values under a header of "
                f"{len(names)}. Name every column, put quotes around any value that holds "
                f"{delimiter!r}, and write NA for a missing one."
            )
        cells += [""] * (len(names) - len(cells))
    return rows


def _has_row_names(header: Header, rows: list[Row]) -> bool:
    """R's write.table starts each row with a unique name, for which the header has no place.

    An unnamed last column or a stray delimiter also makes every row one too long. So this needs
    R's quotation marks, or else words in a column of numbers when nothing is shifted.
    """
    if not rows or any(len(cells) != len(header.names) + 1 for _, cells in rows):
        return False
    firsts = {as_text(cells[0]) for _, cells in rows}
    if len(firsts) < len(rows) or not any(as_text(cells[-1]) for _, cells in rows):
        return False
    numeric = [k for role, k in header.layouts[0].columns.items() if role != "arm"]
    if any(
        all(has_value(cells[k]) and not has_numbers(cells[k]) for _, cells in rows) for k in numeric
    ):
        return True
    quoted = header.sheet.quoted_starts
    is_a_label = 0 not in numeric and not all(map(str.isdigit, firsts)) and readings(rows[0][1][1])
    return not is_a_label and all(row in quoted for row in (header.row, *(row for row, _ in rows)))
