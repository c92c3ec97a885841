"""A file's own variances beside its sizes. They are used if they do not follow from the sizes."""

from typing import NamedTuple

from ...effects.measures import variance_of_g
from ...system.errors import counted, listed
from ..cells.numbers import rounding_of
from ..cells.sources import Row
from ..roles.header import Header
from ..roles.layouts import Layout
from .groups import FEW
from .study import Numbers, Study, have_same_effects, usable_studies, variance_in
from .values import Values


class OwnVariances(NamedTuple):
    layout: Layout  # of the file's own effects with their precision
    name: str
    misfits: list[int]  # the rows whose variances do not follow from their sizes
    mostly_fit: bool
    note: str | None  # on what goes unused, if it would give another answer

    def why_used(self) -> str:
        return (
            f"a standardized difference's variance follows from the sizes, but {self.name} does "
            f"not fit that in {counted(len(self.misfits), 'row')}: {listed(self.misfits, FEW)}. "
            f"That is so after an adjustment for clustering, or for another measure. So "
            f"{self.name} is used and the sizes are not, and the corrected tests do not apply."
        )


def own_layout(header: Header, layout: Layout) -> Layout | None:
    """The file's own effects with their precision, where the layout has g by way of sizes."""
    if not layout.has_sizes or layout.kind == "rows" or layout.has_counts or "r" in layout.columns:
        return None
    effect = {role: k for role, k in layout.columns.items() if role in ("g", "d")}
    effect = effect or next(iter(header.roles.effects()), {})
    found = header.roles.precisions(effect) if effect else []
    return Layout("effect", effect | found[0]) if found else None


def own_variances(
    header: Header, layout: Layout, rows: list[Row], decimal: str | None
) -> OwnVariances | None:
    """How the file's own variances compare with those from the sizes, if it has any."""
    if not (own := own_layout(header, layout)):
        return None
    sized, given = (usable_studies(header, x, rows, decimal) for x in (layout, own))
    pairs = [(sized[row], study) for row, study in given.items() if row in sized]
    values = Values(header, own.columns, rows, decimal)
    name = "/".join(dict.fromkeys(header.names[k] for k in [*own.columns.values()][1:]))
    misfits = []
    if layout.kind == "effect" or have_same_effects(pairs):
        misfits = [x.row for x, _ in pairs if not _follows(x, values.of(x.row), values)]
    note = None
    if not misfits and any(not 0.98 < y.variance / x.variance < 1.02 for x, y in pairs):
        note = (
            f"the variances are worked out from the sizes, and {name} goes unused. To use it "
            f"instead: {header.flags_for(own.columns)}"
        )
    return OwnVariances(own, name, misfits, 2 * len(misfits) < len(pairs), note)


def _follows(study: Study, given: Numbers, values: Values) -> bool:
    """Whether the given variance could come from the sizes by a usual formula, and be rounded.

    Those formulas differ by a factor of up to N/(N − 4), and 5% more is allowed.
    """
    assert study.n_t and study.n_c
    N = study.n_t + study.n_c
    slack = 1.05 * N / (N - 4)
    precision = {role: x for role, x in given.items() if role not in ("g", "d")}
    error = rounding_of(precision.values())
    narrowest, widest = (
        {role: x + (-step if role == "low" else step) for role, x in precision.items()}
        for step in (-error, error)
    )
    usual = variance_of_g(study.effect, study.n_t, study.n_c)
    return variance_in(narrowest, values) < usual * slack and usual / slack < variance_in(
        widest, values
    )
