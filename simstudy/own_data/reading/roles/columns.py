"""What a header's names offer: the columns that could hold each role, and each arm's columns."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from itertools import chain, islice, product

from .measure_names import (
    CORRELATION,
    Columns,
    Named,
    Options,
    holds_limits,
    is_effect,
    is_effect_role,
    is_only_limits,
    measure_named,
    precisions_of,
    without_limits,
    without_measure,
)
from .names import (
    SPREADS,
    Label,
    Part,
    control_weight,
    count_named,
    first_is_control,
    parts_of,
    standard_role,
    suggested_role,
    words_of,
)

SIZES = ("n_t", "n_c")
_MOST_ARMS = 400
_OF_PRECISION = {"variance", "se", "low", "high"}


def choices(options: Mapping[str, list[int]], roles: tuple[str, ...]) -> Iterator[Columns]:
    """Every choice of a column for each role."""
    for chosen in product(*(options.get(role, ()) for role in roles)):
        yield dict(zip(roles, chosen, strict=True))


class Names:
    """A header's names, with the columns that the user has mapped by hand.

    `standard` holds the columns whose names settle a role, and `suggested` those that hint at one.
    An effect that is used as it is given has the role g, whatever its measure; `mapped_as` is the
    role that the user gave it.
    """

    def __init__(self, names: list[str], mapped: Options, equal_arms: bool) -> None:
        self.names = names
        self.equal_arms = equal_arms
        self.mapped_as = next((role for role in ("effect", "ratio") if role in mapped), None)
        mapped = {"g" if role == self.mapped_as else role: x for role, x in mapped.items()}
        self.mapped = {role: found[0] for role, found in mapped.items()}
        taken = set(chain(*mapped.values()))
        self.standard: Options = {}
        self.suggested: Options = {}
        self.turns: list[set[str]] = []  # these tell the arms apart in N, Mean, SD, N, Mean, SD
        uses = Counter(names)
        seen = Counter[str]()
        for k, name in enumerate(names):
            seen[name] += 1
            self.turns.append({f"#{seen[name]}"} if uses[name] > 1 else set())
            roles = (standard_role(name), self.standard), (suggested_role(name), self.suggested)
            for role, options in roles:
                if role and role not in mapped and k not in taken:
                    options.setdefault(role, []).append(k)
        self.standard |= mapped
        self.suggested |= mapped
        self._parts: dict[str, dict[Label, int]] = {name: {} for name in ("n", "mean", *SPREADS)}
        self._whole = set[tuple[str, int | None]]()
        for k, name in enumerate(names):
            for part in parts_of(name[:80]):
                self._add(part, k)
        labels = {label for columns in self._parts.values() for label in columns}
        named = {k for _, k in self._whole}
        for role, k in self.mapped.items():  # `days_t` as a mean then finds `days_t_SD` and `N_t`
            if role[:-2] in ("mean", *SPREADS) and k not in named:
                words = frozenset(self._words(k))
                fitting = sorted((own for own in labels if own <= words), key=sorted)
                self._add(Part(role[:-2], max(fitting, key=len, default=words) or words), k)

    def _add(self, part: Part, column: int) -> None:
        """The first column for a statistic of an arm holds, unless a later one names it plainly."""
        columns, label = self._parts[part.statistic], part.label | self.turns[column]
        if part.is_whole:
            self._whole.add((part.statistic, column))
        is_plainer = part.is_whole and (part.statistic, columns.get(label)) not in self._whole
        if label not in columns or is_plainer:
            columns[label] = column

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
            spreads = [(s, self._parts[s][label]) for s in SPREADS if label in self._parts[s]]
            arm |= ([x for x in spreads if x in self._whole] or spreads)[:1]
            if (n := self.size_of(label)) is not None:
                arm["n"] = n
            if len(arm) > 1:
                arms[label] = arm
        return arms

    def size_of(self, label: Label, but: Container[int] = ()) -> int | None:
        """An arm's size. One can serve several outcomes: n_t for mean_pre_t and mean_post_t."""
        sizes = {own: k for own, k in self._parts["n"].items() if k not in but}
        fitting = [own for own in sizes if own <= label and (own or not label)]
        return sizes[max(fitting, key=len)] if fitting else None

    def summaries(self) -> list[int]:
        """Every column that is plainly named as a mean or a spread of something."""
        free = (k for k, name in enumerate(self.names) if not suggested_role(name))
        return [k for k in free if {"mean", "sd"} & self._words(k)]

    def pairs(self, statistic: str = "n") -> list[tuple[Columns, bool]]:
        """The arms' columns for a statistic, if just two fit, and if their names say so."""
        parts = self._parts[statistic].items()
        whole = {k: own for own, k in parts if own and own <= self._words(k)}
        whole = {k: own for k, own in whole.items() if suggested_role(self.names[k]) != "n"}
        if len(whole) > 2:  # then others may count something else
            whole = {k: own for k, own in whole.items() if control_weight(own)}
        if len(whole) != 2:
            return []
        (i, a), (j, b) = whole.items()
        is_turned = first_is_control(a, b)
        t, c = (j, i) if is_turned else (i, j)
        return [({f"{statistic}_t": t, f"{statistic}_c": c}, is_turned is not None)]

    def any_sizes(self) -> list[Columns]:
        """The same as `sizes`, or else a pair whose names say which is the control's."""
        return [*self.sizes()] or [pair for pair, is_sure in self.pairs() if is_sure]

    def _words(self, column: int) -> set[str]:
        return set(words_of(self.names[column]))

    def precisions(self, effect: Columns, but: Container[str] = ()) -> list[Columns]:
        """The columns of an effect's variance, standard error or limits, `but` for some roles."""
        (column,) = effect.values()
        options = {role: [*found] for role, found in self.suggested.items()}
        options |= {"variance": [*self.standard["vi"]]} if "vi" in self.mapped else {}
        others = self.other_effects()
        if column in others:  # whose limits can bear its name, as in or.lb
            for k, name in enumerate(self.names):
                for role in _OF_PRECISION.intersection(map(suggested_role, without_measure(name))):
                    if role not in self.mapped and k not in options.setdefault(role, []):
                        options[role].append(k)
        rivals = others if column in others else []
        found = precisions_of(column, self.names, options, self.mapped, rivals, but)
        if found or "low" in but:
            return found
        own = [column] if holds_limits(self.names[column]) else []
        beside = [k for k in range(column + 1, len(self.names)) if is_only_limits(self.names[k])]
        return [{"low": k, "high": k} for k in own or beside[:1]]

    def correlations(self) -> list[int]:
        return [k for k, name in enumerate(self.names) if measure_named(name) == CORRELATION]

    def effects(self) -> list[Columns]:
        """The columns that could be the effect. One with a standard name hides the others."""
        named = [*choices(self.standard, ("g",)), *choices(self.standard, ("d",))]
        return named or [*choices(self.suggested, ("g",))]

    def other_effects(self) -> list[int]:
        """The other columns that are named for a measure, or for an effect with its limits."""
        return [
            k
            for k, name in enumerate(self.names)
            if self.is_other_measure(k)
            or (holds_limits(name) and is_effect(without_limits(name)))
            or (measure_named(name) and not is_effect_role(name))
        ]

    def measure(self, column: int) -> Named | None:
        """What a column is named for. Beside the means of two arms, lnRR is their ratio's log."""
        named = measure_named(self.names[column])
        is_of_means = named == Named("log_rr") and not self.events()
        is_of_means = is_of_means and sum(len(label) == 1 for label in self.arms()) > 1
        return Named("log_rom") if is_of_means else named

    def events(self) -> list[int]:
        """Every column that is named as a count of events."""
        return [k for k, name in enumerate(self.names) if count_named(name)[0] == "events"]

    def is_other_measure(self, column: int) -> bool:
        """Whether its name, or the role that the user gave it, rules out that a column holds g."""
        named = measure_named(self.names[column])
        is_mapped_so = bool(self.mapped_as) and column == self.mapped["g"]
        return is_mapped_so or bool(named and named.effect != "smd")
