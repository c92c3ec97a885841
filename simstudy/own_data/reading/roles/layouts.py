"""The layouts that a table of studies can have, and the ways in which a header fits them.

To add a layout, write a function that finds its columns among the names, and list it in `FORMS`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

from ....studies.effect_measures import EFFECT_MEASURES, LOG_OR, SMD
from .columns import SIZES, Names, choices
from .counts import (
    arm_pairs,
    before_and_after,
    counted_arms,
    other_way_round,
    patterned_counts,
    standard_counts,
)
from .measure_names import CORRELATION, PRECISIONS, Columns, measure_named
from .names import ARM_SUMMARIES, SPREADS

_MOST_LAYOUTS = 200
_OF_PRECISION = frozenset(chain(*PRECISIONS))


@dataclass(frozen=True)
class Layout:
    """Which column holds what. A standard layout has only names that leave no doubt."""

    kind: str  # "arms" (both in a row), "rows" (one for each arm) or "effect"
    columns: Columns
    is_standard: bool = False
    is_oriented: bool = True  # False if the names do not say which arm is the control
    rank: int = 0  # one of a higher rank is used only if none of a lower has data

    @property
    def has_counts(self) -> bool:
        return bool(self.columns.keys() & {"events_t", "events"})

    @property
    def has_sizes(self) -> bool:
        return bool(self.columns.keys() & {"n", "n_t"}) or self.has_counts

    @property
    def outcome(self) -> str:
        """The role of an arm's outcome, without the arm's suffix."""
        return "events" if self.has_counts else "mean"

    @property
    def effect_column(self) -> int | None:
        return next((k for role, k in self.columns.items() if role in ("g", "d", "r")), None)

    def swapped(self) -> "Layout":
        """The same, with the other arm for the treatment."""
        return replace(self, columns=other_way_round(self.columns))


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
        if not names.is_other_measure(*effect.values()):
            yield from (Layout("effect", effect | x, is_standard) for x in _any_sizes(names))


def _effect_with_variance(names: Names) -> Iterator[Layout]:
    """An effect with its variance, standard error or limits, unless the user has chosen sizes."""
    for effect in names.effects():
        if names.is_other_measure(*effect.values()) or not (
            _wants_sizes(names) and _any_sizes(names)
        ):
            yield from (Layout("effect", effect | each) for each in names.precisions(effect))


def _counts(names: Names) -> Iterator[Layout]:
    """Each arm's events, with its size or its other cell, like `events_t, n_t, events_c, n_c`."""
    standard = [Layout("arms", columns) for columns in standard_counts(names)]
    yield from standard or (
        Layout("arms", x, is_oriented=known) for x, known in patterned_counts(names)
    )


def _counts_per_arm(names: Names) -> Iterator[Layout]:
    """A row for each arm, like `study, arm, events, n`."""
    mapped = {role: k for role, k in names.mapped.items() if role in ("events", "n")}
    totals = next(choices(names.suggested, ("n",)), {})
    for arm in [arm for label, arm in counted_arms(names).items() if label <= {"i"}] or [totals]:
        if len(columns := arm | mapped) == 2 and "events" in columns:
            yield from (Layout("rows", columns | x) for x in choices(names.suggested, ("arm",)))


def _correlation(names: Names) -> Iterator[Layout]:
    """A correlation with its number of pairs, like `ri, ni`. Beside two means it is theirs."""
    named = [] if before_and_after(names) else names.correlations()
    for k in [names.mapped["r"]] if "r" in names.mapped else named:
        yield from (Layout("effect", {"r": k} | n) for n in choices(names.suggested, ("n",)))


def _named_measure(names: Names) -> Iterator[Layout]:
    """Another measure with its precision, like `HR, lower, upper`. Its log comes before a ratio."""
    found = [
        (measure_named(names.names[k]), {"g": k} | each)
        for k in names.other_effects()[:_MOST_LAYOUTS]
        for each in names.precisions({"g": k})
    ]
    as_logs = {named.effect for named, _ in found if named and not named.is_natural}
    for named, columns in found:
        has_better = named == CORRELATION and "n" in names.suggested
        if not has_better and not (named and named.is_natural and named.effect in as_logs):
            yield Layout("effect", columns)


def _wants_sizes(names: Names) -> bool:
    return names.equal_arms or bool(names.mapped.keys() & {"n", *SIZES})


def _any_sizes(names: Names) -> list[Columns]:
    return [*names.sizes()] or [pair for pair, is_sure in names.size_pairs() if is_sure]


class Form(NamedTuple):
    find: Callable[[Names], Iterator[Layout]]
    effects: tuple[str, ...]  # the measures that it can give; any, if it names none
    rank: int
    roles: tuple[str, ...] = ()  # which an error names, if this form is the nearest to the header


_OF_SUMMARIES, _OF_COUNTS = (
    tuple(name for name, x in EFFECT_MEASURES.items() if x.needs == like.needs)
    for like in (SMD, LOG_OR)
)
# In the order of preference.
FORMS = (
    Form(_standard_arms, _OF_SUMMARIES, 0, ARM_SUMMARIES),
    Form(_patterned_arms, _OF_SUMMARIES, 0, ARM_SUMMARIES),
    Form(_row_per_arm, _OF_SUMMARIES, 0, ("n", "mean", "sd", "arm")),
    Form(_effect_with_sizes, ("smd",), 0, ("g", *SIZES)),
    Form(_effect_with_variance, (), 0, ("g", "variance")),
    Form(_counts, _OF_COUNTS, 1),
    Form(_correlation, ("fisher_z",), 3),
    Form(_counts_per_arm, _OF_COUNTS, 2),
    Form(_named_measure, (), 3),
)


def layouts_of(names: Names, effect: str | None = None) -> list[Layout]:
    """Every complete reading that agrees with the user's mapping, and can give the `effect`."""
    layouts: list[Layout] = []
    for form in FORMS:
        if effect and form.effects and effect not in form.effects:
            continue
        for layout in islice(form.find(names), _MOST_LAYOUTS - len(layouts)):
            is_new = all(layout.columns != other.columns for other in layouts)
            if is_new and _fits_mapping(layout, names):
                layouts.append(replace(layout, rank=_rank(form, layout, names, effect)))
    return sorted(layouts, key=lambda layout: layout.rank)


def _fits_mapping(layout: Layout, names: Names) -> bool:
    passed_over = {"study", "vi"}
    if layout.kind == "arms" or SIZES[0] in layout.columns:  # these only check the sizes
        passed_over |= _OF_PRECISION
    elif "g" in layout.columns and names.is_other_measure(layout.columns["g"]):
        passed_over |= {"n", *SIZES}
    wanted = {role: k for role, k in names.mapped.items() if role not in passed_over}
    return wanted.items() <= layout.columns.items()


def _rank(form: Form, layout: Layout, names: Names, effect: str | None) -> int:
    """Asked for another measure than g, the data that give it come first, and then its name."""
    if effect in (None, "smd"):
        return form.rank
    named = None if form.effects else measure_named(names.names[layout.effect_column or 0])
    return form.rank - (20 if form.effects else 10 if named and named.effect == effect else 0)


def lacking(names: Names) -> list[str]:
    """The roles that the nearest layout has no column for."""
    have = {*names.standard, *names.suggested} | ({"g"} if "d" in names.standard else set())
    arms = names.arms()
    if len(patterned := [arm for label, arm in arms.items() if label]) > 1:
        for arm, side in zip(patterned, ("_t", "_c"), strict=False):
            have |= {name + side for name in arm if not have & {"mean_t", "mean_c"} or name == "n"}
    have |= {"sd" if name in SPREADS else name for name in arms.get(frozenset(), ())}
    have |= {f"sd{role[-2:]}" for role in names.mapped if role.split("_")[0] in SPREADS}
    forms = sorted((form.roles for form in FORMS if form.roles), key=lambda roles: "arm" in roles)
    # A layout with an effect is near only if the file has one, or has its variance.
    near = [f for f in forms if "g" not in f or have & {"g", "variance", "se", "low"}]
    best = max(near, key=lambda form: len(have & set(form)))
    return [role for role in best if role not in have] or list(best)
