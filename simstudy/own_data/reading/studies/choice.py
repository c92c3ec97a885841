"""Choosing among the readings of a header, by the data under it, or else asking the user."""

from itertools import islice
from typing import NamedTuple

from ....core.system.errors import InputError, listed
from ..cells.sources import Row
from ..cells.text import has_value, readings
from ..roles.header import Header
from ..roles.layouts import Layout
from .study import agree

_MOST_OFFERED = 8
_SAMPLE = 200  # rows


class ChosenLayout(NamedTuple):
    layout: Layout
    warnings: list[str]
    unused: list[Layout]  # of a later rank, like counts beside means
    equals: list[Layout]  # of the same rank, with the chosen one


def choose_layout(header: Header, rows: list[Row]) -> ChosenLayout:
    """The one plausible reading. A standard one needs no question, as its names leave no doubt."""
    every = [each for each in header.layouts if _is_filled(each, rows)]
    filled = _of_best_rank(header, every) or header.layouts[:1]
    plausible = [each for each in filled if not _is_a_code(header, each, rows)]
    if not plausible:
        column = filled[0].effect_column or 0
        raise InputError(
            f"{header.place}: the column '{header.names[column]}' holds only 0 and 1, so it looks "
            "like a grouping and not an effect. Map the arms' summaries, like --column "
            f"mean_t=NAME, or if it is the effect, add {header.flags_for(filled[0].columns)}."
        )
    standard = [each for each in plausible if each.is_standard]
    first, *others = standard or plausible
    if standard:
        _refuse_twins(header, first, others)
        others = [each for each in plausible if not each.is_standard and each.kind == "arms"]
    if first.kind != "effect":  # an effect that was worked out from the arms is the same reading
        others = [each for each in others if each.kind != "effect" or not standard]
    rivals = [each for each in others if not agree(header, first, each, rows[:_SAMPLE])]
    if rivals and not standard:
        offers = [f"  {header.flags_for(each.columns)}" for each in (first, *rivals)]
        more = len(offers) - _MOST_OFFERED
        raise InputError(
            f"{header.place}: the columns can be read in {len(offers)} ways. Choose one, by adding "
            "its line to the command:\n"
            + "\n".join(offers[:_MOST_OFFERED])
            + (f"\n  ... and {more} more" if more > 0 else "")
        )
    warnings = []
    if rivals and not header.roles.mapped:
        flags = header.flags_for(rivals[0].columns)
        warnings.append(f"other columns give other effects, and are not used. To use them: {flags}")
    unused = [each for each in every if each.rank > first.rank and each.kind != "group"]
    return ChosenLayout(first, warnings, unused, filled)


def _of_best_rank(header: Header, layouts: list[Layout]) -> list[Layout]:
    """Beside counts, an effect that only has sizes is no g, unless the user has mapped it."""
    if any(each.has_counts for each in layouts) and not header.roles.mapped:
        sized = [each for each in layouts if each.kind == "effect" and each.has_sizes]
        unnamed = [each for each in sized if not header.roles.measure(each.effect_column or 0)]
        layouts = [each for each in layouts if each not in unnamed]
    return [each for each in layouts if each.rank == layouts[0].rank]


def _is_filled(layout: Layout, rows: list[Row]) -> bool:
    """Whether at least two rows have all of the layout's values.

    A column named r can hold correlations or counts, and only its values tell which.
    """
    if "r" in layout.columns:
        found = filter(None, (readings(cells[layout.columns["r"]]) for _, cells in rows))
        if all(min(map(abs, x.values())).is_integer() for x in found):
            return False
    whole = (row for row, x in rows if all(has_value(x[k]) for k in layout.columns.values()))
    return len([*islice(whole, 2)]) == 2


def _is_a_code(header: Header, layout: Layout, rows: list[Row]) -> bool:
    """Whether an effect that nobody mapped holds the codes of groups."""
    column = layout.effect_column
    if column is None or layout.measures or column in header.roles.mapped.values():
        return False
    found = [min(x.values()) for _, cells in rows if (x := readings(cells[column]))]
    has_rival = any(each.kind != "effect" and not each.rank for each in header.layouts)
    return (has_rival and not any(x % 1 for x in found)) or (len(found) > 3 and {*found} == {0, 1})


def _refuse_twins(header: Header, first: Layout, others: list[Layout]) -> None:
    """Two columns can have standard names for one role."""
    twins = [each for each in (first, *others) if each.columns.keys() == first.columns.keys()]
    for role in first.columns:
        columns = sorted({each.columns[role] for each in twins})
        if columns[1:]:
            raise InputError(
                f"{header.place}: the columns "
                f"{listed(f'{k + 1} ({header.names[k]!r})' for k in columns)} could each be "
                f"{role}. Choose with {' or '.join(header.flags_for({role: k}) for k in columns)}."
            )
