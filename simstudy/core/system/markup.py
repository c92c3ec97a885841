"""Small pieces of HTML, in which every text is escaped."""

from collections.abc import Iterable
from html import escape


def fragment(*parts: str) -> str:
    """Pieces of HTML as one. The classes keep a notebook from reading dollar signs as formulas."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraph(text: str, tag: str = "p") -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def simple_table(
    headings: Iterable[str], rows: Iterable[Iterable[str]], align: str = "left"
) -> str:
    """A table of texts under one row of headings."""

    def line(cells: Iterable[str], tag: str) -> str:
        inner = (f'<{tag} style="text-align: {align}">{escape(x)}</{tag}>' for x in cells)
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f"<table><thead>{line(headings, 'th')}</thead><tbody>{body}</tbody></table>"
