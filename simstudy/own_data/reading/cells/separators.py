"""Which character parts the columns of a text, judged from its rows and not from any names."""

import contextlib
import csv
from collections import Counter
from itertools import islice

from .numbers import has_numbers

SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_CELLS = 20_000  # that are looked at


def likeliest_first(lines: list[str]) -> list[str]:
    """The separators that make a table of these lines, the best first; or all, if none does."""
    merits = {separator: _merit(lines, separator) for separator in SEPARATORS}
    return sorted(filter(merits.get, merits), key=lambda x: -merits[x]) or [*SEPARATORS]


def _merit(lines: list[str], separator: str) -> float:
    """How many digits stand in cells that are whole values.

    A wrong separator tears numbers apart or leaves them joined, as the comma does to `21,4;5,2`.
    Numbers in notes can mislead, so the count is trebled if a row of words stands above the
    numbers and is as wide as they are. Spaces stand in any file, so theirs is halved.
    """
    top = [*islice(filter(str.strip, lines), 1000)]
    if not any(separator in line for line in top):
        return 0.0
    room = _MOST_CELLS // (1 + max(sum(map(line.count, SEPARATORS)) for line in top))
    rows = []  # each one's width and digits
    with contextlib.suppress(csv.Error):
        records = csv.reader(top[: max(room, 10)], delimiter=separator, skipinitialspace=True)
        for cells in records:
            values = [x for x in cells[:_MOST_CELLS] if has_numbers(x)]
            rows.append((len(cells), sum(map(str.isdigit, "".join(values)))))
    widths = Counter(width for width, digits in rows if digits and width > 1)
    if not widths:
        return 0.0
    usual = widths.most_common(1)[0][0]
    first = next(k for k, (width, digits) in enumerate(rows) if digits and width == usual)
    is_headed = any(width > 1 and abs(width - usual) <= 1 for width, _ in rows[:first])
    digits = sum(digits for width, digits in rows if width > 1)
    return digits * (3 if is_headed else 1) * (0.5 if separator == " " else 1)
