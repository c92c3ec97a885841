"""What to tell a user whose header fits no layout. It never advises what the file contradicts."""

from ....core.system.errors import listed
from ..cells.text import fold, mean_and_spread, readings
from .counts import before_and_after, event_columns
from .header import Header
from .layouts import lacking, layouts_of
from .measure_names import CORRELATION, may_name_measures, measure_named
from .names import ARM_SUMMARIES

_COUNTS = "events_t, n_t, events_c, n_c (or nonevents_t, nonevents_c for the totals)"
_NEEDS = (
    f"A header needs {listed(ARM_SUMMARIES)}; or the counts {_COUNTS}; or an effect or a ratio "
    "with its variance, se, or limits low and high; or Hedges' g with n_t and n_c; or a "
    "correlation r with n; or a row per arm with arm and n, and mean and sd or events."
)


def what_is_lacking(header: Header, effect: str | None) -> str:
    """The message of the error."""
    names = [name for name in header.names if name]
    among = listed((name[:40] for name in names), 20)
    if 2 * sum(bool(readings(name)) for name in names) >= len(names):
        return (
            f"{header.place}: the header is missing, as this row holds numbers: {among}. Add a "
            f"first row that names the columns. {_NEEDS}"
        )
    if effect and (others := layouts_of(header.roles)):
        return (
            f"{header.place}: the columns "
            f"{listed(header.names[k] for k in others[0].columns.values())} cannot give --effect "
            f"{effect}. Leave it out, or map other columns. {_NEEDS}"
        )
    if times := before_and_after(header.roles):
        return f"{header.place}: {same_people(header, times)}"
    return f"{header.place}: {_nearest(header, among, effect)} {_NEEDS}"


def same_people(header: Header, columns: list[int]) -> str:
    first, second = (header.names[k] for k in columns)
    return (
        f"'{first}' and '{second}' are two measurements of the same people, and not two arms. "
        "Their effect depends on how the two are correlated. Work it out first, as metafor's "
        'escalc("SMCR") does, and give it with its variance.'
    )


def _nearest(header: Header, among: str, effect: str | None) -> str:
    roles = header.roles
    effects = [*roles.other_effects(), *roles.suggested.get("g", ())]
    named = {k: measure_named(header.names[k]) for k in effects}
    if correlations := [k for k in effects if named[k] == CORRELATION]:
        return (
            f"'{header.names[correlations[0]]}' is taken for a correlation, which needs its number "
            f"of pairs. Among {among}, map the two like --column r=NAME --column n=NAME."
        )
    if others := [k for k in effects if roles.is_other_measure(k)]:
        return (
            f"no column for the precision of '{header.names[others[0]]}' among: {among}. Map it "
            "like --column se=NAME, or --column low=NAME --column high=NAME."
        )
    if any(fold(name) in ("oe", "ome", "ominuse") for name in header.names):
        return (
            "O − E is no effect. Work out the log ratio (O − E)/V and its variance 1/V, and name "
            "them like logHR and variance."
        )
    has_effect = roles.standard.keys() & {"g", "d"} or "g" in roles.suggested
    if not (has_effect or roles.summaries() or roles.arms()):
        return _without_outcome(header, among)
    wanted = ["effect" if role == "g" else role for role in lacking(roles)]
    message = (
        f"no column for {listed(wanted)} among: {among}. Map a column like --column "
        f"{wanted[0]}=NAME."
    )
    may_be_g = effect in (None, "smd") and not any(map(may_name_measures, header.names))
    if has_effect and "n_t" in wanted:
        if not may_be_g:
            message = f"no column for the effect's precision among: {among}."
        message += (
            " Sizes serve only standardized differences between two arms. For any effect, map its "
            "se, its variance, or low and high; and correlations as --column r=NAME."
        )
    if may_be_g and "n_t" in wanted and "n" in roles.suggested:
        message += " If there are two arms of equal size, --equal-arms splits the total."
    _, cells = next(header.body, (0, []))
    if any(map(mean_and_spread, cells)):
        message += " For cells like 21.4 (5.2), map their column as both mean_t and sd_t (or se_t)."
    return message


def _without_outcome(header: Header, among: str) -> str:
    """No name tells of a mean or an effect, so the data may be of any kind."""
    roles = header.roles
    if event_columns(roles) or roles.mapped.keys() & {"events_t", "events_c", "events"}:
        flags = (f"--column {role}=NAME" for role in ("events_t", "n_t", "events_c", "n_c"))
        return (
            f"the counts of two arms cannot be told among: {among}. Map them like "
            f"{' '.join(flags)}, or with a row for each arm, events, n and arm. Events of one "
            "group alone, or over person-time, need their effect and its variance worked out first."
        )
    if roles.standard.keys() >= {"n_t", "n_c"}:
        return (
            f"no column for mean_t, sd_t, mean_c, sd_c, or for events_t, events_c, among: {among}. "
            "Map each like --column ROLE=NAME."
        )
    return f"no column for the outcome is known among: {among}. Map each like --column ROLE=NAME."
