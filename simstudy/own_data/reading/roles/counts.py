"""Pairing two arms' columns by their pattern: `m1, s1` with `m2, s2`, or `ai, n1i` for counts."""

import re
from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

from ..cells.text import fold
from .columns import Names
from .measure_names import Columns
from .names import (
    SPREADS,
    Label,
    are_two_times,
    count_named,
    first_is_control,
    is_side_word,
    words_of,
)

_MOST_ARMS = 40
_CELLS = ("events_t", "nonevents_t", "events_c", "nonevents_c")
_FRACTION = re.compile(r"\b(?:n|events?|cases) ?/ ?(?:n|total)\b", re.IGNORECASE)


def arm_pairs(names: Names) -> Iterator[tuple[Columns, bool]]:
    """The columns of each likely pair, and whether it is known which arm is the control."""
    arms = [(label, arm) for label, arm in names.arms().items() if label][:_MOST_ARMS]
    with_spread = [(label, arm) for label, arm in arms if arm.keys() & {*SPREADS}]
    pairs = [(a, b) for a, b in combinations(with_spread, 2) if _are_alike(a[1], b[1])]
    pairs = [(a, b) for a, b in pairs if not _is_one_arm(a[0], b[0])] or pairs
    closest = min((len(a ^ b) for (a, _), (b, _) in pairs), default=0)
    for (a, first), (b, second) in pairs:
        if len(a ^ b) > max(closest, 2):  # different outcomes as well as different arms
            continue
        columns = as_arms(first, second)
        turned = other_way_round(columns)
        is_turned = first_is_control(a, b)
        if are_two_times(a, b) and not names.mapped.keys() >= {"mean_t", "mean_c"}:
            continue
        if names.mapped.items() & {*columns.items(), *turned.items()}:
            is_turned = bool(names.mapped.items() & turned.items())
        yield turned if is_turned else columns, is_turned is not None


def before_and_after(names: Names) -> list[int]:
    """The columns of two means that are of one group, if there are such.

    Their names tell of two times, or the file has their correlation and only one size.
    """
    arms = [*names.arms().items()][:_MOST_ARMS]
    are_correlated = bool(names.correlations()) and "n" in names.suggested
    for (a, first), (b, second) in combinations(arms, 2):
        if are_two_times(a, b) or (are_correlated and "n" not in first):
            return [first["mean"], second["mean"]]
    return []


def as_arms(treated: dict[str, Any], control: dict[str, Any]) -> dict[str, Any]:
    """What two arms have under `n`, `mean` and so on, under the roles `n_t`, `n_c` and so on."""
    return {f"{k}_t": x for k, x in treated.items()} | {f"{k}_c": x for k, x in control.items()}


def other_way_round(columns: Columns) -> Columns:
    """The columns with the two arms exchanged, and the roles in the same order."""
    other = {"_t": "_c", "_c": "_t"}
    turned = {role[:-2] + other.get(role[-2:], role[-2:]): k for role, k in columns.items()}
    return {role: turned[role] for role in columns if role in turned} | turned


def _are_alike(a: Columns, b: Columns) -> bool:
    """Whether two arms have the same statistics, each in columns of its own."""
    return a.keys() == b.keys() and not {*a.values()} & {*b.values()}


def _is_one_arm(a: Label, b: Label) -> bool:
    """Whether two labels look like one arm at two times."""
    return any(map(is_side_word, a & b)) and not any(map(is_side_word, a ^ b))


def counted_arms(names: Names) -> dict[Label, Columns]:
    """Each arm that has events, with their column and that of its size or its other cell."""
    found: dict[str, dict[Label, int]] = {"events": {}, "nonevents": {}}
    arms = {}
    for k, name in enumerate(names.names):
        if _FRACTION.search(name):  # for cells like 12/84
            label = frozenset(words_of(_FRACTION.sub("", name))) | names.turns[k]
            arms[label] = {"events": k, "n": k}
        elif (read := count_named(name))[0]:
            found[read[0]].setdefault(read[1] | names.turns[k], k)
    taken = {k for columns in found.values() for k in columns.values()}
    for label, k in islice(found["events"].items(), _MOST_ARMS):
        if label in found["nonevents"]:
            arms[label] = {"events": k, "nonevents": found["nonevents"][label]}
        elif (n := names.size_of(label, but=taken)) is not None:
            arms[label] = {"events": k, "n": n}
    return arms


def patterned_counts(names: Names) -> Iterator[tuple[Columns, bool]]:
    """The columns of each likely pair of arms, and whether it is known which is the control."""
    arms = [(label, arm) for label, arm in counted_arms(names).items() if label][:_MOST_ARMS]
    for (a, first), (b, second) in combinations(arms, 2):
        is_one_outcome = len(a ^ b) <= 2 or len(arms) == 2
        if is_one_outcome and _are_alike(first, second):
            columns, is_turned = as_arms(first, second), first_is_control(a, b)
            yield other_way_round(columns) if is_turned else columns, is_turned is not None


def standard_counts(names: Names) -> Iterator[Columns]:
    """The cells a, b, c and d of metafor and the textbooks, or those that the user has mapped."""
    place = {fold(name): k for k, name in reversed([*enumerate(names.names)])}
    suffix = "i" if {"ai", "ci"} <= place.keys() else ""
    usual = zip(_CELLS, (letter + suffix for letter in "abcd"), strict=True)
    cells = {role: place[name] for role, name in usual if name in place}
    cells |= {role: k for role, k in names.mapped.items() if role in _CELLS}
    events = {role: cells[role] for role in _CELLS[::2] if role in cells}
    if len(cells) == 4 and not names.mapped.keys() & {"n_t", "n_c"}:
        yield {role: cells[role] for role in _CELLS}
    elif len(events) == 2:
        for sizes in names.any_sizes():
            yield events | sizes
