"""Sentences on how a table was read, and on the other ways in which it could be."""

from ...core.system.errors import listed
from ...studies.effect_measures import GENERIC, SMD, EffectMeasure
from .cells.sources import Row
from .cells.text import has_value
from .roles.header import Header
from .roles.layouts import Layout
from .studies.choice import ChosenLayout
from .studies.own_variances import own_layout
from .studies.scales import Inferred

_MOST_NAMED = 60  # columns


def how_read(header: Header, layout: Layout, inferred: Inferred, controls: list[str]) -> list[str]:
    """The measure, and which arm is the treatment."""
    names = {role: header.names[k] for role, k in layout.columns.items()}
    notes = [f"The measure is {inferred.scale.measure.name}, as {inferred.because}."]
    if layout.kind == "arms" and (treated := names[f"{layout.outcome}_t"]) != f"{layout.outcome}_t":
        notes.append(f"The treatment is the arm of '{treated}', set against the control.")
    elif layout.kind == "rows":
        notes.append(
            f"The control is {listed(map(repr, controls))}, and any other arm is a treatment."
        )
    if "n" in names and layout.kind in ("arms", "effect") and "r" not in names:
        notes.append(f"'{names['n']}' is split into equal arms.")
    return notes


def on_other_ways(
    header: Header, layout: Layout, measure: EffectMeasure, choice: ChosenLayout, has_own: bool
) -> list[str]:
    """The flags that would use the file's own variances, its sizes, or data of another kind."""
    notes = []
    if measure is SMD and (own := own_layout(header, layout, SMD)):
        unused = "/".join(header.names[k] for k in [*own.columns.values()][1:])
        flags = header.flags_for(own.columns)
        notes.append(f"The file's own {unused} goes unused. To use it instead of sizes: {flags}")
    if measure in (SMD, GENERIC) and not (layout.has_sizes or has_own or choice.unused):
        split = ", or --equal-arms to split the total N" if "n" in header.roles.suggested else ""
        when = "" if measure is SMD else "if they are standardized differences between two arms, "
        notes.append(
            "The effects and their variances are used as given. The corrected tests need the arm "
            f"sizes: {when}add --column n_t=NAME --column n_c=NAME{split}."
        )
    for other in choice.unused:
        if other.has_counts and not layout.has_counts and other.kind == "arms":
            return [*notes, "The file has counts too. To use them, add --effect log_or."]
        if "r" in other.columns and not layout.has_sizes:
            return [*notes, "The file has correlations too. To use them, add --effect fisher_z."]
    return notes


def on_other_columns(header: Header, layout: Layout, unused: list[int], rows: list[Row]) -> str:
    """Every column that has no role in the layout, as read for another end or as not used."""
    others = [k for k in range(len(header.names)) if k not in layout.columns.values()]
    others = [k for k in others if header.names[k] or any(has_value(x[k]) for _, x in rows)]
    names = {
        "Also read": [k for k in others if k not in unused],
        "Not used": [k for k in others if k in unused],
    }
    return " ".join(
        f"{what}: {listed((repr(header.reference(k)[:60]) for k in columns), _MOST_NAMED)}."
        for what, columns in names.items()
        if columns
    )
