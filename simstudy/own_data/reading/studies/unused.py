"""Warnings about the columns that go unused, where they could change the answer.

A column is of such a kind by its name, or because its cells say that the rows differ.
"""

import re
import shlex
from collections.abc import Set
from typing import NamedTuple

from ....core.system.errors import listed
from ....studies.effect_measures import SMD, EffectMeasure
from ..cells.sources import Row
from ..cells.text import as_text, fold, has_value, readings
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
    "direction|^dir$|revers|invert|flip|polarity|^sign$|multiplier|better$|worse$|^favou?rs$"
)
_DOWNWARDS = re.compile("^-|decreas|low|down|neg|less|revers")
_INCLUSION = re.compile("(in|ex)clu(ded?|sion)($|in|from|for|flag|ma$|meta)")
_YES, _NO = words_in("1 y yes true x"), words_in("0 n no false") | {""}
_USUAL = {"", "95", "0.95", "0.05"}
_LEVELS = dict.fromkeys(("level", "coverage"), _USUAL | words_in("80 90 99 0.8 0.9 0.99"))
_LEVELS["alpha"] = _USUAL | words_in("0.1 0.10 0.01 0.2")
_ON_LEVELS = "the limits may not be at 95%. If so, give their levels in a column named ci_level."
_SAMPLE = 1000  # rows
_MAP_THEM = "If those are meant, map them: --column events_t=NAME --column events_c=NAME"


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
        of_arms = [k for k in numeric if words[k] & _OF_TIME]
        of_arms = [k for k in of_arms if control_weight(words[k] - _OF_TIME)]
        rates = "Each event is taken for one person. For rates, work out logs and variances first."
        kinds.append(_Kind("person-time", times or (of_arms if of_arms[1:] else []), rates))
    if layout.has_counts and not roles.mapped:
        events = [k for k in roles.events() if k in numeric]
        kinds.append(_Kind("other events", events, _MAP_THEM))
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
    has_means = layout.kind != "effect" and not layout.has_counts
    for k in unused:
        name, flag = fold(header.names[k]), header.quoted(k)
        found = (as_text(cells[k]) for _, cells in rows[:_SAMPLE])
        texts = {x.casefold() if has_value(x) or x == "-" else "": x for x in found}
        cells = [words for text in sorted(texts)[:50] if len(words := {*words_of(text[:60])}) <= 5]
        says = None
        if _is_a_direction(name, [*texts], cells):
            says = f"the rows differ in direction. {_to_reverse(header.reference(k), texts)}"
        elif _INCLUSION.match(name) and len(texts) > 1 and texts.keys() <= _YES | _NO:
            says = (
                f"only some rows are included. Remove the others, or fill it in and add --by {flag}"
            )
        elif "low" in layout.columns and texts.keys() <= _LEVELS.get(name, set()):
            says = _ON_LEVELS if texts.keys() - _USUAL else None
        elif has_means and measure is SMD and _has_both(cells, _CHANGE, _FINAL):
            says = (
                f"some rows are change scores and others final scores. {STANDARDIZE} Add --by "
                f"{flag}, or pool the mean differences with --effect md."
            )
        elif has_means and _has_both(cells, {"median", "medians", "iqr"}, {"mean", "means", "sd"}):
            says = f"some rows hold medians. {NO_MEANS}"
        elif has_means and _has_both(cells, {"se", "sem", "ci"}, {"sd"}):
            says = "only some rows hold SDs. Convert the others first: an SD is √n standard errors."
        if says:
            notes.append(f"the column '{header.names[k]}' says that {says}")
    return notes


def _has_both(cells: list[set[str]], one: Set[str], other: Set[str]) -> bool:
    """Whether some cell has one of these words, and some cell only one of the others."""
    return any(x & one for x in cells) and any(x & other and not x & one for x in cells)


def _is_a_direction(name: str, texts: list[str], cells: list[set[str]]) -> bool:
    """By its name if it has a few values, or a mark on some rows. Or else by its cells alone."""
    filled = {*texts} - {""}
    if _DIRECTION.search(name) and not any("spective" in text for text in texts):
        return 1 < len(filled) <= 4 or (len(texts) == 2 and filled <= _YES)
    judged = [x for x in cells if x & {"better", "worse"} or len(x) == 1]
    return len(filled) <= 4 and (
        _has_both(judged, {"lower"}, {"higher"})
        or _has_both([x for x in judged if x & {"higher", "lower"}], {"worse"}, {"better"})
        or _has_both(cells, {"decrease", "decreases"}, {"increase", "increases"})
    )


def _to_reverse(column: str, texts: dict[str, str]) -> str:
    """The flags for the rows in which less is better, or that are marked. `texts` are by key."""
    down = [x for x in texts if bool(_DOWNWARDS.search(x)) != ("worse" in x)]
    values = [texts[x] for x in down or sorted(texts.keys() & _YES)] or ["VALUE"]
    flags = " ".join(f"--reverse {shlex.quote(f'{column}={value}')}" for value in values)
    return f"Unless their signs allow for that already, add {flags}"
