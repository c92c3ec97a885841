"""A file's own variances beside its sizes. They are used if they do not follow from the sizes."""

from typing import NamedTuple

from ....core.system.errors import counted, listed
from ....studies.effect_measures import MD, SMD, EffectMeasure
from ....studies.given import variance_slack
from ..cells.sources import Row
from ..cells.text import rounding_of
from ..roles.header import Header
from ..roles.layouts import Layout
from .groups import FEW
from .study import Numbers, Scale, Study, have_same_effects, pooled_sd, usable_studies, variance_in
from .values import Values


class OwnVariances(NamedTuple):
    layout: Layout  # of the file's own effects with their precision
    scale: Scale
    name: str
    misfits: list[int]  # the rows whose variances do not follow from their sizes
    mostly_fit: bool
    note: str | None  # on what goes unused, if it would give another answer

    def why_used(self) -> str:
        return (
            f"an effect's variance follows from its study's sizes and data, but {self.name} does "
            f"not fit that in {counted(len(self.misfits), 'row')}: {listed(self.misfits, FEW)}. "
            f"That is so after an adjustment for clustering, or for another measure. So "
            f"{self.name} is used, and the methods that rest on sizes do not apply."
        )


def own_layout(header: Header, layout: Layout, measure: EffectMeasure) -> Layout | None:
    """The file's own effects with their precision, where the layout works them out from sizes."""
    if not layout.has_sizes or layout.kind in ("rows", "group") or "r" in layout.columns:
        return None
    roles = header.roles
    effects = [{role: k} for role, k in layout.columns.items() if role in ("g", "d")]
    if measure is not SMD:
        named = {k: header.roles.measure(k) for k in roles.other_effects()}
        effects = [{"g": k} for k, x in named.items() if x and x.effect == measure.name]
    for effect in (effects or roles.effects())[:1]:
        for precision in roles.precisions(effect)[:1]:
            return Layout("effect", effect | precision)
    return None


def own_variances(
    header: Header, layout: Layout, measure: EffectMeasure, rows: list[Row]
) -> OwnVariances | None:
    """How the file's own variances compare with those from the sizes, if it has any.

    Beside arms they count only if they are of the same effects, and the user did not map the arms.
    """
    if not (own := own_layout(header, layout, measure)):
        return None
    named = header.roles.measure(own.effect_column or 0)
    scale = Scale(measure, bool(named and named.is_natural and measure.is_ratio))
    sized = usable_studies(header, layout, rows, Scale(measure))
    given = usable_studies(header, own, rows, scale)
    pairs = [(sized[row], study) for row, study in given.items() if row in sized]
    values = Values(header, own.columns, rows)
    name = "/".join(dict.fromkeys(header.names[k] for k in [*own.columns.values()][1:]))
    plain = [(x, y) for x, y in pairs if not x.has_zero_cell]
    is_chosen = f"{layout.outcome}_t" in header.roles.mapped
    misfits = []
    if layout.kind == "effect" or (have_same_effects(plain) and not is_chosen):
        misfits = [x.row for x, y in plain if not _follows(x, measure, y, values.of(x.row), values)]
    note = None
    if not misfits and any(not 0.98 < y.variance / x.variance < 1.02 for x, y in plain):
        note = (
            f"the variances are worked out from the sizes, and {name} goes unused. To use it "
            f"instead: {header.flags_for(own.columns)}"
        )
    return OwnVariances(own, scale, name, misfits, 2 * len(misfits) < len(pairs), note)


def _follows(
    study: Study, measure: EffectMeasure, own: Study, given: Numbers, values: Values
) -> bool:
    """Whether the given variance could come from the sizes by a usual formula, and be rounded.

    A mean difference can have the pooled SD, and exact limits of a ratio are wider than the usual
    ones.
    """
    assert study.n_t and study.n_c
    N = study.n_t + study.n_c
    slack = variance_slack(N, 0.25 if measure.is_ratio and "low" in given else 0.05)
    usual = [study.variance]
    if measure is MD and study.arms:
        usual.append(pooled_sd(study.arms) ** 2 * (1 / study.n_t + 1 / study.n_c))
    precision = {role: x for role, x in given.items() if role not in ("g", "d")}
    error = rounding_of(precision.values())
    wider = {role: x + (-error if role == "low" else error) for role, x in precision.items()}
    slack *= variance_in(wider, own.row, values) / variance_in(precision, own.row, values)
    return any(1 / slack < own.variance / variance < slack for variance in usual)
