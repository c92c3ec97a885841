"""The largest table that is read. Each limit is checked before the memory is spent."""

from ....core.system.errors import InputError

MOST_MEGABYTES = 100
MOST_ROWS = 1_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 20_000_000


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table of this size if it is past a limit."""
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"{name}: {count:,} {what} is past the limit of {most:,}. Keep only the studies "
                "and the columns that they need."
            )
