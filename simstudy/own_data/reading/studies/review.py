"""The analyses in a Cochrane review's data rows, or in an export from RevMan 5."""

from collections.abc import Iterator

from ..cells.sources import Row
from ..cells.text import as_text, fold, readings
from ..roles.layouts import Layout
from ..roles.measure_names import measure_named
from .splitting import Portion

# The columns whose values make up an analysis's number, as `fold` leaves their names.
_NUMBERINGS = (
    ("analysisgroup", "analysisnumber"),
    ("comparisonnumber", "outcomenumber"),
)
_ALSO_READ = ("analysisname", "applicability", "datatype", "effectmeasure", "subgroupnumber")
_KINDS = {"con": "continuous", "dic": "binary", "iv": "generic", "ipd": "time-to-event"}
_KINDS |= {"oth": "not numerical"}
_TELLING = {"continuous": ("sd",), "binary": ("cases", "events"), "generic": ("givse",)}  # names
_MENDS = {"binary": "; add --effect log_or", "continuous": "; add --effect smd"}
_MENDS |= {"generic": "; add --effect with its measure, like log_hr or generic"}


class Review:
    """A review's own columns. `numbering` is empty if the header is not a review's."""

    def __init__(self, names: list[str], effect: str | None) -> None:
        self._effect = effect
        self._column = {fold(name): k for k, name in reversed(list(enumerate(names)))}
        self.numbering = next((n for n in _NUMBERINGS if self._column.keys() >= set(n)), ())
        own = (*self.numbering, *_ALSO_READ) if self.numbering else ()
        self.columns = [self._column[name] for name in own if name in self._column]

    def _text(self, cells: list[object], name: str) -> str:
        return as_text(cells[self._column[name]]) if name in self._column else ""

    def sections(self, rows: list[Row], layout: Layout, by: list[int]) -> list[Portion]:
        """The analyses in the file's order. Splitting `by` subgroup changes which rows count."""
        by_subgroup = any(x.startswith("subgroup") for x, k in self._column.items() if k in by)
        unwanted = "overallonly" if by_subgroup else "subgrouponly"
        sections: dict[str, Portion] = {}
        for number, is_heading, (row, cells) in self._numbered(rows, layout):
            name = self._text(cells, "analysisname")
            section = sections.setdefault(number, Portion(number, name))
            if is_heading:
                section.name = section.name or self._text(cells, "name")
                kind = _KINDS.get(fold(self._text(cells, "datatype")))
                if kind and kind != _kind_of(layout):
                    section.skipped = _other_kind(kind)
                elif layout.kind == "effect" and self._effect:
                    named = measure_named(self._text(cells, "effectmeasure"))
                    if named and named.effect != self._effect:
                        section.skipped = f"it has another measure; add --effect {named.effect}"
            elif fold(self._text(cells, "applicability")) == unwanted:
                section.subgroup_rows += not by_subgroup
            else:
                section.rows.append((row, cells))
        for section in sections.values():
            section.skipped = section.skipped or self._why_no_data(section, layout)
        return list(sections.values())

    def _numbered(self, rows: list[Row], layout: Layout) -> Iterator[tuple[str, bool, Row]]:
        """Each row of an analysis, with its number and whether it is a heading with totals."""
        is_revman = "outcomenumber" in self.numbering
        has_headings = any(self._text(cells, "datatype") for _, cells in rows)
        seen = set()
        for row, cells in rows:
            outer, inner = (self._text(cells, name) for name in self.numbering)
            if is_revman and inner == "0":  # the heading of a comparison
                continue
            number = inner if not outer or inner.startswith(f"{outer}.") else f"{outer}.{inner}"
            part = number, self._text(cells, "subgroupnumber")
            is_first = part not in seen
            seen.add(part)
            # The heading of any other outcome holds its total events or its pooled effect.
            is_plain = _kind_of(layout) == "continuous"
            has_data = _has_data(cells, layout) if is_plain else not has_headings
            is_heading = is_revman and is_first and not has_data
            if number or _has_data(cells, layout):
                yield number or "?", is_heading, (row, cells)

    def _why_no_data(self, section: Portion, layout: Layout) -> str | None:
        if any(_has_data(cells, layout) for _, cells in section.rows):
            return None
        if not section.rows:
            only = "its rows are for subgroups only; add --by Subgroup"
            return only if section.subgroup_rows else "none of its rows counts here"
        for kind, words in _TELLING.items():
            columns = [k for name, k in self._column.items() if any(w in name for w in words)]
            if any(_is_nonzero(cells[k]) for _, cells in section.rows for k in columns):
                return _other_kind(kind)
        return "it has no events" if layout.has_counts else "it has no means and SDs"


def _kind_of(layout: Layout) -> str:
    return "binary" if layout.has_counts else "generic" if layout.kind == "effect" else "continuous"


def _other_kind(kind: str) -> str:
    return f"its outcome is {kind}{_MENDS.get(kind, '')}"


def _is_nonzero(cell: object) -> bool:
    """Whether the cell holds anything but zero or a missing value."""
    found = readings(cell)
    return found is not None and (not found or any(found.values()))


def _has_data(cells: list[object], layout: Layout) -> bool:
    """Whether a row has more than sizes."""
    roles = layout.columns.items()
    return any(_is_nonzero(cells[k]) for role, k in roles if role not in ("n", "n_t", "n_c"))
