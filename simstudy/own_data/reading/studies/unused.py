"""Warnings about the columns that go unused, where they could change the answer.

A column is of such a kind by its name, or because its cells say that the rows differ.
"""

import re
import shlex
from typing import NamedTuple

from ....core.system.errors import listed
from ....studies.effect_measures import SMD, EffectMeasure
from ..cells.sources import Row
from ..cells.text import as_text, fold, readings
from ..roles.header import Header
from ..roles.lacking import NO_MEANS
from ..roles.layouts import Layout
from ..roles.names import control_weight, words_in, words_of
from .choice import ChosenLayout
from .doubts import STANDARDIZE

_CHANGE = words_in("change changes chg gain diff difference delta")
_FINAL = words_in("final post posttest endpoint end follow followup")
_PERSON_TIME = re.compile(r"^t[12]i$|(person|patient|pt)(year|yr|month|day|time)|pyears")
_OF_TIME = words_in("time times py pys pyr pyrs pyar exposure years")
_DIRECTION = re.compile(
    r"direction|^dir$|revers|invert|flip|polarity|^sign$|multiplier"
    r"|(high|low).*(better|worse|good|bad)"
)
_INCLUSION = re.compile(r"(in|ex)clu(ded?|sion)($|in|from|for|flag|ma$|meta)")
_DOWNWARDS = re.compile(r"^-|decreas|low|down|neg|less|revers|^(y|yes|true)$", re.IGNORECASE)
_SAMPLE = 1000  # rows
_MAP_THEM = "If those are meant, map them: --column {0}_t=NAME --column {0}_c=NAME"


class _Kind(NamedTuple):
    what: str
    columns: list[int]
    mend: str


def about_names(
    header: Header, choice: ChosenLayout, rows: list[Row], unused: list[int]
) -> list[str]:
    """Other outcomes beside the one that is taken, unless the user has chosen; and person-time."""
    layout, roles = choice.layout, header.roles
    if layout.kind == "effect":
        return []
    words = {k: {*words_of(name)} for k, name in enumerate(header.names)}
    numeric = [k for k in unused if any(readings(cells[k]) for _, cells in rows)]
    kinds = []
    if layout.has_counts:
        times = [k for k in numeric if _PERSON_TIME.search(fold(header.names[k]))]
        of_arms = [
            k for k in numeric if words[k] & _OF_TIME and control_weight(words[k] - _OF_TIME)
        ]
        rates = "Each event is taken for one person. For rates, work out logs and variances first."
        kinds.append(_Kind("person-time", times or of_arms, rates))
    if layout.has_counts and not roles.mapped:
        events = [k for k in roles.events() if k in numeric]
        kinds.append(_Kind("other events", events, _MAP_THEM.format("events")))
    elif not roles.mapped:
        changes = [k for k in numeric if words[k] & _CHANGE]
        if changes[1:] and not any(words[k] & _CHANGE for k in layout.columns.values()):
            kinds.append(_Kind("change scores", changes, _to_use(header, layout, changes)))
        elif layout.kind == "arms" and not layout.is_standard:  # a third arm, or the real outcome
            offered = {k for each in choice.equals for k in each.columns.values()}
            others = [k for k in roles.summaries() if k in numeric and k not in offered]
            kinds.append(_Kind("other means or SDs", others, _to_use(header, layout, [])))
    outcome = layout.columns.get(f"{layout.outcome}_t", layout.columns.get(layout.outcome, 0))
    return [
        f"'{header.names[outcome]}' is taken for the outcome, but there are also "
        f"{listed((repr(header.names[k]) for k in kind.columns), 4)}, which look like {kind.what} "
        f"and go unused. {kind.mend}"
        for kind in kinds
        if kind.columns
    ]


def _to_use(header: Header, layout: Layout, changes: list[int]) -> str:
    """The flags for other means and SDs, with the columns if each arm has just one of each."""
    words = {k: {*words_of(header.names[k])} - _CHANGE - {"mean"} for k in changes}
    changes = sorted(changes, key=lambda k: (control_weight(words[k] - {"sd"}), "sd" in words[k]))
    roles = ("mean", "sd") if layout.kind == "rows" else ("mean_t", "sd_t", "mean_c", "sd_c")
    columns: dict[str, int | None] = dict.fromkeys(roles)
    if ["sd" in words[k] for k in changes] == [role[0] == "s" for role in roles]:
        columns = dict(zip(roles, changes, strict=True))
    sizes = {role: k for role, k in layout.columns.items() if role[0] == "n"}
    return f"If those are meant, add: {header.flags_for(sizes | columns)}"


def about_cells(
    header: Header, layout: Layout, measure: EffectMeasure, rows: list[Row], unused: list[int]
) -> list[str]:
    """Columns which say that the rows' numbers are not all of one kind."""
    notes = []
    for k in unused:
        name, flag = header.names[k], header.quoted(k)
        texts = sorted({as_text(cells[k])[:40] for _, cells in rows[:_SAMPLE]})
        cells = [words for text in texts[:50] if len(words := {*words_of(text)}) <= 5]
        says = None
        if _is_a_direction(name, texts, cells):
            down = next(filter(_DOWNWARDS.search, texts), texts[-1])
            says = (
                f"the rows differ in direction ({listed(map(repr, texts), 4)}). Unless their signs "
                "allow for that already, add --reverse "
                f"{shlex.quote(f'{header.reference(k)}={down}')}"
            )
        elif _INCLUSION.match(fold(name)) and 1 < len(texts) <= 3:
            says = f"only some rows are included. Add --by {flag}"
        elif layout.outcome != "mean" or layout.kind == "effect":
            continue
        elif measure is SMD and _has_both(cells, _CHANGE, _FINAL):
            says = (
                f"some rows are change scores and others final scores. {STANDARDIZE} Add --by "
                f"{flag}, or pool the mean differences with --effect md."
            )
        elif _has_both(cells, words_in("median medians iqr"), words_in("mean means sd")):
            says = f"some rows hold medians. {NO_MEANS}"
        elif _has_both(cells, words_in("se sem ci"), words_in("sd")):
            says = "only some rows hold SDs. Convert the others first: an SD is √n standard errors."
        notes += [f"the column '{name}' goes unused, but says that {says}"] if says else []
    return notes


def _has_both(cells: list[set[str]], one: frozenset[str], other: frozenset[str]) -> bool:
    """Whether some cell has one of these words, and some cell only one of the others."""
    return any(x & one for x in cells) and any(x & other and not x & one for x in cells)


def _is_a_direction(name: str, texts: list[str], cells: list[set[str]]) -> bool:
    if _DIRECTION.search(fold(name)):
        return 1 < len(texts) <= 4
    judged = [x for x in cells if x & {"better", "worse"}]
    return _has_both(judged, words_in("lower low"), words_in("higher high")) or (
        len(texts) <= 3
        and _has_both(cells, words_in("decrease decreases"), words_in("increase increases"))
    )
