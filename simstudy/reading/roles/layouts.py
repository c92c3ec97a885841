"""The layouts that a table of studies can have, and the ways in which a header fits them.

To add a layout, write a function that finds its columns among the names, and list it in `FORMS`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from .arm_pairs import arm_pairs, other_way_round
from .columns import SIZES, Names, choices
from .names import ARM_SUMMARIES, SPREADS
from .precisions import PRECISIONS, Columns

_MOST_LAYOUTS = 200
_OF_PRECISION = frozenset(chain(*PRECISIONS))


@dataclass(frozen=True)
class Layout:
    """Which column holds what. A standard layout has only names that leave no doubt."""

    kind: str  # "arms" (both in a row), "rows" (one for each arm) or "effect"
    columns: Columns
    is_standard: bool = False
    is_oriented: bool = True  # False if the names do not say which arm is the control

    def swapped(self) -> "Layout":
        """The same, with the other arm for the treatment."""
        return Layout(self.kind, other_way_round(self.columns))


def _standard_arms(names: Names) -> Iterator[Layout]:
    """Each arm's size, mean and SD under known names, like `n_t, mean_t, sd_t`."""
    spread_t, spread_c = (
        next((s + arm for s in SPREADS if s + arm in names.mapped), "sd" + arm)
        for arm in ("_t", "_c")
    )
    for summaries in choices(names.standard, ("mean_t", spread_t, "mean_c", spread_c)):
        for sizes in names.sizes():
            yield Layout("arms", sizes | summaries, is_standard=True)


def _patterned_arms(names: Names) -> Iterator[Layout]:
    """The same under names that follow a pattern, like `drug_mean, placebo_mean`."""
    for columns, is_oriented in arm_pairs(names):
        columns |= {role: names.mapped[role] for role in SIZES if role in names.mapped}
        for sizes in [{}] if columns.keys() >= set(SIZES) else names.sizes():
            yield Layout("arms", sizes | columns, is_oriented=is_oriented)


def _row_per_arm(names: Names) -> Iterator[Layout]:
    """A row for each arm, like `study, arm, n, mean, sd`."""
    mapped = {role: k for role, k in names.mapped.items() if role in ("n", "mean", *SPREADS)}
    for arm in [arm for label, arm in names.arms().items() if label <= {"i"}] or [{}]:
        if mapped.keys() & SPREADS:
            arm = {role: k for role, k in arm.items() if role not in SPREADS}
        columns = arm | mapped
        if len(columns) == 3 and {"n", "mean"} < columns.keys():
            yield from (Layout("rows", columns | x) for x in choices(names.suggested, ("arm",)))


def _effect_with_sizes(names: Names) -> Iterator[Layout]:
    """An effect with the arms' sizes, like `g, n_t, n_c`, unless the user has chosen a variance."""
    if names.mapped.keys() & _OF_PRECISION and not _wants_sizes(names):
        return
    is_standard = any(names.sizes()) and bool(names.standard.keys() & {"g", "d"})
    for effect in names.effects():
        yield from (Layout("effect", effect | sizes, is_standard) for sizes in _any_sizes(names))


def _effect_with_variance(names: Names) -> Iterator[Layout]:
    """An effect with its variance, standard error or limits, unless the user has chosen sizes."""
    if not (_wants_sizes(names) and _any_sizes(names)):
        for effect in names.effects():
            yield from (Layout("effect", effect | each) for each in names.precisions(effect))


def _wants_sizes(names: Names) -> bool:
    return names.equal_arms or bool(names.mapped.keys() & {"n", *SIZES})


def _any_sizes(names: Names) -> list[Columns]:
    return [*names.sizes()] or [pair for pair, is_sure in names.size_pairs() if is_sure]


class Form(NamedTuple):
    find: Callable[[Names], Iterator[Layout]]
    roles: tuple[str, ...]  # which an error names, if this form is the nearest to the header


# In the order of preference.
FORMS = (
    Form(_standard_arms, ARM_SUMMARIES),
    Form(_patterned_arms, ARM_SUMMARIES),
    Form(_row_per_arm, ("n", "mean", "sd", "arm")),
    Form(_effect_with_sizes, ("g", *SIZES)),
    Form(_effect_with_variance, ("g", "variance")),
)


def layouts_of(names: Names) -> list[Layout]:
    """Every complete reading that agrees with the user's mapping."""
    layouts: list[Layout] = []
    for layout in islice(chain(*(form.find(names) for form in FORMS)), _MOST_LAYOUTS):
        passed_over = {"study", "vi"}
        if layout.kind == "arms" or SIZES[0] in layout.columns:  # these only check the sizes
            passed_over |= _OF_PRECISION
        wanted = {role: k for role, k in names.mapped.items() if role not in passed_over}
        is_new = all(layout.columns != other.columns for other in layouts)
        if is_new and wanted.items() <= layout.columns.items():
            layouts.append(layout)
    return layouts


def lacking(names: Names) -> list[str]:
    """The roles that the nearest layout has no column for."""
    have = {*names.standard, *names.suggested} | ({"g"} if "d" in names.standard else set())
    arms = names.arms()
    if len(patterned := [arm for label, arm in arms.items() if label]) > 1:
        for arm, side in zip(patterned, ("_t", "_c"), strict=False):
            have |= {name + side for name in arm if not have & {"mean_t", "mean_c"} or name == "n"}
    have |= {"sd" if name in SPREADS else name for name in arms.get(frozenset(), ())}
    have |= {f"sd{role[-2:]}" for role in names.mapped if role.split("_")[0] in SPREADS}
    forms = sorted((form.roles for form in FORMS), key=lambda roles: "arm" in roles)
    # A layout with an effect is near only if the file has one, or has its variance.
    near = [f for f in forms if "g" not in f or have & {"g", "variance", "se", "low"}]
    best = max(near, key=lambda form: len(have & set(form)))
    return [role for role in best if role not in have] or list(best)
