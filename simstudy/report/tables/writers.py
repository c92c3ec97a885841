"""A table, and how it is written as LaTeX, Markdown and CSV."""

import re
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

import pandas as pd

from ...core.system.errors import listed
from ...core.system.markup import fragment, paragraph, simple_table
from ..text import Text, join, text

_TEXT_WIDTH = 440  # points: A4 or letter paper with margins of an inch
_FONTS = {r"\small": 4.7, r"\footnotesize": 4.3, r"\scriptsize": 4.0}  # points per digit
_PADDING = 8
_LONG = 40  # rows
# Without packages it has most of Latin-1 and Latin Extended-A, and some punctuation.
_NOT_IN_PDFLATEX = re.compile("[^\n -~\xa0-žȘșȚț‐‑‒–—―‘’“”‡•…‰€№™←→]|[«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų]")


@dataclass(frozen=True)
class Column:
    header: Text
    cells: list[Text]
    group: Text | None = None
    align: str = "r"
    block: object = None  # neighbours with the same one, as a method's columns, are never parted

    @property
    def title(self) -> Text:
        return join([self.group, self.header], ": ") if self.group else self.header

    @cached_property
    def width(self) -> float:
        return max(map(_length, (self.header, *self.cells)))


def _length(words: Text) -> float:
    """In widths of a digit."""
    if re.fullmatch(r"\$[^$]*\$", words.latex):  # a symbol is narrower than its plain spelling
        return min(len(words.plain), 7)
    return len(words.plain) - 0.4 * words.plain.count(".")


@dataclass(frozen=True)
class Table:
    """The first `keys` columns name a row. `data` is the same table as numbers, for CSV."""

    caption: Text
    columns: list[Column]
    data: pd.DataFrame
    keys: int = 1
    breaks: set[int] = field(default_factory=set)  # rows that start a new block
    number: str = ""  # if it has one of its own, like those of the paper
    note: Text | None = None  # under the table
    label: str = ""  # for LaTeX's \ref
    digits: int | None = None  # in CSV, where None is eight significant ones

    @property
    def title(self) -> Text:
        """The caption after any number."""
        return text(f"Table {self.number}. ") + self.caption if self.number else self.caption

    @property
    def rows(self) -> list[tuple[Text, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def groups(self) -> list[tuple[Text | None, int]]:
        """The spanning headers, and how many columns each covers."""
        spans = [(group, len([*run])) for group, run in groupby(c.group for c in self.columns)]
        return spans if any(group for group, _ in spans) else []


def plain_table(caption: Text, frame: pd.DataFrame) -> Table:
    """A frame of strings, as it is."""
    columns = [Column(text(name), [*map(text, frame[name])], align="l") for name in frame]
    return Table(caption, columns, frame)


def to_csv(table: Table) -> str:
    def inert(value: object) -> object:
        """A spreadsheet would run text that starts like a formula."""
        is_risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if is_risky else value

    data = table.data.rename(columns=inert)
    for name in data.select_dtypes(exclude="number"):
        data[name] = data[name].map(inert)
    if table.digits is not None:
        numbers = data.iloc[:, table.keys :].select_dtypes(float)
        data[numbers.columns] = numbers.round(table.digits) + 0.0  # which turns -0 into 0
    return data.to_csv(index=False, lineterminator="\n", na_rep="NA", float_format="%.8g")


def markdown_text(words: Text) -> str:
    return re.sub(r"([\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", words.plain)


def to_markdown(table: Table) -> str:
    columns = []
    for column in table.columns:
        cells = [markdown_text(cell) for cell in (column.title, *column.cells)]
        width = max(3, *map(len, cells))
        left = column.align == "l"
        cells = [cell.ljust(width) if left else cell.rjust(width) for cell in cells]
        columns.append([cells[0], "-" * (width - 1) + ("-" if left else ":"), *cells[1:]])
    lines = [f"| {' | '.join(row)} |" for row in zip(*columns, strict=True)]
    note = [markdown_text(table.note), ""] if table.note else []
    return "\n".join([markdown_text(table.title), "", *lines, "", *note])


def to_html(table: Table) -> str:
    headings = (column.title.plain for column in table.columns)
    rows = ((cell.plain for cell in row) for row in table.rows)
    note = paragraph(table.note.plain) if table.note else ""
    return fragment(paragraph(table.title.plain), simple_table(headings, rows, "right"), note)


def to_latex(table: Table) -> str:
    """Needs booktabs and longtable. A table that is too wide is cut into parts, keys repeated."""
    keys = table.columns[: table.keys]
    parts = [table.columns[: table.keys]]
    for _, run in groupby(table.columns[table.keys :], lambda column: column.block or id(column)):
        block = [*run]
        if len(parts[-1]) > len(keys) and not _font([*parts[-1], *block]):
            parts.append(list(keys))
        parts[-1] += block
    if any(part[-1].block and part[len(keys) + 1 :] and not _font(part) for part in parts):
        warnings.warn(
            "One method's columns are wider than the page. Move a factor to the rows, or use fewer "
            "--digits or --plain.",
            stacklevel=3,
        )
    further = replace(table, caption=text("Continued."), note=None, label="")
    latex = "\n".join(
        "\\addtocounter{table}{-1}\n" * bool(k)
        + _latex_part(replace(further if k else table, columns=columns))
        for k, columns in enumerate(parts)
    )
    if foreign := dict.fromkeys(_NOT_IN_PDFLATEX.findall(latex)):
        warnings.warn(
            f"pdflatex cannot set {listed(foreign)} by itself. Use lualatex or xelatex with a font "
            "that has them, load a package such as babel or fontenc, or give another --name.",
            stacklevel=3,
        )
    return latex


def _font(columns: list[Column]) -> str | None:
    spans = groupby(columns, lambda column: column.group or text(""))
    digits = sum(max(_length(group), sum(c.width for c in run)) for group, run in spans)
    padding = _PADDING * len(columns)
    return next((font for font, w in _FONTS.items() if w * digits + padding <= _TEXT_WIDTH), None)


def _latex_part(table: Table) -> str:
    head = [r"\toprule"]
    spans = []
    rules = ""
    first = 1
    for group, count in table.groups:
        spans.append(rf"\multicolumn{{{count}}}{{c}}{{{group.latex if group else ''}}}")
        rules += rf"\cmidrule(lr){{{first}-{first + count - 1}}}" if group else ""
        first += count
    if spans:
        head += [" & ".join(spans) + r" \\", rules]
    head += [" & ".join(column.header.latex for column in table.columns) + r" \\", r"\midrule"]
    body = []
    for k, row in enumerate(table.rows):
        gap = "\\addlinespace\n" if k in table.breaks and k else ""
        body.append(gap + " & ".join(cell.latex for cell in row) + r" \\")
    layout = "{" + "".join(column.align for column in table.columns) + "}"
    font = _font(table.columns) or r"\scriptsize"
    size = rf"{font}\setlength{{\tabcolsep}}{{{_PADDING // 2}pt}}"
    caption = rf"\caption{{{table.caption.latex}}}"
    caption += rf"\label{{{table.label}}}" if table.label else ""
    note = []
    if table.note:
        note = [rf"\par\smallskip\noindent\parbox{{\linewidth}}{{{table.note.latex}}}\par"]
    if len(body) > _LONG:
        lines = [rf"\begingroup{size}\setlength{{\LTcapwidth}}{{\linewidth}}"]
        lines += [rf"\begin{{longtable}}{layout}", caption + r" \\", *head, r"\endfirsthead"]
        lines += [*head, r"\endhead", r"\bottomrule", r"\endfoot", *body]
        lines += [r"\end{longtable}", *note, r"\endgroup"]
    else:
        lines = [r"\begin{table}[htbp]", caption, rf"\medskip\centering{size}"]
        lines += [rf"\begin{{tabular}}{layout}", *head, *body, r"\bottomrule"]
        lines += [r"\end{tabular}", *note, r"\end{table}"]
    if table.number:
        lines = [rf"\begingroup\renewcommand{{\thetable}}{{{table.number}}}", *lines, r"\endgroup"]
    return "\n".join([r"% \usepackage{booktabs,longtable}", *lines, ""])


WRITERS = {"markdown": to_markdown, "latex": to_latex, "csv": to_csv}
SUFFIXES = {".md": "markdown", ".tex": "latex", ".csv": "csv"}
