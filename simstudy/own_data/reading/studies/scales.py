"""Which measure the studies of one meta-analysis are of, and on which scale the file has them."""

import math
from typing import NamedTuple

from ....core.system.errors import InputError, listed
from ....studies.effect_measures import (
    EFFECT_MEASURES,
    FISHER_Z,
    GENERIC,
    LOG_OR,
    LOG_RATIO,
    LOGIT,
    SMD,
)
from ..cells.sources import Row
from ..cells.text import as_text, fold, rounding_of
from ..roles.header import Header
from ..roles.layouts import Layout
from ..roles.measure_names import CORRELATION, Named, is_a_measure, may_name_measures, measure_named
from .study import Numbers, Scale

_ON_THE_POOLED_SCALE = ("yi", "te", "givmean")  # as metafor, meta and Cochrane name their effects
_DATA_OF = {
    SMD: "means and SDs",
    LOG_OR: "counts",
    FISHER_Z: "correlations",
    LOGIT: "the events of one group",
}


class Inferred(NamedTuple):
    scale: Scale
    because: str  # completes "The effect is the odds ratio, as ..."
    warnings: tuple[str, ...] = ()


def measure_column(header: Header, rows: list[Row]) -> int | None:
    """The column that names each row's measure, if most of its cells are names of measures."""
    for k, name in enumerate(header.names):
        if may_name_measures(name) and k not in header.roles.mapped.values():
            texts = [text for _, cells in rows if (text := as_text(cells[k]))]
            if 2 * sum(map(is_a_measure, texts)) > len(texts):
                return k
    return None


def stated_measure(header: Header, column: int, rows: list[Row]) -> Named | None:
    """The one measure that a column gives these rows. Several cannot be pooled."""
    texts = [*dict.fromkeys(text for _, cells in rows if (text := as_text(cells[column])))]
    found = {measure_named(text) or fold(text) for text in texts}
    if len(found) > 1:
        raise InputError(
            f"{header.sheet.name}: the column '{header.names[column]}' says that the rows are of "
            f"different measures: {listed(texts)}. Those cannot be pooled. Analyse each with "
            f"--by {header.quoted(column)}."
        )
    return (measure_named(texts[0]) or Named(GENERIC.name)) if texts else None


def scale_of(
    header: Header, layout: Layout, numbers: list[Numbers], stated: Named | None
) -> Inferred:
    """The user's word comes first, then a column of measures, the effect's name and its limits."""
    in_column = EFFECT_MEASURES[stated.effect] if stated else None
    if not layout.has_sizes:
        return _of_given_effects(header, layout, numbers, stated)
    if asked := header.options.measure:
        return Inferred(Scale(asked), "you asked")
    if layout.has_counts and in_column and in_column in layout.measures:
        return Inferred(Scale(in_column), "the column of measures says")
    if not layout.measures:
        return Inferred(Scale(SMD), "the file has effects with the sizes of two arms")
    usual, *others = layout.measures
    because = f"the file has {_DATA_OF[usual]}"
    because += f"; --effect {' or '.join(x.name for x in others)} gives another" if others else ""
    if usual is SMD and in_column and in_column is not SMD:
        warning = f"the file names the measure {in_column.label}, but g is used; see --effect."
        return Inferred(Scale(SMD), because, (warning,))
    return Inferred(Scale(usual), because)


def _of_given_effects(
    header: Header, layout: Layout, numbers: list[Numbers], stated: Named | None
) -> Inferred:
    column, asked = layout.effect_column or 0, header.options.measure
    name, own = header.names[column], header.roles.measure(column)
    if own == Named(GENERIC.name):  # a coefficient's name says no more than any other
        own = None
    if header.roles.mapped_as == "ratio" and not (own and own.is_natural):
        own = Named(LOG_RATIO.name, True)
    named = stated or own
    measure = asked or (EFFECT_MEASURES[named.effect] if named else GENERIC)
    because = "the column of measures says" if stated else f"'{name}' says"
    because = "you asked" if asked else because
    symmetry = limits_symmetry(numbers)
    warnings = []
    if asked and named and not (stated or measure_named(name) or named).can_be(asked.name):
        warnings.append(f"the file names the measure {named.effect}, but --effect is {asked.name}.")
    are_logits = own or "logit" in fold(name) or fold(name) in _ON_THE_POOLED_SCALE
    if measure is LOGIT and not are_logits and all(x.get("g", 0) >= 0 for x in numbers):
        raise InputError(
            f"{header.place}: '{name}' seems to hold proportions, and not their logits. Map the "
            "counts with --column events=NAME --column n=NAME, or if they are logits, name it so."
        )
    if symmetry == "log" and not asked and not named:
        warning = (
            f"the limits of '{name}' are symmetric only on the log scale, so it is pooled as a "
            "ratio. If it is none, add --effect generic."
        )
        return Inferred(Scale(LOG_RATIO, True), "its limits say", (warning,))
    may_be_ratios = fold(name) not in _ON_THE_POOLED_SCALE and not own
    may_be_ratios &= all(0.2 < x.get("g", 0) < 5 and x.get("low", 1) > 0 for x in numbers)
    as_ratios = f"If it holds ratios, map it with --column ratio={header.quoted(column)}."
    if may_be_ratios and symmetry == "both" and measure is GENERIC and not asked:
        warnings.append(f"the limits of '{name}' would also fit a ratio. {as_ratios}")
    if measure.is_ratio:
        is_natural = _are_ratios(header, layout, numbers, symmetry, own)
        if is_natural and symmetry == "linear":
            warnings.append(
                f"'{name}' is pooled as ratios, but its limits are not symmetric on the log scale. "
                "If it holds logs, name it like logOR."
            )
        elif not is_natural and own and own.is_natural:
            warnings.append(f"'{name}' has values that no ratio can, so it is taken to hold logs.")
        elif not is_natural and may_be_ratios and symmetry != "linear":
            warnings.append(f"'{name}' is taken to hold logs, though all are positive. {as_ratios}")
        return Inferred(Scale(measure, is_natural), because, (*warnings,))
    if symmetry == "log":
        warnings.append(
            f"the limits of '{name}' are symmetric only on the log scale, as a ratio's are. It is "
            "pooled as it is, with a variance from their width."
        )
    if named == CORRELATION and measure is FISHER_Z:
        if "low" in layout.columns:
            return Inferred(Scale(FISHER_Z, True), because, (*warnings,))
        warnings.append(
            f"'{name}' holds correlations, which are pooled as they are. To pool Fisher's z, map "
            "them with their sizes: --column r=NAME --column n=NAME."
        )
        measure = GENERIC
    if measure is GENERIC and not asked:
        because = "nothing names its measure; --effect does"
    return Inferred(Scale(measure), because, (*warnings,))


def _are_ratios(
    header: Header, layout: Layout, numbers: list[Numbers], symmetry: str | None, own: Named | None
) -> bool:
    """Whether a ratio measure is given as ratios, and not as logs. It asks if that is unclear."""
    column = layout.effect_column or 0
    name, role = header.names[column], "g" if "g" in layout.columns else "d"
    if header.roles.mapped_as == "ratio" or symmetry == "log":
        return True
    has_negatives = any(x[role] < 0 or x.get("low", 0) < 0 for x in numbers)
    if has_negatives and (symmetry or "low" not in layout.columns or not own):
        return False
    is_told = header.options.effect and (header.roles.mapped_as or "low" not in layout.columns)
    if own and own.is_natural:
        precision = [k for r, k in layout.columns.items() if r != role]
        is_of_log = any(word in fold(header.names[precision[0]]) for word in ("log", "ln"))
        if "low" in layout.columns or is_of_log or precision[0] in header.roles.mapped.values():
            return True
    elif own or symmetry == "linear" or fold(name) in _ON_THE_POOLED_SCALE or is_told:
        return False
    others = header.flags_for({r: k for r, k in layout.columns.items() if r != role})
    quoted = header.quoted(column)
    as_logs = f"\n  --column effect={quoted} {others} --effect MEASURE    if it holds logs"
    raise InputError(
        f"{header.place}: '{name}' is of a ratio measure, but the scale of its values or their "
        "precision is unclear. A standard error or variance must be that of the log. Add:\n"
        f"  --column ratio={quoted} {others}    if it holds ratios{'' if own else as_logs}"
    )


def limits_symmetry(numbers: list[Numbers]) -> str | None:
    """The scale on which most intervals are symmetric: "log", "linear", "both" or neither.

    An interval is symmetric if its middle misses the estimate by no more than rounding and a
    fiftieth of its width can explain. One that is so on both scales has no vote.
    """
    triples = [(x["low"], x.get("g", x.get("d", 0)), x["high"]) for x in numbers if "low" in x]
    votes = []
    for low, y, high in triples:
        error = rounding_of((low, y, high))
        is_linear = abs(low + high - 2 * y) <= 4 * error + (high - low) / 25
        is_log = False
        if min(low, y, high) > 0:
            slack = error * (1 / low + 2 / y + 1 / high) + math.log(high / low) / 25
            is_log = abs(math.log(low / y) + math.log(high / y)) <= slack
        if not (is_linear and is_log):
            votes.append("log" if is_log else "linear" if is_linear else None)
    if triples and not votes:
        return "both"
    return next((x for x in ("log", "linear") if 2 * votes.count(x) > len(votes)), None)
