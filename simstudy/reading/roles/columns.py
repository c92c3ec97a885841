"""What a header's names offer: the columns that could hold each role, and each arm's columns."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, islice, product

from .names import SPREADS, Label, parts_of, standard_role, suggested_role, words_of
from .precisions import Columns, Options, precisions_of
from .sides import first_is_control

SIZES = ("n_t", "n_c")
_MOST_ARMS = 400


def choices(options: Mapping[str, list[int]], roles: tuple[str, ...]) -> Iterator[Columns]:
    """Every choice of a column for each role."""
    for chosen in product(*(options.get(role, ()) for role in roles)):
        yield dict(zip(roles, chosen, strict=True))


class Names:
    """A header's names, with the columns that the user has mapped by hand.

    `standard` holds the columns whose names settle a role, and `suggested` those that hint at one.
    """

    def __init__(self, names: list[str], mapped: Options, equal_arms: bool) -> None:
        self._names = names
        self.equal_arms = equal_arms
        self.mapped = {role: found[0] for role, found in mapped.items()}
        taken = set(chain(*mapped.values()))
        self.standard: Options = {}
        self.suggested: Options = {}
        self._parts: dict[str, dict[Label, int]] = {name: {} for name in ("n", "mean", *SPREADS)}
        uses = Counter(names)
        seen = Counter[str]()
        for k, name in enumerate(names):
            seen[name] += 1
            turn = {f"#{seen[name]}"} if uses[name] > 1 else set()  # as in N, Mean, SD, N, Mean, SD
            for statistic, label in parts_of(name[:80]):
                self._parts[statistic].setdefault(label | turn, k)
            for role, options in (
                (standard_role(name), self.standard),
                (suggested_role(name), self.suggested),
            ):
                if role and role not in mapped and k not in taken:
                    options.setdefault(role, []).append(k)
        self.standard |= mapped
        self.suggested |= mapped

    def sizes(self) -> Iterator[Columns]:
        """The columns of the arms' sizes, or of a total that is to be split."""
        if self.standard.keys() >= set(SIZES) or not self.equal_arms:
            return choices(self.standard, SIZES)
        return choices(self.suggested, ("n",))

    def arms(self) -> dict[Label, Columns]:
        """Each arm that has a mean, with the columns of its statistics."""
        arms = {}
        for label, mean in islice(self._parts["mean"].items(), _MOST_ARMS):
            arm = {"mean": mean}
            spreads = (s for s in SPREADS if label in self._parts[s])
            if spread := next(spreads, None):
                arm[spread] = self._parts[spread][label]
            # One size can serve several outcomes: n_t for both mean_pre_t and mean_post_t.
            sizes = [own for own in self._parts["n"] if own <= label and (own or not label)]
            if sizes:
                arm["n"] = self._parts["n"][max(sizes, key=len)]
            if len(arm) > 1:
                arms[label] = arm
        return arms

    def summaries(self) -> list[int]:
        """Every column that is plainly named as a mean or a spread of something."""
        return [
            k
            for k, name in enumerate(self._names)
            if {"mean", "sd"} & self._words(k) and not suggested_role(name)
        ]

    def size_pairs(self) -> list[tuple[Columns, bool]]:
        """Two columns that look like the arms' sizes, if just two do, and if their names say so."""
        whole = {k: own for own, k in self._parts["n"].items() if own and own <= self._words(k)}
        whole = {k: own for k, own in whole.items() if suggested_role(self._names[k]) != "n"}
        if len(whole) != 2:
            return []
        (i, a), (j, b) = whole.items()
        is_turned = first_is_control(a, b)
        return [
            (dict(zip(SIZES, (j, i) if is_turned else (i, j), strict=True)), is_turned is not None)
        ]

    def _words(self, column: int) -> set[str]:
        return set(words_of(self._names[column]))

    def precisions(self, effect: Columns) -> list[Columns]:
        """The columns of an effect's own variance, standard error or limits."""
        options = self.suggested | (
            {"variance": self.standard["vi"]} if "vi" in self.mapped else {}
        )
        (column,) = effect.values()
        return precisions_of(column, self._names, options, self.mapped)

    def effects(self) -> list[Columns]:
        """The columns that could be the effect. One with a standard name hides the others."""
        named = [*choices(self.standard, ("g",)), *choices(self.standard, ("d",))]
        return named or [*choices(self.suggested, ("g",))]
