"""Warnings about a reading that may be wrong, and about rows that are not independent."""

from collections.abc import Hashable, Iterable
from statistics import median

import numpy as np

from ...system.errors import counted, listed
from ...theory.effects import cochran_q
from ..roles.header import Header
from ..roles.layouts import Layout
from ..roles.names import parts_of, suggested_role, words_of
from .choice import flags_for
from .groups import FEW, Reader
from .study import Study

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
        is_effect = wanted == "effect" and (suggested_role(name) == "g" or "diff" in name.lower())
        if said and wanted not in said and wanted in (*_MEANINGS, "effect") and not is_effect:
            notes.append(
                f"the column '{name}' is used as {role}, but its name suggests "
                f"{_MEANINGS[min(said)]}. Arms can be mapped as sd_t, var_t or se_t."
            )
    return notes


def about_effects(studies: list[Study], layout: Layout) -> list[str]:
    """Effects that are unlikely for standardized mean differences, and a total among them."""
    effects = [study.g for study in studies]
    notes = []
    if len(effects) > 2 and set(effects) == {0, 1} and layout.kind == "effect":
        notes.append("every effect is 0 or 1. Is that column a grouping, and not the effect?")
    elif len(effects) > 1 and (typical := median(map(abs, effects))) > _HUGE:
        cause = (
            "a mean or a raw difference" if layout.kind == "effect" else "standard errors for SDs"
        )
        notes.append(
            f"the typical effect is {typical:.3g}, which is huge. Does the file hold {cause}?"
        )
    if len(studies) > 2 and studies[0].n_t:
        *rest, last = studies
        if (last.n_t, last.n_c) == (sum(s.n_t or 0 for s in rest), sum(s.n_c or 0 for s in rest)):
            notes.append(
                f"the sizes in row {last.row} are the sums of those above. It is counted as a "
                "study; remove it if it is a total."
            )
    return notes


def about_variances(
    studies: list[Study], header: Header, layout: Layout, reader: Reader
) -> list[str]:
    """Where the file's own variances, which go unused, differ from those that the sizes give."""
    own = reader.unused
    ratios = {s.row: s.variance / s.usual_variance for s in studies if s.variance > 0}
    if all(0.98 < ratio < 1.02 for ratio in ratios.values()):
        return []
    name = "/".join(header.names[k] for k in own.values())
    gives = ""
    note = f"the variances are worked out from the sizes, and {name} goes unused."
    if layout.kind == "effect":
        # The usual formulas for the variance of g differ by far less, except in tiny studies.
        if odd := [row for row, ratio in ratios.items() if not 0.6 < ratio < 1.6]:
            note = (
                f"the effects are taken as Hedges' g, but {name} does not fit that in "
                f"{counted(len(odd), 'row')}: {listed(odd, FEW)}. The tests that use sizes are for "
                f"standardized mean differences only, and {name} goes unused."
            )
        g, variances = np.array([(study.g, study.variance) for study in studies]).T
        gives = f", for Q = {cochran_q(g, 1 / variances)[0]:.4f}" if (variances > 0).all() else ""
    return [f"{note} To use it instead{gives}: {flags_for(header, reader.effect | own)}"]


def about_dependence(studies: list[Study]) -> list[str]:
    """Rows that share participants, which every method here takes to be independent."""
    armed = [(study.row, study.arms) for study in studies if study.arms]
    sets = _repeats((row, frozenset(arms)) for row, arms in armed)
    by_row = dict(armed)
    mirrored = [rows for rows in sets if len({by_row[row] for row in rows}) > 1]
    kinds = {
        "are the same comparison with the arms swapped": mirrored,
        "have the same control arm": _repeats((row, arms[1]) for row, arms in armed),
        "have the same treatment arm": _repeats((row, arms[0]) for row, arms in armed),
        "name the same study": _repeats((s.row, s.identity) for s in studies if s.identity),
    }
    labels = {study.row: study.label for study in studies}
    notes = []
    told = list[list[int]]()
    for what, found in kinds.items():
        seen = set(map(tuple, told))
        if new := [rows for rows in found if tuple(rows) not in seen]:
            shown = (f"rows {_and(rows)} ({labels[rows[0]]})" for rows in new)
            notes.append(
                f"{listed(shown, 3)} {what}, so they are not independent, as the tests assume. "
                "Keep one, combine them, or split outcomes with --by."
            )
            told += new
    return notes


def _repeats(keyed: Iterable[tuple[int, Hashable]]) -> list[list[int]]:
    """The sets of rows that share a key."""
    rows: dict[Hashable, list[int]] = {}
    for row, key in keyed:
        rows.setdefault(key, []).append(row)
    return [found for found in rows.values() if found[1:]]


def _and(rows: list[int]) -> str:
    return listed(rows, FEW) if len(rows) > FEW else f"{listed(rows[:-1])} and {rows[-1]}"
