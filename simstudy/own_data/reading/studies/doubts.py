"""Warnings about a reading that may be wrong."""

import math
import re
import shlex
from statistics import median

from ....core.system.errors import listed
from ..cells.sources import Row
from ..cells.text import as_text, fold, readings
from ..roles.counts import event_columns
from ..roles.header import Header
from ..roles.layouts import Layout
from ..roles.measure_names import measure_named
from ..roles.names import control_weight, parts_of, suggested_role, words_of
from .groups import FEW
from .study import Study, pooled_sd

_CHANGE = frozenset(["change", "changes", "chg", "gain", "diff", "difference", "delta"])
_FINAL = frozenset(["final", "post", "posttest", "endpoint", "end", "follow", "followup"])
_PERSON_TIME = re.compile(r"^t[12]i$|(person|patient)(year|month|day|time)|pyears")
_STANDARDIZE = "Their SDs standardize differently, so g should not be pooled over both kinds."
_HUGE = 3  # for the median size of an effect
_MEANINGS = {"n": "a size", "mean": "a mean", "sd": "an SD", "var": "a variance"}
_MEANINGS |= {"se": "a standard error"}
_STATISTIC_OF_ROLE = {"g": "effect", "d": "effect", "variance": "var", "vi": "var"}


def about_mapping(header: Header) -> list[str]:
    """A column mapped by hand whose name says that it holds something else."""
    notes = []
    for role, k in header.roles.mapped.items():
        name = header.names[k]
        wanted = _STATISTIC_OF_ROLE.get(role, role.split("_")[0])
        # Single letters say too little, unless they fit a pattern of arms.
        said = {s for arm in header.roles.arms().values() for s, at in arm.items() if at == k}
        said = said or {
            part.statistic
            for part in parts_of(name)
            if part.label < set(words_of(name)) and len("".join({*words_of(name)} - part.label)) > 1
        }
        is_effect = wanted == "effect" and (
            "diff" in name.lower() or "g" in map(suggested_role, [name, *words_of(name)])
        )
        if said and wanted not in said and wanted in (*_MEANINGS, "effect") and not is_effect:
            notes.append(
                f"the column '{name}' is used as {role}, but its name suggests "
                f"{_MEANINGS[min(said)]}. Arms can be mapped as sd_t, var_t or se_t."
            )
    return notes


def about_effects(studies: list[Study], layout: Layout, may_be_g: bool) -> list[str]:
    """Effects that are unlikely for standardized mean differences, and a total among them."""
    effects = [study.effect for study in studies]
    notes = []
    if len(effects) > 2 and set(effects) == {0, 1} and layout.kind == "effect":
        notes.append("every effect is 0 or 1. Is that column a grouping, and not the effect?")
    elif may_be_g and len(effects) > 1 and (typical := median(map(abs, effects))) > _HUGE:
        cause = (
            "a mean or a raw difference" if layout.kind == "effect" else "standard errors for SDs"
        )
        notes.append(
            f"the typical effect is {typical:.3g}, which is huge. Does the file hold {cause}?"
        )
    if len(studies) > 2 and studies[0].n_c:
        *rest, last = studies
        if (last.n_t, last.n_c) == (sum(s.n_t or 0 for s in rest), sum(s.n_c or 0 for s in rest)):
            notes.append(
                f"the sizes in row {last.row} are the sums of those above. It is counted as a "
                "study; remove it if it is a total."
            )
    return notes


def about_spreads(studies: list[Study]) -> list[str]:
    """Rows whose SDs look like standard errors.

    Such a row has a far larger g than the others; or a larger one, and on their scale a far smaller
    SD that √n would mend.
    """
    armed = [(study, study.arms) for study in studies if study.arms]
    if len(armed) < 3:
        return []
    sds = [pooled_sd(arms) for _, arms in armed]
    levels = [abs(arms[0][1] + arms[1][1]) / 2 for _, arms in armed]
    gs = [abs(arms[0][1] - arms[1][1]) / sd for (_, arms), sd in zip(armed, sds, strict=True)]
    usual_sd, usual_level, usual_g = median(sds), median(levels), median(gs)
    odd = []
    for (study, arms), sd, level, g in zip(armed, sds, levels, gs, strict=True):
        root_n = math.sqrt((arms[0][0] + arms[1][0]) / 2)
        is_on_the_scale = usual_level > usual_sd and 2 / 3 < level / usual_level < 1.5
        is_narrow = is_on_the_scale and sd < usual_sd / 3 and 0.5 < sd * root_n / usual_sd < 2
        if g > (max(1, 2 * usual_g) if is_narrow else max(_HUGE, 5 * usual_g)):
            odd.append(f"row {study.row} ({study.label})")
    if not odd:
        return []
    return [
        f"the SDs are very small in {listed(odd, FEW)}. Are they standard errors? If so, multiply "
        "each by the square root of its arm's size."
    ]


def about_counts(header: Header, layout: Layout, unused: list[Layout]) -> list[str]:
    """Other events, or effects of another measure, beside the counts; and events over time."""
    if not layout.has_counts or header.roles.mapped:
        return []
    notes = []
    others = [k for k in event_columns(header.roles) if k not in layout.columns.values()]
    if others:
        notes.append(
            f"there are other events too, in {listed((repr(header.names[k]) for k in others), 4)}. "
            "If those are meant, map them, like --column events_t=NAME."
        )
    for other in [each for each in unused if "g" in each.columns][:1]:
        name = header.names[other.columns["g"]]
        if (named := measure_named(name)) and named.effect != "log_or":
            notes.append(
                f"the counts are used, and '{name}' is not. To pool that instead: "
                f"{header.flags_for(other.columns)}"
            )
    if times := [name for name in header.names if _PERSON_TIME.search(fold(name))]:
        notes.append(
            f"'{times[0]}' looks like person-time, which goes unused: each event is taken for one "
            "person. For rate ratios, work out their logs and variances first."
        )
    return notes


def about_change_columns(header: Header, layout: Layout, rows: list[Row]) -> list[str]:
    """Change scores beside the means that are used."""
    used = {*layout.columns.values()}
    words = {k: {*words_of(name)} for k, name in enumerate(header.names)}
    if layout.kind == "effect" or layout.has_counts or any(words[k] & _CHANGE for k in used):
        return []
    changes = [k for k in words if words[k] & _CHANGE and any(readings(c[k]) for _, c in rows)]
    if header.roles.mapped or len(changes) < 2:
        return []
    flags = "map them, like --column mean_t=NAME --column sd_t=NAME"
    spreads = [k for k in changes if "sd" in words[k]]
    if layout.kind == "arms" and len(changes) == 2 * len(spreads) == 4:
        changes.sort(
            key=lambda k: (control_weight(words[k] - _CHANGE - {"sd", "mean"}), k in spreads)
        )
        if [k in spreads for k in changes] == [False, True] * 2:
            sizes = {role: k for role, k in layout.columns.items() if role[0] == "n"}
            roles = dict(zip(("mean_t", "sd_t", "mean_c", "sd_c"), changes, strict=True))
            flags = f"add {header.flags_for(sizes | roles)}"
    return [
        f"the change scores in {listed((repr(header.names[k]) for k in changes), 4)} go unused, "
        f"and can give another answer. To use them, {flags}"
    ]


def about_change_rows(header: Header, rows: list[Row], studies: list[Study]) -> list[str]:
    """Change scores among final scores, where a column says so."""
    if not studies[0].arms:
        return []
    for k, name in enumerate(header.names):
        words = [{*words_of(text[:40])} for text in {as_text(cells[k]) for _, cells in rows[:1000]}]
        kinds = {(bool(x & _CHANGE), bool(x & _FINAL)) for x in words if len(x) <= 4}
        if (False, True) in kinds and any(is_change for is_change, _ in kinds):
            return [
                f"the column '{name}' says that some rows are change scores and others final "
                f"scores. {_STANDARDIZE} Add --by {shlex.quote(header.reference(k))}, or pool the "
                "mean differences with --effect md."
            ]
    return []


def about_negative_means(studies: list[Study]) -> list[str]:
    """Means near or under 0 among clearly positive ones. That is only a hint of change scores."""
    in_sds = {s.row: [mean / pooled_sd(s.arms) for _, mean, _ in s.arms] for s in studies if s.arms}
    changes = [row for row, means in in_sds.items() if min(means) < 0 and max(means) > -1.5]
    if changes and 2 * sum(min(means) > 1.5 for means in in_sds.values()) >= len(in_sds):
        return [
            "Rows with negative means, unlike the others, may hold change scores: "
            f"{listed(changes, FEW)}.\n{_STANDARDIZE}"
        ]
    return []
