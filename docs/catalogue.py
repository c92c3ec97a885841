"""Rewrites the table at the end of methods.md from the methods' own declarations."""

from pathlib import Path

from simstudy.methods.catalogue import METHODS
from simstudy.report.catalogue import HEADINGS, row_of

PAGE = Path(__file__).with_name("methods.md")


def current_page() -> str:
    rows = [HEADINGS, ("---",) * len(HEADINGS)]
    rows += [(f"`{name}`", *rest) for name, *rest in map(row_of, METHODS.values())]
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    return PAGE.read_text(encoding="utf-8").partition(lines[0])[0] + "".join(lines)


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
