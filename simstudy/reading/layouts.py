"""The ways in which a header could be read, from its names alone."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, combinations, islice, product

from .effects import PRECISIONS, Columns, Options, precisions_of
from .names import (
    ARM_SUMMARIES,
    SPREADS,
    Label,
    parts_of,
    standard_role,
    suggested_role,
    words_of,
)
from .sides import first_is_control, is_side_word

_SIZES = ("n_t", "n_c")
_ONE_ARM = ("n", "mean", "sd", "arm")
_MOST_ARMS = 40
_MOST_LAYOUTS = 200


@dataclass(frozen=True)
class Layout:
    """Which column holds what. A standard layout has only names that leave no doubt."""

    columns: Columns
    is_standard: bool = False
    is_oriented: bool = True  # False if the names do not say which arm is the control

    @property
    def kind(self) -> str:
        """One of arms (both in a row), rows (one for each arm) and effect."""
        return (
            "arms" if "mean_t" in self.columns else "rows" if "mean" in self.columns else "effect"
        )

    def swapped(self) -> "Layout":
        """The same, with the other arm for the treatment."""
        other = {"_t": "_c", "_c": "_t"}
        columns = {
            role[:-2] + other.get(role[-2:], role[-2:]): k for role, k in self.columns.items()
        }
        return Layout({role: columns[role] for role in self.columns if role in columns} | columns)


class Names:
    """A header's names, with the columns that the user has mapped by hand."""

    def __init__(self, names: list[str], mapped: Options, equal_arms: bool) -> None:
        self._names, self._equal_arms = names, equal_arms
        self.mapped = {role: found[0] for role, found in mapped.items()}
        taken = set(chain(*mapped.values()))
        self.standard: Options = {}
        self.suggested: Options = {}
        self._parts: dict[str, dict[Label, int]] = {name: {} for name in ("n", "mean", *SPREADS)}
        uses, seen = Counter(names), Counter[str]()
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

    def layouts(self) -> list[Layout]:
        """Every complete reading that agrees with the mapping, the arms' summaries first."""
        found = chain(self._standard_arms(), self._patterned_arms(), self._rows(), self._effects())
        layouts: list[Layout] = []
        for layout in islice(found, _MOST_LAYOUTS):
            wanted = {r: k for r, k in self.mapped.items() if r not in ("study", "vi")}
            if layout.kind == "arms" or _SIZES[0] in layout.columns:  # these only check the sizes
                wanted = {r: k for r, k in wanted.items() if r not in chain(*PRECISIONS)}
            is_new = all(layout.columns != other.columns for other in layouts)
            if is_new and wanted.items() <= layout.columns.items():
                layouts.append(layout)
        return layouts

    def _each(self, options: Mapping[str, list[int]], roles: tuple[str, ...]) -> Iterator[Columns]:
        """Every choice of a column for each role."""
        for chosen in product(*(options.get(role, ()) for role in roles)):
            yield dict(zip(roles, chosen, strict=True))

    def _standard_arms(self) -> Iterator[Layout]:
        spreads = [
            next((f"{s}{arm}" for s in SPREADS if f"{s}{arm}" in self.mapped), f"sd{arm}")
            for arm in ("_t", "_c")
        ]
        summaries = ("mean_t", spreads[0], "mean_c", spreads[1])
        for columns in self._each(self.standard, summaries):
            yield from (Layout(sizes | columns, True) for sizes in self._standard_sizes())

    def _standard_sizes(self) -> Iterator[Columns]:
        if self.standard.keys() >= set(_SIZES) or not self._equal_arms:
            return self._each(self.standard, _SIZES)
        return self._each(self.suggested, ("n",))

    def arms(self) -> dict[Label, Columns]:
        """Each arm that has a mean, with the columns of its statistics."""
        arms = {}
        for label, mean in islice(self._parts["mean"].items(), 10 * _MOST_ARMS):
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

    def _patterned_arms(self) -> Iterator[Layout]:
        arms = [(label, arm) for label, arm in self.arms().items() if label][:_MOST_ARMS]
        pairs = [pair for pair in combinations(arms, 2) if _are_partners(*pair)]
        pairs = [(a, b) for a, b in pairs if not _is_one_arm(a[0], b[0])] or pairs
        closest = min((len(a ^ b) for (a, _), (b, _) in pairs), default=0)
        for (a, first), (b, second) in pairs:
            if len(a ^ b) > max(closest, 2):  # different outcomes as well as different arms
                continue
            columns = {f"{name}_t": k for name, k in first.items()}
            layout = Layout(columns | {f"{name}_c": k for name, k in second.items()})
            is_turned = first_is_control(a, b)
            if self.mapped.items() & {*layout.columns.items(), *layout.swapped().columns.items()}:
                is_turned = bool(self.mapped.items() & layout.swapped().columns.items())
            columns = (layout.swapped() if is_turned else layout).columns
            columns |= {role: self.mapped[role] for role in _SIZES if role in self.mapped}
            every = [{}] if columns.keys() >= set(_SIZES) else self._standard_sizes()
            yield from (Layout(sizes | columns, False, is_turned is not None) for sizes in every)

    def summaries(self) -> list[int]:
        """Every column that is plainly named as a mean or a spread of something."""
        return [
            k
            for k, name in enumerate(self._names)
            if {"mean", "sd"} & self._words(k) and not suggested_role(name)
        ]

    def _rows(self) -> Iterator[Layout]:
        plain = [arm for label, arm in self.arms().items() if label <= {"i"}]
        for arm in plain or [{}]:
            own = {role: k for role, k in self.mapped.items() if role in ("n", "mean", *SPREADS)}
            arm = {r: k for r, k in arm.items() if r not in SPREADS or not own.keys() & SPREADS}
            if len(arm | own) == 3 and {"n", "mean"} < (arm | own).keys():
                yield from (Layout(arm | own | c) for c in self._each(self.suggested, ("arm",)))

    def size_pairs(self) -> list[tuple[Columns, bool]]:
        """Two columns that look like the arms' sizes, if just two do, and if their names say so."""
        whole = {k: own for own, k in self._parts["n"].items() if own and own <= self._words(k)}
        whole = {k: own for k, own in whole.items() if suggested_role(self._names[k]) != "n"}
        if len(whole) != 2:
            return []
        (i, a), (j, b) = whole.items()
        is_turned = first_is_control(a, b)
        return [
            (dict(zip(_SIZES, (j, i) if is_turned else (i, j), strict=True)), is_turned is not None)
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
        named = [*self._each(self.standard, ("g",)), *self._each(self.standard, ("d",))]
        return named or [*self._each(self.suggested, ("g",))]

    def _effects(self) -> Iterator[Layout]:
        """Each effect with the sizes, and with its own variance, unless the user has chosen."""
        sizes = list(self._standard_sizes())
        is_standard = bool(sizes and self.standard.keys() & {"g", "d"})
        sizes = sizes or [pair for pair, is_sure in self.size_pairs() if is_sure]
        wants_sizes = self._equal_arms or self.mapped.keys() & {"n", *_SIZES}
        if self.mapped.keys() & {*chain(*PRECISIONS)} and not wants_sizes:
            sizes = []
        for effect in self.effects():
            yield from (Layout(effect | each, is_standard) for each in sizes)
            if not (sizes and wants_sizes):
                yield from (Layout(effect | each) for each in self.precisions(effect))

    def lacking(self) -> list[str]:
        """The roles that the nearest layout has no column for."""
        have = {*self.standard, *self.suggested} | ({"g"} if "d" in self.standard else set())
        arms = self.arms()
        if len(patterned := [arm for label, arm in arms.items() if label]) > 1:
            for arm, side in zip(patterned, ("_t", "_c"), strict=False):
                have |= {
                    name + side for name in arm if not have & {"mean_t", "mean_c"} or name == "n"
                }
        have |= {"sd" if name in SPREADS else name for name in arms.get(frozenset(), ())}
        have |= {f"sd{role[-2:]}" for role in self.mapped if role.split("_")[0] in SPREADS}
        forms = (ARM_SUMMARIES, ("g", *_SIZES), ("g", "variance"), _ONE_ARM)
        # A layout with an effect is near only if the file has one, or has its variance.
        near = [f for f in forms if "g" not in f or have & {"g", "variance", "se", "low"}]
        best = max(near, key=lambda form: len(have & set(form)))
        return [role for role in best if role not in have] or list(best)


def _are_partners(first: tuple[Label, Columns], second: tuple[Label, Columns]) -> bool:
    """Two arms have the same statistics, one of them a spread, each in columns of its own."""
    (_, a), (_, b) = first, second
    has_spread = any(spread in a for spread in SPREADS)
    return has_spread and a.keys() == b.keys() and not set(a.values()) & set(b.values())


def _is_one_arm(a: Label, b: Label) -> bool:
    """Whether two labels look like one arm at two times."""
    return any(map(is_side_word, a & b)) and not any(map(is_side_word, a ^ b))
