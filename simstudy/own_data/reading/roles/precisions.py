"""Which columns hold an effect's own variance, where a table has several effects."""

from itertools import product

from .measure_names import measure_named
from .names import standard_role, suggested_role, words_of

Columns = dict[str, int]  # by role
Options = dict[str, list[int]]  # the columns that could hold each role

PRECISIONS = (("variance",), ("se",), ("low", "high"))
_EFFECT_WORDS = frozenset(
    ["g", "d", "es", "te", "smd", "yi", "md", "wmd", "diff", "difference", "or", "rr", "hr", "rd"]
)


def precisions_of(
    effect: int, names: list[str], options: Options, mapped: Columns, rivals: list[int]
) -> list[Columns]:
    """The likeliest columns for the variance, standard error or limits of the effect in a column.

    A column belongs to the effect that it names, or else to the nearest one on its left. `rivals`
    are further columns that hold effects.
    """
    taken = {k for roles in PRECISIONS for role in roles for k in options.get(role, ())}
    effects = [
        k
        for k, name in enumerate(names)
        if k == effect or (k not in taken and (k in rivals or is_effect(name)))
    ]

    def claim(k: int) -> int:
        if k in mapped.values():
            return 3
        words = _EFFECT_WORDS.intersection(words_of(names[k]))
        if named := [e for e in effects if words.intersection(words_of(names[e]))]:
            return 2 if effect in named else 0
        return int(max((e for e in effects if e < k), default=effect) == effect)

    # A ratio's limits are surely of the ratio, while a standard error may be of its log.
    named = measure_named(names[effect])
    order = PRECISIONS[::-1] if named and named.is_natural else PRECISIONS
    found = [
        (min(map(claim, columns)), -rank, dict(zip(roles, columns, strict=True)))
        for rank, roles in enumerate(order)
        for columns in product(*(options.get(role, ())[:20] for role in roles))
    ]
    best = max((entry[:2] for entry in found), default=(0, 0))
    return [columns for *score, columns in found if tuple(score) == best and best[0]]


def is_effect(name: str) -> bool:
    is_known = standard_role(name) in ("g", "d") or suggested_role(name) == "g"
    return is_known or bool({"md", "wmd", "diff", "difference"}.intersection(words_of(name)))
