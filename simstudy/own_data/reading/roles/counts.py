"""Pairing two arms' columns by their pattern: `m1, s1` with `m2, s2`, or `ai, n1i` for counts."""

import re
from collections.abc import Iterator
from itertools import combinations, islice

from ..cells.text import fold
from .columns import Names
from .measure_names import Columns
from .names import SPREADS, Label, are_two_times, first_is_control, is_side_word, words_of

_MOST_ARMS = 40
_WORDS = {
    "nonevents": "nonevents nonevent noevents noevent noncases negative neg failures",
    "events": "events event cases case deaths death dead responders resp positive pos successes x "
    "r",
}
_KIND_OF = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_ARM_LETTERS = ("t", "c", "e", "i", "ti", "ci")
_OF_A_SHARE = re.compile(r"%|percent|pct|prop|rate\b|risk", re.IGNORECASE)
_CELLS = ("events_t", "nonevents_t", "events_c", "nonevents_c")
_FRACTION = re.compile(r"\b(?:n|events?|cases) ?/ ?(?:n|total)\b", re.IGNORECASE)


def arm_pairs(names: Names) -> Iterator[tuple[Columns, bool]]:
    """The columns of each likely pair, and whether it is known which arm is the control."""
    arms = [(label, arm) for label, arm in names.arms().items() if label][:_MOST_ARMS]
    pairs = [pair for pair in combinations(arms, 2) if _are_partners(*pair)]
    pairs = [(a, b) for a, b in pairs if not _is_one_arm(a[0], b[0])] or pairs
    closest = min((len(a ^ b) for (a, _), (b, _) in pairs), default=0)
    for (a, first), (b, second) in pairs:
        if len(a ^ b) > max(closest, 2):  # different outcomes as well as different arms
            continue
        columns = {f"{name}_t": k for name, k in first.items()}
        columns |= {f"{name}_c": k for name, k in second.items()}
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


def other_way_round(columns: Columns) -> Columns:
    """The columns with the two arms exchanged, and the roles in the same order."""
    other = {"_t": "_c", "_c": "_t"}
    turned = {role[:-2] + other.get(role[-2:], role[-2:]): k for role, k in columns.items()}
    return {role: turned[role] for role in columns if role in turned} | turned


def _are_partners(first: tuple[Label, Columns], second: tuple[Label, Columns]) -> bool:
    """Two arms have the same statistics, one of them a spread, each in columns of its own."""
    (_, a), (_, b) = first, second
    has_spread = any(spread in a for spread in SPREADS)
    return has_spread and a.keys() == b.keys() and not set(a.values()) & set(b.values())


def _is_one_arm(a: Label, b: Label) -> bool:
    """Whether two labels look like one arm at two times."""
    return any(map(is_side_word, a & b)) and not any(map(is_side_word, a ^ b))


def _reading(name: str) -> tuple[str, Label] | None:
    """Whether a name is of events or of their absence, and the other words, which name the arm."""
    if _OF_A_SHARE.search(name):
        return None
    words = words_of(re.sub(r"(?i)\b(non?)[-_. ](?=event|case)", r"\1", name.replace("_", " ")))
    found = [(_KIND_OF[word], k, "") for k, word in enumerate(words) if word in _KIND_OF]
    for k, word in enumerate(words):  # or run together with a letter for the arm, as in xt or tpos
        for short, kind in _KIND_OF.items():
            rest = word.removeprefix(short) if word.startswith(short) else word.removesuffix(short)
            if rest != word and rest in _ARM_LETTERS:
                found.append((kind, k, rest))
    for kind, k, rest in found[:1]:
        return kind, frozenset([*words[:k], *words[k + 1 :], rest]) - {"", "n", "no", "of"}
    return None


def event_columns(names: Names) -> list[int]:
    """Every column that is named as a count of events."""
    return [
        k for k, name in enumerate(names.names) if (x := _reading(name[:80])) and x[0] == "events"
    ]


def counted_arms(names: Names) -> dict[Label, Columns]:
    """Each arm that has events, with their column and that of its size or its other cell."""
    found: dict[str, dict[Label, int]] = {kind: {} for kind in _WORDS}
    arms = {}
    for k, name in enumerate(names.names):
        if _FRACTION.search(name):  # for cells like 12/84
            arms[frozenset(words_of(_FRACTION.sub("", name))) | names.turns[k]] = {
                "events": k,
                "n": k,
            }
        elif read := _reading(name[:80]):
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
        if (
            is_one_outcome
            and first.keys() == second.keys()
            and not {*first.values()} & {*second.values()}
        ):
            columns = {f"{name}_t": k for name, k in first.items()}
            columns |= {f"{name}_c": k for name, k in second.items()}
            is_turned = first_is_control(a, b)
            yield other_way_round(columns) if is_turned else columns, is_turned is not None


def standard_counts(names: Names) -> Iterator[Columns]:
    """The cells a, b, c and d of metafor and the textbooks, or those that the user has mapped."""
    place = {fold(name): k for k, name in reversed([*enumerate(names.names)])}
    suffix = "i" if {"ai", "ci"} <= place.keys() else ""
    cells = {
        role: place[x + suffix]
        for role, x in zip(_CELLS, "abcd", strict=True)
        if x + suffix in place
    }
    cells |= {role: k for role, k in names.mapped.items() if role in _CELLS}
    events = {role: cells[role] for role in _CELLS[::2] if role in cells}
    if len(cells) == 4 and not names.mapped.keys() & {"n_t", "n_c"}:
        yield {role: cells[role] for role in _CELLS}
    elif len(events) == 2:
        for sizes in [*names.sizes()] or [pair for pair, is_sure in names.size_pairs() if is_sure]:
            yield events | sizes
