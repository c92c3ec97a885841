"""What to tell a user whose header fits no layout.

The advice is a line of flags for each layout, which is all that the file then needs. It is
never what the file contradicts.
"""

from typing import NamedTuple

from ....core.system.errors import listed
from ....studies.effect_measures import FISHER_Z, LOGIT, OF_COUNTS, SMD, EffectMeasure
from ..cells.text import fold, mean_and_spread, readings
from .columns import SIZES, Names
from .counts import before_and_after
from .header import Header
from .layouts import OF_SUMMARIES, layouts_of
from .measure_names import Columns, may_name_measures
from .names import ARM_SUMMARIES, is_side_word, names_a_median, words_of

NO_MEANS = (
    "Medians and IQRs are not means and SDs. Estimate those first, or pool the medians elsewhere."
)


class _Need(NamedTuple):
    what: str
    roles: tuple[str, ...]
    measures: tuple[EffectMeasure, ...] = ()  # those that it can give; any, if it names none


_NEEDS = (
    _Need("means and SDs", ARM_SUMMARIES, OF_SUMMARIES),
    _Need("counts", ("events_t", "n_t", "events_c", "n_c"), OF_COUNTS),
    _Need("Hedges' g of two arms", ("g", *SIZES), (SMD,)),
    _Need("an effect's standard error, or that of a ratio's log", ("g", "se")),
    _Need("an effect's variance, or that of a ratio's log", ("g", "variance")),
    _Need("an effect's limits", ("g", "low", "high")),
    _Need("correlations", ("r", "n"), (FISHER_Z,)),
    _Need("means in a row for each arm", ("arm", "n", "mean", "sd"), OF_SUMMARIES),
    _Need("counts in a row for each arm", ("arm", "events", "n"), OF_COUNTS),
    _Need(
        "a proportion of one group from its counts, with --effect logit", ("events", "n"), (LOGIT,)
    ),
)


def what_is_lacking(header: Header) -> str:
    """The message of the error, without its place."""
    names = [name for name in header.names if name]
    among = listed((name[:40] for name in names), 40)
    if 2 * sum(bool(readings(name)) for name in names) >= len(names):
        return (
            f"the header is missing, as this row holds numbers: {among}. Add a first row that "
            f"names the columns, like {listed(ARM_SUMMARIES)}."
        )
    if (effect := header.options.effect) and (others := layouts_of(header.roles)):
        return (
            f"the columns {listed(header.names[k] for k in others[0].columns.values())} cannot "
            f"give --effect {effect}. Leave it out, or add:" + _nearest(header)[1]
        )
    if times := before_and_after(header.roles):
        return same_people(header, times)
    if any(fold(name) in ("oe", "ome", "ominuse") for name in names):
        return (
            "O − E is no effect. Work out the log ratio (O − E)/V and its variance 1/V, and name "
            "them like logHR and variance."
        )
    missing, lines = _nearest(header)
    if medians := _medians_of_arms(header):
        return (
            f"it has {listed(map(repr, medians), 4)}. {NO_MEANS} For another outcome, add:{lines}"
        )
    return (
        f"no column for {listed(missing) or 'the outcome is known'} among: {among}. "
        f"{_hints(header, missing)}Add the line that suits the file, with a column for each NAME "
        f"(--help lists more roles):{lines}"
    )


def same_people(header: Header, columns: list[int]) -> str:
    first, second = (header.names[k] for k in columns)
    return (
        f"'{first}' and '{second}' are two measurements of the same people, and not two arms. "
        "Their effect depends on how the two are correlated. Work it out first, as metafor's "
        "measure SMCR does, and give it with its variance."
    )


def _medians_of_arms(header: Header) -> list[str]:
    """The names that tell of the arms' medians, in a file without means."""
    medians = [x for x in header.names if names_a_median(x) and any(map(is_side_word, words_of(x)))]
    return medians if medians[1:] and not header.roles.summaries() else []


def _likeliest(roles: Names) -> Columns:
    """A column for each role that the names hint at. The surest hints come last, and prevail."""
    found = dict(roles.arms().get(frozenset(), {}))
    hinted = {"g": roles.other_effects(), "events": roles.events(), "r": roles.correlations()}
    for role, columns in hinted.items():
        found = {x: k for x, k in found.items() if k not in columns}
        found |= {role: columns[0]} if len(columns) == 1 else {}
    for statistic in ("n", "mean", "sd"):
        if not roles.standard.keys() & {f"{statistic}_t", f"{statistic}_c"}:
            found |= next((pair for pair, is_sure in roles.pairs(statistic) if is_sure), {})
    found = {role: k for role, k in found.items() if k not in roles.mapped.values()}
    found |= {role: columns[0] for role, columns in (roles.suggested | roles.standard).items()}
    return found | ({"g": found["d"]} if "d" in found else {})


def _nearest(header: Header) -> tuple[list[str], str]:
    """The roles that the nearest layout lacks, and a line of flags for each, the nearest first.

    A layout with under half of its columns is too far for the hints to be filled in.
    """
    roles, found = header.roles, _likeliest(header.roles)
    may_be_g = not any(map(may_name_measures, header.names))
    may_be_g &= "g" not in found or not roles.is_other_measure(found["g"])
    needs = [x for x in _NEEDS if may_be_g or x.measures != (SMD,)]
    if asked := header.options.measure:
        needs = [x for x in needs if asked in x.measures or not x.measures]
    if _medians_of_arms(header):
        needs = [x for x in needs if x.measures != OF_SUMMARIES]
    have = {need: found.keys() & {*need.roles} - {"n", "arm"} for need in needs}
    nearness = {need: (len(x - {*SIZES}), len(x)) for need, x in have.items()}  # sizes tell least
    needs.sort(key=nearness.__getitem__, reverse=True)
    near = [need for need in needs if len(have[need]) >= len(need.roles) // 2]
    lines = ""
    for need in needs:
        columns = {role: found.get(role) if need in near else None for role in need.roles}
        lines += f"\n  {header.flags_for(columns, roles.standard)}    for {need.what}"
    missing = [role for role in needs[0].roles if role not in found and near]
    return ["effect" if role == "g" else role for role in missing], lines


def _hints(header: Header, missing: list[str]) -> str:
    _, cells = next(header.body, (0, []))
    pairs = [name for name, x in zip(header.names, cells, strict=False) if mean_and_spread(x)]
    hints = ""
    if any(map(names_a_median, header.names)) and not header.roles.summaries():
        hints += f"{NO_MEANS} "
    if "mean_t" in missing and not all(map(names_a_median, pairs)):
        hints += "A column of means with SDs, like 21.4 (5.2), serves as both mean_t and sd_t. "
    if "n_t" in missing and "n" in header.roles.suggested:
        hints += "If there are two arms of equal size, --equal-arms splits the total. "
    if "arm" in missing and "mean" not in missing and header.roles.summaries():
        hints += "The mean of one group is an effect, whose standard error is SD/√n. "
    if "se" in missing and "n" in header.roles.suggested:
        hints += "Correlations need only their sizes, as --column r=NAME in place of the effect. "
    return hints
