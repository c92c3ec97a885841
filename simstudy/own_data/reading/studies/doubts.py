"""Warnings about a reading that may be wrong."""

import math
from collections import Counter
from statistics import median

import numpy as np

from ....core.system.errors import listed
from ....methods.catalogue import ESTIMATORS
from ....studies.data import StudyData
from ....studies.effect_measures import GENERIC
from ....studies.given import given_studies
from ..roles.header import Header
from ..roles.lacking import NO_MEANS
from ..roles.layouts import Layout
from ..roles.measure_names import measure_named
from ..roles.names import OF_A_SHARE, names_a_median, parts_of, suggested_role, words_of
from .groups import FEW
from .study import Study, pooled_sd

STANDARDIZE = "Their SDs standardize differently, so g should not be pooled over both kinds."
_HUGE = 3  # for the median size of an effect
_MEANINGS = {"n": "a size", "mean": "a mean", "sd": "an SD", "var": "a variance"}
_MEANINGS |= {"se": "a standard error"}
_STATISTIC_OF_ROLE = {"g": "effect", "d": "effect", "variance": "var", "vi": "var"}


def about_used_names(header: Header, layout: Layout) -> list[str]:
    """A column whose name says that it holds something else than it is used for."""
    of_arms = {k for role, k in layout.columns.items() if role.split("_")[0] in ("mean", "sd")}
    notes = []
    if medians := [header.names[k] for k in sorted(of_arms) if names_a_median(header.names[k])]:
        notes.append(f"{listed(map(repr, medians), 4)} is pooled as means and SDs. {NO_MEANS}")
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
        words = (measure_named(word) for word in words_of(name) if len(word) > 1)
        is_no_g = wanted == "effect" and any(x and not x.can_be("smd") for x in words)
        if (is_no_g and layout.has_sizes) or (wanted == "events" and OF_A_SHARE.search(name)):
            what = "a share, and not a count" if wanted == "events" else "another measure"
            notes.append(f"the column '{name}' is used as {role}, but its name suggests {what}.")
        elif said and wanted not in said and wanted in (*_MEANINGS, "effect") and not is_effect:
            notes.append(
                f"the column '{name}' is used as {role}, but its name suggests "
                f"{_MEANINGS[min(said)]}. Arms can be mapped as sd_t, var_t or se_t."
            )
    return notes


def about_effects(studies: list[Study], layout: Layout, may_be_g: bool) -> list[str]:
    """Unlikely effects and fractions, and a total among the studies."""
    effects = [study.effect for study in studies]
    notes = []
    if len(effects) > 2 and set(effects) == {0, 1} and layout.kind == "effect":
        notes.append("every effect is 0 or 1. Is that column a grouping, and not the effect?")
    elif may_be_g and len(effects) > 1 and (typical := median(map(abs, effects))) > _HUGE:
        cause = "standard errors for SDs" if layout.measures else "a mean or a raw difference"
        size = f"the typical effect is {typical:.3g}"
        notes.append(f"{size}, which is huge. Does the file hold {cause}?")
    control_of = {s.row: (s.n_c, s.events[1:], s.arms and s.arms[1]) for s in studies}
    uses = Counter(control_of.values())
    if lone := [s.row for s in studies if s.has_fractions and uses[control_of[s.row]] == 1]:
        notes.append(
            f"a size or count is a fraction in the rows {listed(lone, FEW)}, as in a divided "
            "control arm, but no other row shares that arm. Is it a percentage, or in the wrong "
            "column?"
        )
    # A random-effects total often follows a common-effect one.
    found = (_as_a_summary(studies[-1], rest) for rest in (studies[:-1], studies[:-2]) if rest[1:])
    if what := next(filter(None, found), None):
        mend = "It is counted as a study; remove it if it is a total."
        notes.append(f"{what.format(studies[-1].row)} of those above. {mend}")
    return notes


def _as_a_summary(last: Study, rest: list[Study]) -> str | None:
    """What a row has that the total of the rest would have, whatever its name.

    That is their sizes, or the common or DerSimonian and Laird's effect with its standard error.
    """
    if last.n_t:
        sums = sum(s.n_t or 0 for s in rest), sum(s.n_c or 0 for s in rest)
        return "the sizes in row {} are the sums" if sums == (last.n_t, last.n_c or 0) else None
    if len(rest) < 3:
        return None
    y, v = np.array([(s.effect, s.variance) for s in rest]).T
    (others,) = given_studies(StudyData(effects=y, variances=v), GENERIC)
    for name in ("delta_fixed", "delta_dl"):
        pooled = ESTIMATORS[name].results(others)["delta"]
        mean, se = pooled["estimate"].item(), pooled["se"].item()
        if abs(last.effect - mean) < 0.05 * se and 0.9 * se**2 < last.variance < 1.1 * se**2:
            return "row {} is nearly the pooled result"
    return None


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


def about_negative_means(studies: list[Study]) -> list[str]:
    """Means near or under 0 among clearly positive ones. That is only a hint of change scores."""
    in_sds = {s.row: [mean / pooled_sd(s.arms) for _, mean, _ in s.arms] for s in studies if s.arms}
    changes = [row for row, means in in_sds.items() if min(means) < 0 and max(means) > -1.5]
    if changes and 2 * sum(min(means) > 1.5 for means in in_sds.values()) >= len(in_sds):
        return [
            "Rows with negative means, unlike the others, may hold change scores: "
            f"{listed(changes, FEW)}.\n{STANDARDIZE}"
        ]
    return []
