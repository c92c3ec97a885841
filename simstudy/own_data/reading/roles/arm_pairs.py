"""Pairing the arms whose columns follow a pattern, like `m1, s1` with `m2, s2`."""

from collections.abc import Iterator
from itertools import combinations

from .columns import Names
from .names import SPREADS, Label
from .precisions import Columns
from .sides import are_two_times, first_is_control, is_side_word

_MOST_ARMS = 40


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
