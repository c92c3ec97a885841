"""The rows under a header: lined up with its names, and parted where another table starts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ....core.system.errors import InputError, listed
from ..cells.sources import Row
from ..cells.text import as_text, fold, has_numbers, has_value, readings
from .columns import Names
from .header import Header
from .layouts import layouts_of


class Body(NamedTuple):
    """Each row has a cell for every name, and then any row name."""

    rows: list[Row]
    titles: dict[int, str]  # of each table, by the row of its header; "" if it has none


def read_body(header: Header) -> Body:
    """The rows that hold anything. A repeated header starts another table."""
    rows = list[Row]()
    titles = {header.row: _title(header, header.above)}
    used = {k: fold(header.names[k]) for k in header.layouts[0].columns.values()}
    for row, cells in header.body:
        texts = [as_text(cell) for cell in cells]
        if _is_a_header(header, used, row, texts):
            # Under a table with no title, a lone text is more likely its footnote.
            may_have_one = titles[header.row] and rows and rows[-1][0] > next(reversed(titles))
            title = _title(header, rows[-1][1]) if may_have_one else ""
            if fold(texts[0]) != fold(header.names[0]):  # each corner names an outcome
                titles |= {header.row: titles[header.row] or header.names[0], row: texts[0]}
            elif title and title != titles[header.row] and "continued" not in title.lower():
                titles[row] = title
                rows.pop()
            else:
                titles[row] = ""
        elif any(texts):
            rows.append((row, cells))
    last = rows[-1][0] if rows else header.row + 1
    return Body(_aligned(header, rows), {row: x for row, x in titles.items() if row < last})


def _title(header: Header, cells: Sequence[Any]) -> str:
    """The first text of a row that has nothing further under the names of the numbers."""
    texts = {k: text for k, cell in enumerate(cells) if (text := as_text(cell))}
    is_a_title = texts and not {*[*texts][1:]} & {*header.layouts[0].columns.values()}
    return texts[min(texts)] if is_a_title else ""


def _is_a_header(header: Header, used: dict[int, str], row: int, texts: list[str]) -> bool:
    """Whether the row repeats the header's names. An error if it is the header of other columns.

    `used` has the folded names of the columns of numbers.
    """
    own = {k: fold(texts[k]) for k in used if k < len(texts) and has_value(texts[k])}
    if own == used or texts == header.names:
        return True
    if len(own) > 1 and not any(map(has_numbers, texts)) and layouts_of(Names(texts, {}, False)):
        raise InputError(
            f"{header.sheet.name}: a second table starts at row {row}, with other names: "
            f"{listed(filter(None, texts))}. Give each table a file or a sheet of its own."
        )
    return False


def _aligned(header: Header, rows: list[Row]) -> list[Row]:
    names = header.names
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
